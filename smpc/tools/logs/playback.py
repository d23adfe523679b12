"""Runs a log's raw inputs through the decoders and the core again, and compares."""

import base64
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from smpc.controller.core import Tick
from smpc.controller.inputs import Request
from smpc.controller.service.recording.header import fixed_parts, platform_of_this_run, rebuild_setup
from smpc.controller.service.recording.state import restore
from smpc.controller.service.stack import Stack
from smpc.controller.service.tick_record import TickRecord
from smpc.controller.settings import TICK_S
from smpc.firmware_bridge.messages import CanFrame
from smpc.tools.logs.comparison import Comparison
from smpc.tools.logs.gain_sources import GainsAtLoggedTimes, GainsOfEveryTick, GainSource, LoggedGains
from smpc.tools.logs.pacing import PacedStack
from smpc.tools.logs.reader import Log, Segment
from smpc.tools.logs.versions import Version, this_version, usable_header
from smpc.tools.logs.warm_up import WarmUp

TOLERANCE_ELSEWHERE = 1e-3  # m/s2 and rad/s: the wire's step for acceleration
LEAD_IN_S = 10.0  # of another version's log, run before the start where the log has them; a manoeuvre is over by then
INPUTS = ("/input/nav", "/input/can", "/input/traffic")
_TOPICS = {*INPUTS, "/checkpoint", "/request", "/gains", "/tick", "/output", "/mark"}
_COMPARED = ("state", "accel_mps2", "yaw_rate_radps", "plan", "measured_speed_mps", "measured_yaw_rate_radps")
_STEPPED = ("steps", "step_s", "policy")

OnTick = Callable[[float, Mapping[str, Any], TickRecord, Tick], None]


def logged_frames(fields: Mapping[str, Any]) -> list[CanFrame]:
    return [CanFrame(can_id, base64.b64decode(data), *flags) for can_id, data, *flags in fields["frames"]]


class Playback:
    """Checkpoints and gains are read only in a log of this very code. Of any other, the inputs must do."""

    def __init__(self, log: Log, overrides: Sequence[str], tolerance: float | None, recompute_gains: bool) -> None:
        self._log, self._overrides, self._header = log, overrides, usable_header(log)
        with log.expecting_our_content():
            setup = rebuild_setup(self._header, overrides)
            self.logged_version = Version.of(self._header["platform"])
            as_logged = rebuild_setup(self._header).settings.smpc if overrides else setup.settings.smpc
        self.same_version = self.logged_version == this_version()
        other_steps = any(getattr(setup.settings.smpc, name) != getattr(as_logged, name) for name in _STEPPED)
        self._gains_of_every_tick = recompute_gains or other_steps
        if tolerance is None:
            tolerance = 0.0 if self._header["platform"] == platform_of_this_run() else TOLERANCE_ELSEWHERE
        self.comparison = Comparison(tolerance)
        self.after_warm_up = Comparison(tolerance)  # the same, without the ticks of any warm-up
        self.warm_ups: list[tuple[float, float]] = []  # from and until, in seconds into the log
        self.seconds_replayed = self.seconds_taken = 0.0
        self._paced, self._gains = PacedStack(Stack(setup)), self._gain_source()
        self._warm_up: WarmUp | None = None
        self._tick = -1
        self._counted_in: list[Comparison] = []  # where the present tick and its frames count
        self._lost = 0
        self._marks: list[str] = []

    @property
    def recomputes_gains(self) -> bool:
        return not isinstance(self._gains, LoggedGains)

    def take_marks(self) -> list[str]:
        marks, self._marks = self._marks, []
        return marks

    def run(self, start_s: float, end_s: float | None, advance: Callable[[float], None], on_tick: OnTick) -> None:
        log, before, started_s = self._log, None, time.perf_counter()
        segments = log.between(start_s if self.same_version else max(start_s - LEAD_IN_S, 0.0), end_s)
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

    def _gain_source(self) -> GainSource:
        if self._gains_of_every_tick:
            return GainsOfEveryTick()
        return LoggedGains() if self.same_version else GainsAtLoggedTimes()

    def _begin(self, segment: Segment, checkpoint: Mapping[str, Any], continuous: bool) -> None:
        lost, self._lost = checkpoint["lost_records"] - self._lost, checkpoint["lost_records"]
        since_s = segment.start_s - self._log.zero_s
        if lost:
            self._log.warn(f"The recorder lost {lost} records before {since_s:.1f} s.")
        if segment.number == 0 or (continuous and not lost):
            return
        self._gains, self._warm_up = self._gain_source(), None
        if self.same_version:
            try:
                self._restore(checkpoint["state"], since_s)
                return
            except (KeyError, TypeError, ValueError, AttributeError):
                self._log.warn(f"The checkpoint at {since_s:.1f} s cannot be restored. Was the log edited?")
        self._start_afresh(since_s)

    def _restore(self, state: dict[str, Any], since_s: float) -> None:
        setup = rebuild_setup(self._header, self._overrides)
        if self._overrides:
            # The planner's memory belongs to its settings, so it starts afresh.
            state["state"]["_core"]["state"].pop("_driver")
            state["state"]["_core"]["state"].pop("_plan")
            self._log.warn(f"The planner starts afresh at {since_s:.1f} s, so the next few seconds may differ.")
        self._paced = PacedStack(restore(state, fixed_parts(setup), Stack(setup)))

    def _start_afresh(self, since_s: float) -> None:
        self._warm_up = warm_up = WarmUp(rebuild_setup(self._header, self._overrides), since_s)
        self._paced = PacedStack(warm_up.stack)
        self._counted_in = []  # it has no command until its first tick
        self.warm_ups.append((round(warm_up.from_s, 3), round(warm_up.until_s, 3)))
        self._log.warn(
            f"The controller starts afresh at {warm_up.from_s:.1f} s, from the logged pose. Until "
            f"{warm_up.until_s:.1f} s it is given the logged state and frame counter, while its decoders, estimates, "
            "predictions and plan warm up on the inputs. Differences before then mean nothing, and a manoeuvre under "
            "way may differ until it ends."
        )

    def _apply(self, topic: str, since_s: float, fields: Mapping[str, Any]) -> None:
        stack, time_s = self._paced.stack, fields["t"]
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
                self._gains.on_logged(fields["set"])
            case "/output":
                self._replay_frame(since_s, fields)

    def _replay_frame(self, since_s: float, logged: Mapping[str, Any]) -> None:
        data, sent = self._paced.frame(logged["t"]), self._paced.stack.sent
        if self._warm_up:
            self._warm_up.after_frame(since_s, logged)
        values = {"mode": sent.mode.name.lower(), "accel_mps2": sent.accel_mps2, "yaw_rate_radps": sent.yaw_rate_radps}
        if self.comparison.tolerance == 0:
            values["data"] = base64.b64encode(data).decode()
        for comparison in self._counted_in:
            comparison.frames_compared += 1
            for name, value in values.items():
                comparison.compare(self._tick, since_s, f"sent.{name}", logged[name], value)

    def _replay_tick(self, since_s: float, logged: Mapping[str, Any], comparing: bool, on_tick: OnTick) -> None:
        if self._warm_up:
            self._warm_up.before_tick(since_s, logged)
        tick = self._paced.tick(logged, self._gains.latest)
        self._gains.on_snapshot(tick.snapshot)
        self._tick, self._counted_in = logged["tick_number"], []
        self.seconds_replayed += TICK_S
        if comparing:
            warm = self._warm_up is None or since_s >= self._warm_up.until_s
            self._counted_in = [self.comparison, self.after_warm_up] if warm else [self.comparison]
            record = TickRecord.of(tick, self._paced.stack.sent, 0.0)
            for comparison in self._counted_in:
                comparison.ticks_compared += 1
                for name in _COMPARED:
                    comparison.compare(self._tick, since_s, name, logged[name], getattr(record, name))
            on_tick(since_s, logged, record, tick)
        self._marks.clear()
