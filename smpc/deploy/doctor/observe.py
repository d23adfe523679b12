"""A few seconds of the links: as the running service sees them, or through a stack of our own that never engages."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from smpc import config
from smpc.controller.service.config import ServiceConfig, Setup
from smpc.controller.service.control_socket import ControlClient
from smpc.controller.service.heap import frozen_heap
from smpc.controller.service.links import Links
from smpc.controller.service.recording.recorded_stack import RecordedStack
from smpc.controller.service.scheduler import Timing, run_schedule
from smpc.controller.settings import TICK_S
from smpc.firmware_bridge.dbc import load_dbc
from smpc.firmware_bridge.messages import IDLE, CanFrame

_LISTEN_FIRST_S = 0.4
_SAMPLE_BYTES = 8192


@dataclass
class Observation:
    shadow: bool
    faults: list[dict[str, str]] = field(default_factory=list)  # of each tick seen: code and text
    counters: dict[str, int] = field(default_factory=dict)  # their growth meanwhile
    timing: Timing = field(default_factory=Timing)
    mabx_decel_mps2: float | None = None  # its DecelMax, once heard
    troubles: dict[str, str] = field(default_factory=dict)  # of the links, by their keys in the file
    # Only the running service can tell these.
    service: dict[str, Any] | None = None
    planning_ms: list[float] = field(default_factory=list)
    # Only a stack of our own can tell these.
    unopened: dict[str, str] = field(default_factory=dict)
    nav_sample: bytes | None = None
    can_frames: int | None = None
    rival_id: int | None = None  # our setpoints' ID, if something else sends it


def watch_service(socket: Path, seconds: float, advance: Callable[[float], None]) -> Observation:
    with closing(ControlClient(socket)) as client:
        first = last = client.ask("status")
        seen = Observation(first["shadow"])
        for index in range(count := round(seconds / TICK_S)):
            time.sleep(TICK_S)
            last = client.ask("status")
            seen.faults.append(last["faults"])
            if last["tick"] and last["tick"]["plan"]:
                seen.planning_ms.append(last["tick"]["tick_ms"])
            advance(index / count)
    seen.service = last
    seen.mabx_decel_mps2 = last.get("mabx_decel_mps2")  # the service may be of an older release
    seen.troubles = last.get("links", {})
    seen.counters = {name: total - first["counters"][name] for name, total in last["counters"].items()}
    seen.timing = Timing(
        last["ticks"] - first["ticks"],
        last["missed_deadlines"] - first["missed_deadlines"],
        last["worst_wake_late_s"],
        last["worst_frame_gap_s"],
    )
    return seen


class _Tap(RecordedStack):
    """Notes what arrives. Whatever the core decides, its frames are idle."""

    def __init__(self, setup: Setup, seen: Observation) -> None:
        super().__init__(setup, None, time.monotonic())
        self._seen = seen
        self._setpoint_id = load_dbc(config.MABX_DBC).get_message_by_name("SMPC_Setpoint").frame_id

    def on_nav(self, arrival_s: float, data: bytes) -> None:
        self._seen.nav_sample = ((self._seen.nav_sample or b"") + data)[-_SAMPLE_BYTES:]
        super().on_nav(arrival_s, data)

    def on_can(self, arrival_s: float, frames: list[CanFrame], *, vehicle: bool, mabx: bool) -> None:
        plain = [frame for frame in frames if not frame.error]
        if vehicle:
            self._seen.can_frames = (self._seen.can_frames or 0) + len(plain)
        if mabx and any(frame.can_id == self._setpoint_id and not frame.extended for frame in plain):
            self._seen.rival_id = self._setpoint_id
        super().on_can(arrival_s, frames, vehicle=vehicle, mabx=mabx)

    def frame(self, now_s: float) -> CanFrame:
        return self.stack.mabx.encode(IDLE)


class _Listener:
    def __init__(
        self, links: Links, tap: _Tap, seen: Observation, seconds: float, advance: Callable[[float], None]
    ) -> None:
        self._links, self._tap, self._seen, self._seconds, self._advance = links, tap, seen, seconds, advance
        self._start_s = time.monotonic()

    def poll(self, now_s: float) -> None:
        self._links.read_into(self._tap, now_s)

    def tick(self, now_s: float) -> None:
        findings = self._tap.tick(now_s, None).findings
        self._seen.faults.append({fault.code: fault.explain(measured) for fault, measured in findings.items()})
        self._advance((now_s - self._start_s) / self._seconds)

    def frame(self, now_s: float) -> None:
        # An idle frame would take the car from another controller that has it.
        if now_s - self._start_s > _LISTEN_FIRST_S and self._seen.rival_id is None:
            self._links.send_from(self._tap, now_s)

    def finished(self) -> bool:
        return time.monotonic() - self._start_s > self._seconds


def listen(given: ServiceConfig, setup: Setup, seconds: float, advance: Callable[[float], None]) -> Observation:
    seen = Observation(setup.wiring.shadow, nav_sample=b"", can_frames=0)
    tap = _Tap(setup, seen)
    with frozen_heap(), ExitStack() as cleanup:
        links = Links(given, seen.shadow, cleanup, seen.unopened)
        run_schedule(_Listener(links, tap, seen, seconds, advance), seen.timing, time.monotonic, time.sleep)
        seen.counters, seen.troubles = tap.stack.counters() | links.counters(), links.troubles()
    seen.mabx_decel_mps2 = tap.stack.mabx.decel_max_mps2
    return seen
