"""Real-time drives on one processor that other programs keep busy, with no real-time priority."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import groupby
from typing import Any

from smpc.controller.service.tick_record import TickRecord
from smpc.hil_tests.faults.campaign import case_rig
from smpc.hil_tests.realtime.run import run_realtime
from smpc.hil_tests.rig.bench_file import BenchConfig
from smpc.tools.benchmarks.timing.empty_loop import EmptyLoop
from smpc.tools.campaign.runner import Progress

SCENARIOS = ("lane-change", "three-vehicles")
# It ends with its parent, however that ends.
_SPINNER = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: sum(range(1_000_000))"


@contextmanager
def crowded_processor(spinners: int) -> Iterator[None]:
    """Pins this process to one processor beside that many spinning ones. Whatever it starts is pinned there too."""
    allowed = os.sched_getaffinity(0)
    with ExitStack() as cleanup:
        os.sched_setaffinity(0, {max(allowed)})
        cleanup.callback(os.sched_setaffinity, 0, allowed)
        for _ in range(spinners):
            cleanup.callback(cleanup.enter_context(subprocess.Popen([sys.executable, "-c", _SPINNER])).kill)
        yield


def state_changes(records: Sequence[TickRecord]) -> list[tuple[float, str]]:
    return [(round(next(ticks).t, 3), state) for state, ticks in groupby(records, lambda record: record.state)]


def stayed_engaged(changes: Sequence[tuple[float, str]]) -> bool:
    """The operator presses engage at time zero, so a tick can come before the call does."""
    return [state for _, state in changes] in (["engaged"], ["disengaged", "engaged"])


def _drive(scenario: str, seed: int, overrides: Sequence[str]) -> dict[str, Any]:
    rig = case_rig(scenario, None, BenchConfig(version=1), seed, overrides)
    with closing(EmptyLoop(None)) as empty:
        outcome = run_realtime(rig)
        empty_gap_s = empty.finish()[-1].worst_frame_gap_s
    states, referee = state_changes(outcome.records), rig.referee
    return {
        "scenario": scenario,
        "seed": seed,
        "reached_goal_engaged": stayed_engaged(states) and referee.passed_goal and not referee.collided_with,
        "states": states,
        "passed_goal": referee.passed_goal,
        "collided_with": referee.collided_with,
        "ticks": len(outcome.records),
        "empty_loop_gap_ms": round(1e3 * empty_gap_s, 1),
        "faults": sorted({code for record in outcome.records for code in record.faults}),
        **outcome.service,
    }


def _row(drives: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "scenario": drives[0]["scenario"],
        "drives": len(drives),
        "reached_goal_engaged": sum(drive["reached_goal_engaged"] for drive in drives),
        "ticks": sum(drive["ticks"] for drive in drives),
        "missed_deadlines": sum(drive["missed_deadlines"] or 0 for drive in drives),
        "drives_with_less_effort": sum(bool(drive["efforts"]) for drive in drives),
        "worst_frame_gap_ms": max(drive["worst_frame_gap_ms"] or 0.0 for drive in drives),
        "empty_loop_gap_ms": max(drive["empty_loop_gap_ms"] for drive in drives),
    }


def bench_busy(spinners: int, runs: int, seed: int, overrides: Sequence[str], advance: Progress) -> dict[str, Any]:
    drives = []
    with crowded_processor(spinners):
        for scenario in SCENARIOS:
            for number in range(runs):
                drives.append(_drive(scenario, seed + number, overrides))
                advance(len(drives) / (runs * len(SCENARIOS)))
    rows = [_row([drive for drive in drives if drive["scenario"] == scenario]) for scenario in SCENARIOS]
    return {"rows": rows, "drives": drives, "passed": all(drive["reached_goal_engaged"] for drive in drives)}
