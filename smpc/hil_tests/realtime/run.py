"""The unmodified service against the rig, on the wall clock. They meet only in bytes."""

import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from smpc.controller.files.text import InputError
from smpc.controller.service.control_socket import shown_to_viewers
from smpc.controller.service.heap import frozen_heap
from smpc.controller.service.tick_record import TickRecord
from smpc.hil_tests.outcome import Outcome
from smpc.hil_tests.realtime.harness import Harness
from smpc.hil_tests.realtime.service_process import ServiceProcess, road_config
from smpc.hil_tests.realtime.stolen_time import StolenTime
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.rig.hook import Host
from smpc.hil_tests.world.truth import STEP_S

_ENGAGE_EVERY, _LOOK_EVERY = 20, 10


@dataclass
class _ProcessHost:
    service: ServiceProcess
    harness: Harness

    def call(self, command: str, text: str = "") -> None:
        with suppress(InputError):  # the missing response shows in the verdict
            self.service.control.send(command, text)

    def signal(self, number: int) -> None:
        self.service.process.send_signal(number)


class Pace:
    """Steps the rig on the wall clock."""

    def __init__(self, rig: Rig, harness: Harness) -> None:
        rig.world.route.curve.project(0.0, 0.0)  # loading the first kernel can take seconds, so the clock starts after
        self.zero_s = time.monotonic() - rig.world.time_s
        self.worst_late_s = 0.0
        self._rig, self._harness = rig, harness

    def step(self, host: Host | None = None) -> None:
        due_s = self.zero_s + self._rig.world.time_s + STEP_S
        time.sleep(max(due_s - time.monotonic(), 0.0))
        self.worst_late_s = max(self.worst_late_s, time.monotonic() - due_s)
        for frame in self._harness.receive():
            self._rig.mabx.receive(frame)
        self._harness.send(self._rig.step(host))


def run_realtime(
    rig: Rig, folder: Path | None = None, on_second: Callable[[], None] = lambda: None, socket: Path | None = None
) -> Outcome:
    """The service's configuration and log stay in `folder`, if one is given."""
    world = rig.world
    with ExitStack() as cleanup:
        harness = Harness(rig.bench, cleanup)
        folder = folder or harness.scratch
        config = road_config(world.route, world.lane_file, world.scenario.controller, folder) | harness.service_links()
        config["control_socket"] = str(socket.absolute()) if socket else config["control_socket"]
        cleanup.enter_context(shown_to_viewers(Path(config["control_socket"])))
        service = cleanup.enter_context(closing(ServiceProcess(folder, config)))
        cleanup.enter_context(frozen_heap())  # a long collection here would look like silent sensors
        host, pace, refusal = _ProcessHost(service, harness), Pace(rig, harness), []
        stolen = StolenTime()
        while not rig.is_over():
            pace.step(host)
            if rig.wants_engage and world.step % _ENGAGE_EVERY == 0:
                host.call("engage")
            if answer := service.control.receive(0.0):
                refusal = answer["reasons"]
            if world.step % _LOOK_EVERY == 0:
                stolen.look()
            if world.step % 100 == 0:
                on_second()

        status: dict[str, Any] = {}
        with suppress(InputError):
            status = service.control.ask("status")
            service.control.ask("disengage")
        killed = service.process.poll() == -signal.SIGKILL
        service.close()
        events = service.events()
    status = status or next((event for event in events if event["event"] == "stopped"), {})
    counters = {key: status.get(key, 0) for key in ("missed_deadlines", "worker_restarts")} | status.get("counters", {})
    records = _records(events, pace.zero_s, world.time_s)
    figures = _figures(status, pace.worst_late_s, stolen.worst_s)
    figures["efforts"] = list(dict.fromkeys(event["effort"] for event in events if event["event"] == "effort"))
    return Outcome(rig, records, tuple(refusal), counters | {"killed": killed}, figures, pace.zero_s)


def _records(events: list[dict[str, Any]], zero_s: float, end_s: float) -> list[TickRecord]:
    ticks = ({**event, "t": event["t"] - zero_s} for event in events if event["event"] == "tick")
    return [
        TickRecord(**{f.name: tick[f.name] for f in fields(TickRecord)}) for tick in ticks if 0 <= tick["t"] <= end_s
    ]


def _figures(status: dict[str, Any], bench_late_s: float, stolen_s: float) -> dict[str, Any]:
    """None where the service was no longer there to ask."""
    gap_s = status.get("worst_frame_gap_s")
    return {
        "missed_deadlines": status.get("missed_deadlines"),
        "gain_sets_adopted": status.get("gain_sets_adopted"),
        "worst_frame_gap_ms": gap_s and round(1e3 * gap_s, 1),
        "bench_worst_late_ms": round(1e3 * bench_late_s, 1),
        "host_worst_stolen_ms": round(1e3 * stolen_s, 1),
    }
