"""One timed drive of the real service, with its worker and recorder, on a loaded bus."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from smpc.controller.service.heap import frozen_heap
from smpc.controller.settings import TICK_S
from smpc.firmware_bridge.messages import CanFrame
from smpc.hil_tests.realtime.harness import Harness
from smpc.hil_tests.realtime.run import Pace
from smpc.hil_tests.realtime.service_process import ServiceProcess, road_config
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.rig.hook import Outputs
from smpc.hil_tests.world.truth import STEP_S
from smpc.tools.benchmarks.timing.empty_loop import EmptyLoop, Wake

BUS_FRAMES_PER_S = 2000  # besides the car's own; a 2017 Ford Fusion's bus carries about as many
_OTHER_FRAMES = [CanFrame(0x400 + index, bytes(range(8))) for index in range(round(BUS_FRAMES_PER_S * STEP_S))]
_OPERATE_EVERY = 20
_SAME_STALL_S = 2 * TICK_S

Operator = Callable[[ServiceProcess], bool]  # is asked five times a second whether to go on


@dataclass(frozen=True)
class TimedDrive:
    ready_s: float  # from before the process exists until its control loop answers
    peak_mb: float
    ticks: list[dict[str, Any]]  # the service's timing lines
    empty: list[Wake]
    status: dict[str, Any]
    faults: list[str]  # that arose once it had been engaged
    passed_goal: bool

    @property
    def misses(self) -> dict[str, int]:
        missed_s = [
            tick["t"]
            for tick in self.ticks
            if tick["plan_late"] or tick["wake_late_ms"] + tick["tick_ms"] >= 1e3 * TICK_S
        ]
        stalls_s = [wake.time_s for wake in self.empty if wake.late_s >= TICK_S]
        return {
            "missed_deadlines": len(missed_s),
            "empty_loop_missed": len(stalls_s),
            "missed_alone": sum(all(abs(at_s - stall_s) > _SAME_STALL_S for stall_s in stalls_s) for at_s in missed_s),
            "collections_in_ticks": self.status["collections_in_ticks"],
        }


def timed_drive(rig: Rig, priority: int | None, operate: Operator) -> TimedDrive:
    world = rig.world
    with ExitStack() as cleanup:
        empty = cleanup.enter_context(closing(EmptyLoop(priority)))
        harness = Harness(rig.bench, cleanup)
        config = road_config(world.route, world.lane_file, world.scenario.controller, harness.scratch)
        config["log"] |= {"ticks": False, "timing": True}
        flags, started_s = ["--priority", str(priority)] if priority else [], time.monotonic()
        service = ServiceProcess(harness.scratch, config | harness.service_links(), *flags)
        cleanup.callback(service.close)
        ready_s = time.monotonic()
        cleanup.enter_context(frozen_heap())
        pace = Pace(rig, harness)
        while world.step % _OPERATE_EVERY or operate(service):
            if world.step % _OPERATE_EVERY == 0 and rig.wants_engage:
                service.control.send("engage")
            pace.step()
            harness.send(Outputs(b"", _OTHER_FRAMES))
            service.control.receive(0.0)
        ended_s, peak_mb = time.monotonic(), service.memory_mb("VmHWM")
        status = service.control.ask("disengage")
        wakes = [wake for wake in empty.finish() if ready_s <= wake.time_s <= ended_s]
        service.close()
        events = [event for event in service.events() if event.get("t", math.inf) <= ended_s]
    ticks = [event for event in events if event["event"] == "timing"]
    engaged_s = next((tick["t"] for tick in ticks if tick["state"] == "engaged"), 0.0)
    faults = [event["code"] for event in events if event["event"] == "fault" and event["t"] > engaged_s]
    return TimedDrive(ready_s - started_s, peak_mb, ticks, wakes, status, faults, rig.referee.passed_goal)


def spread(values: list[float]) -> dict[str, float | None]:
    found = np.percentile(values, [50, 99, 100]).round(2).tolist() if values else [None] * 3
    return dict(zip(("median", "p99", "worst"), found, strict=True))


def spreads(ticks: list[dict[str, Any]], empty: list[Wake]) -> dict[str, dict[str, float | None]]:
    """By what is measured."""

    def of(name: str) -> list[float]:
        return [tick[name] for tick in ticks if tick[name] is not None]

    stages = dict.fromkeys(stage for tick in ticks for stage in tick["stages_ms"])
    series = {f"{stage}_ms": [tick["stages_ms"].get(stage, 0.0) for tick in ticks] for stage in stages}
    series |= {name: of(name) for name in ("tick_ms", "processor_ms", "waiting_ms", "collect_ms", "wake_late_ms")}
    series["empty_loop_late_ms"] = [1e3 * wake.late_s for wake in empty]
    series |= {name: of(name) for name in ("sensor_to_wire_ms", "gain_age_ticks")}
    return {name: spread(values) for name, values in series.items()}
