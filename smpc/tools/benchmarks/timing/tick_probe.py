"""A program for `side_by_side.py`. It runs on whichever smpc is on the path, so it uses only what every release has.

For each line that it reads it drives on by one tick, and answers with what that took.
"""

import json
import sys
import time
from typing import Any

from threadpoolctl import threadpool_limits

from smpc.controller.service.recording.recorded_stack import RecordedStack
from smpc.hil_tests.faults.campaign import case_rig
from smpc.hil_tests.lockstep import run_lockstep
from smpc.tools.commands.common import bench_file


def main(scenario: str, seed: int) -> None:
    untimed = RecordedStack.tick

    def timed(stack: RecordedStack, *arguments: Any, **options: Any) -> Any:
        if not sys.stdin.readline():
            sys.exit()
        started_s = time.thread_time()
        tick = untimed(stack, *arguments, **options)
        taken_ms = 1e3 * (time.thread_time() - started_s)
        plan = tick.intent.plan if tick.intent and tick.state.value == "engaged" else None
        sys.stdout.write(json.dumps({"ms": taken_ms, "joint_modes": len(plan.solution.eta) if plan else 0}) + "\n")
        sys.stdout.flush()
        return tick

    RecordedStack.tick = timed  # type: ignore[assignment]
    with threadpool_limits(1):
        run_lockstep(case_rig(scenario, None, bench_file(None), seed, []))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
