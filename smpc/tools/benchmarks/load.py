"""Real recordings, played over the wires to a shadow service at their own rate or a multiple of it."""

import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from itertools import takewhile
from pathlib import Path
from typing import Any

from smpc.controller.files.text import InputError
from smpc.controller.road.recorded import route_from_drive
from smpc.controller.road.route_file import save_route
from smpc.controller.service.config import load_vehicle
from smpc.controller.service.heap import frozen_heap
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import CanFrame
from smpc.hil_tests.realtime.harness import Harness
from smpc.hil_tests.realtime.service_process import ServiceProcess
from smpc.hil_tests.rig.bench_file import BenchConfig
from smpc.hil_tests.rig.hook import Outputs
from smpc.tools.recordings import nav_format_of, read_fixes, timed_nav_bytes

_STEP_S = 0.002
_LONGEST_S = 120.0  # of each recording; it then repeats


class _Loop:
    def __init__(self, timed: Any) -> None:
        if (first := next(timed, None)) is None:
            raise InputError("the CAN log has no frame that the profile reads. Check --vehicle and --channel.")
        pairs = [first, *takewhile(lambda pair: pair[0] - first[0] < _LONGEST_S, timed)]
        self._times_s, self._items = [pair[0] - first[0] for pair in pairs], [pair[1] for pair in pairs]
        self.count = 0

    def until(self, time_s: float) -> list[Any]:
        laps, within_s = divmod(time_s, max(self._times_s[-1], 0.01))
        start, self.count = self.count, int(laps) * len(self._items) + bisect_left(self._times_s, within_s)
        return [self._items[index % len(self._items)] for index in range(start, self.count)]


def bench_load(
    nav: Path,
    can: Iterator[tuple[float, CanFrame]],
    vehicle: dict[str, str],
    factor: float,
    seconds: float,
    advance: Callable[[float], None],
) -> dict[str, Any]:
    packets, frames = _Loop(timed_nav_bytes(nav)), _Loop(can)
    fd = load_vehicle(vehicle["vehicle"], Path(vehicle["dbc"]) if "dbc" in vehicle else None).needs_fd
    with ExitStack() as cleanup:
        harness = Harness(BenchConfig(version=1, nav=nav_format_of(nav)), cleanup, fd)
        save_route(route_from_drive(read_fixes(nav), Settings(), 1.5, str(nav)), harness.scratch / "route.csv")
        config = {"version": 1, "route": "route.csv", **harness.service_links(), "traffic": None}
        config["can"] |= vehicle
        service = cleanup.enter_context(closing(ServiceProcess(harness.scratch, config, "--shadow")))
        cleanup.enter_context(frozen_heap())
        start_s, halfway_mb = time.monotonic(), 0.0
        while (elapsed_s := time.monotonic() - start_s) < seconds:
            harness.send(Outputs(b"".join(packets.until(factor * elapsed_s)), frames.until(factor * elapsed_s)))
            if not halfway_mb and elapsed_s > seconds / 2:
                halfway_mb = service.memory_mb()
            advance(elapsed_s / seconds)
            time.sleep(_STEP_S)
        status, end_mb = service.control.ask("status"), service.memory_mb()
        service.close()
        ticks = [event for event in service.events() if event["event"] == "tick"]
    row = {
        "can_frames_per_s": round(frames.count / seconds),
        "nav_messages_per_s": round(packets.count / seconds),
        "ticks": status["ticks"],
        "ticks_planned": sum(tick["plan"] is not None for tick in ticks),
        "missed_deadlines": status["missed_deadlines"],
        "backlogged_reads": status["counters"]["can_backlogged_reads"],
        "ticks_with_can_lost": sum("can-lost" in tick["faults"] for tick in ticks),
        "resident_mb_halfway": halfway_mb,
        "resident_mb_end": end_mb,
    }
    return {"rows": [row], "passed": row["missed_deadlines"] == 0 and end_mb < halfway_mb + 5}
