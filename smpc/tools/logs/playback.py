"""Runs a log's raw inputs through the decoders and the core again, and compares."""

import base64
import itertools
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from smpc.controller.core import Tick
from smpc.controller.inputs import Request
from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.inline_worker import InlineWorker
from smpc.controller.service.recording.header import fixed_parts, platform_of_this_run, rebuild_setup
from smpc.controller.service.recording.state import restore
from smpc.controller.service.recording.tick_detail import rebuild_gains
from smpc.controller.service.stack import Stack
from smpc.controller.service.tick_record import TickRecord
from smpc.firmware_bridge.messages import CanFrame
from smpc.tools.logs.reader import Log, Segment

TOLERANCE_ELSEWHERE = 1e-3  # m/s2 and rad/s: the wire's step for acceleration
INPUTS = ("/input/nav", "/input/can", "/input/traffic")
_TOPICS = {*INPUTS, "/checkpoint", "/request", "/gains", "/tick", "/output", "/mark"}
_COMPARED = ("state", "accel_mps2", "yaw_rate_radps", "plan", "measured_speed_mps", "measured_yaw_rate_radps")
_STEPPED = ("steps", "step_s", "policy")

OnTick = Callable[[float, Mapping[str, Any], TickRecord, Tick], None]


def logged_frames(fields: Mapping[str, Any]) -> list[CanFrame]:
    return [CanFrame(can_id, base64.b64decode(data), *flags) for can_id, data, *flags in fields["frames"]]


@dataclass
class Comparison:
    tolerance: float
    ticks_compared: int = 0
    ticks_different: int = 0
    frames_compared: int = 0
    first_difference: dict[str, Any] | None = None
    largest: dict[str, float] = field(default_factory=lambda: {"accel_mps2": 0.0, "yaw_rate_radps": 0.0})
    _last_different: int = -1

    def compare(self, tick: int, time_s: float, name: str, logged: Any, replayed: Any) -> None:
        numbers = isinstance(logged, float) and isinstance(replayed, float)
        if numbers and name in self.largest:
            self.largest[name] = max(self.largest[name], abs(logged - replayed))
        if logged == replayed or (numbers and abs(logged - replayed) <= self.tolerance):
            return
        self.ticks_different += tick != self._last_different
        self._last_different = tick
        where = {"tick": tick, "time_s": round(time_s, 3), "field": name}
        self.first_difference = self.first_difference or {**where, "logged": logged, "replayed": replayed}


class Playback:
    def __init__(self, log: Log, overrides: Sequence[str], tolerance: float | None, recompute_gains: bool) -> None:
        self._log, self._overrides, self._header = log, overrides, log.header()
        with log.expecting_our_content():
            self._setup = rebuild_setup(self._header, overrides)
            self.same_platform = self._header["platform"] == platform_of_this_run()
            smpc, logged = self._setup.settings.smpc, self._header["controller"]["smpc"]
            recompute_gains |= any(getattr(smpc, name) != logged[name] for name in _STEPPED)
        self.worker = InlineWorker() if recompute_gains else None
        self.comparison = Comparison(
            (0.0 if self.same_platform else TOLERANCE_ELSEWHERE) if tolerance is None else tolerance
        )
        self.seconds_replayed = self.seconds_taken = 0.0
        self._stack = Stack(self._setup)
        self._gain_set: GainSet | None = None
        self._tick = -1
        self._comparing = False
        self._lost = 0
        self._marks: list[str] = []

    def take_marks(self) -> list[str]:
        marks, self._marks = self._marks, []
        return marks

    def run(self, start_s: float, end_s: float | None, advance: Callable[[float], None], on_tick: OnTick) -> None:
        log, before, started_s = self._log, None, time.perf_counter()
        segments = log.between(start_s, end_s)
        with log.expecting_our_content():
            for index, segment in enumerate(segments):
                for topic, fields in log.records(segment, _TOPICS):
                    since_s = fields["t"] - log.zero_s
                    if topic == "/checkpoint":
                        self._begin(segment, fields, log.follows_whole(before, segment))
                    elif topic == "/tick":
                        if since_s > (math.inf if end_s is None else end_s):
                            break
                        self._replay_tick(since_s, fields, since_s >= start_s, on_tick)
                        advance((index + min((fields["t"] - segment.start_s) / 60, 1)) / len(segments))
                    else:
                        self._apply(topic, since_s, fields)
                before = segment
        self.seconds_taken = time.perf_counter() - started_s

    def _begin(self, segment: Segment, checkpoint: Mapping[str, Any], continuous: bool) -> None:
        lost, self._lost = checkpoint["lost_records"] - self._lost, checkpoint["lost_records"]
        where = f"{segment.start_s - self._log.zero_s:.1f} s"
        if lost:
            self._log.warn(f"The recorder lost {lost} records before {where}.")
        if segment.number == 0 or (continuous and not lost):
            return
        self._setup = rebuild_setup(self._header, self._overrides)
        self._stack, self._gain_set, state = Stack(self._setup), None, checkpoint["state"]
        if self._overrides or self._header["platform"]["code"] != platform_of_this_run()["code"]:
            # The planner's memory belongs to its settings and its code, so it starts afresh.
            state["state"]["_core"]["state"].pop("_driver")
            state["state"]["_core"]["state"].pop("_plan")
            self._log.warn(f"The planner starts afresh at {where}, so the next few seconds may differ.")
        try:
            restore(state, fixed_parts(self._setup), self._stack)
        except (KeyError, TypeError, ValueError, AttributeError):
            self._stack = Stack(rebuild_setup(self._header, self._overrides))
            self._log.warn(f"The checkpoint at {where} does not fit this release, so playback starts disengaged there.")

    def _apply(self, topic: str, since_s: float, fields: Mapping[str, Any]) -> None:
        stack, time_s = self._stack, fields["t"]
        match topic:
            case "/input/nav":
                stack.on_nav(time_s, base64.b64decode(fields["data"]))
            case "/input/can":
                stack.on_can(time_s, logged_frames(fields), vehicle=fields["vehicle"], mabx=fields["mabx"])
            case "/input/traffic":
                stack.on_traffic(time_s, base64.b64decode(fields["data"]))
            case "/request":
                stack.request(Request(fields["request"]))
            case "/mark":
                self._marks.append(fields["text"])
            case "/gains":
                self._gain_set = fields["set"] and rebuild_gains(fields["set"])
            case "/output":
                data, sent = stack.frame(time_s).data, stack.sent
                if self._comparing:
                    self.comparison.frames_compared += 1
                    pairs = {"mode": sent.mode.name.lower(), "accel_mps2": sent[1], "yaw_rate_radps": sent[2]}
                    if self.comparison.tolerance == 0:
                        pairs["data"] = base64.b64encode(data).decode()
                    for name, value in pairs.items():
                        self.comparison.compare(self._tick, since_s, f"sent.{name}", fields[name], value)

    def _replay_tick(self, since_s: float, logged: Mapping[str, Any], comparing: bool, on_tick: OnTick) -> None:
        asked, late_after = itertools.count(), logged["late_after"]
        gain_set = self.worker.latest if self.worker else self._gain_set
        tick = self._stack.tick(
            logged["t"], gain_set, lambda: late_after is None or next(asked) < late_after, logged["injected"]
        )
        if self.worker:
            self.worker.submit(tick.snapshot)
        self._tick, self._comparing = logged["tick_number"], comparing
        self.seconds_replayed += 0.1
        if comparing:
            record = TickRecord.of(tick, self._stack.sent, 0.0)
            self.comparison.ticks_compared += 1
            for name in _COMPARED:
                self.comparison.compare(self._tick, since_s, name, logged[name], getattr(record, name))
            on_tick(since_s, logged, record, tick)
        self._marks.clear()
