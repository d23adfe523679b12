"""How soon the service is ready, and how much memory it takes while it drives."""

import re
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from smpc.controller.service.heap import frozen_heap
from smpc.hil_tests.faults.campaign import case_rig
from smpc.hil_tests.harness import BenchConfig, Harness
from smpc.hil_tests.realtime import Pace
from smpc.hil_tests.service_process import ServiceProcess, road_config

READY_WITHIN_S = 3.0
MOST_RESIDENT_MB = 250.0
_ENGAGE_EVERY = 20


def bench_start_up(runs: int, seed: int, overrides: Sequence[str], advance: Callable[[float], None]) -> dict[str, Any]:
    rows: list[dict[str, Any]] = []
    for run in range(runs):
        rows.append(_drive(seed + run, overrides, lambda part: advance((len(rows) + part) / runs)))
    ready_s, resident_mb = (max(row[key] for row in rows) for key in ("start_to_ready_s", "resident_mb"))
    passed = ready_s < READY_WITHIN_S and resident_mb < MOST_RESIDENT_MB and all(row["drove"] for row in rows)
    return {"rows": rows, "start_to_ready_s": ready_s, "resident_mb": resident_mb, "passed": passed}


def _drive(seed: int, overrides: Sequence[str], advance: Callable[[float], None]) -> dict[str, Any]:
    """The clock runs from before the process exists until its control loop answers. The memory is the peak."""
    rig = case_rig("lane-change", None, BenchConfig(version=1), seed, overrides)
    world = rig.world
    with ExitStack() as cleanup:
        harness = Harness(rig.bench, cleanup)
        config = road_config(world.route, world.lane_file, world.scenario.controller, harness.scratch)
        started_s = time.monotonic()
        service = cleanup.enter_context(closing(ServiceProcess(harness.scratch, config | harness.service_links())))
        ready_s = time.monotonic() - started_s
        cleanup.enter_context(frozen_heap())
        pace = Pace(rig, harness)
        while not rig.is_over():
            pace.step()
            if world.step % _ENGAGE_EVERY == 0:
                if rig.wants_engage:
                    service.control.send("engage")
                service.control.receive(0.0)
                advance(world.progress)
        service.control.ask("disengage")
        peak_kb = re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{service.process.pid}/status").read_text())[0]
    return {
        "seed": seed,
        "start_to_ready_s": round(ready_s, 2),
        "resident_mb": round(int(peak_kb) * 1024 / 1e6, 1),
        "drove": rig.engaged_s is not None,
    }
