"""Bytes in, frames out: decoders, the core and the output guard, with no I/O and no clock of its own."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from smpc import config
from smpc.controller.core import Answer, Begun, Core, Question, Tick
from smpc.controller.estimation.differences import completed
from smpc.controller.estimation.ego import Motion
from smpc.controller.inputs import Inputs, Request, TimedFix, TimedTraffic
from smpc.controller.planning.effort import FULL_EFFORT, Effort
from smpc.controller.planning.smpc_planner import timed_solver
from smpc.controller.policy.gains import GainSet
from smpc.controller.safety.supervisor import Supervisor
from smpc.controller.service.config import Setup
from smpc.controller.service.fix_clock import FixClock
from smpc.controller.service.injection import faulty_solver
from smpc.controller.settings import FRAME_S, TICK_S, Settings
from smpc.controller.stages import Lap, untimed
from smpc.firmware_bridge.dbc import load_dbc
from smpc.firmware_bridge.mabx.can_codec import MabxCanCodec
from smpc.firmware_bridge.mabx.guard import GuardLimits, OutputGuard
from smpc.firmware_bridge.messages import IDLE, CanFrame, NavFix, Setpoint, VehicleSignals
from smpc.firmware_bridge.nav.ncom import NcomDecoder
from smpc.firmware_bridge.nav.nmea import NmeaDecoder
from smpc.firmware_bridge.traffic import TrafficDecoder

NAV_DECODERS: dict[str, type[NcomDecoder] | type[NmeaDecoder]] = {"ncom": NcomDecoder, "nmea": NmeaDecoder}
_FIXES_PER_TICK = 64
_PRECEDENCE = [None, Request.ENGAGE, Request.SHUT_DOWN, Request.DISENGAGE]


def guard_limits(settings: Settings) -> GuardLimits:
    """A command leads its effect and moves once per tick, so it may slew faster than the car's jerk limits.

    The lateral limits are the car's, and the guard sees setpoints, which are divided by the steering's gain.
    """
    limits, gain = settings.limits, settings.vehicle.yaw_rate_gain
    return GuardLimits(
        accel_mps2=limits.accel_mps2,
        decel_mps2=limits.hardest_decel_mps2,
        lateral_accel_mps2=limits.lateral_accel_mps2 / gain,
        curvature_per_m=limits.curvature_per_m / gain,
        accel_slew_mps3=limits.hardest_jerk_mps3,
        lateral_slew_mps3=3 * limits.lateral_jerk_mps3 / gain,
        max_age_s=2.5 * TICK_S,
        stop_decel_mps2=settings.stop_decel_mps2,
    )


class Held(NamedTuple):
    """The command that frames carry."""

    command: Setpoint
    time_s: float
    speed_mps: float

    @classmethod
    def of(cls, command: Setpoint, begun: Begun) -> "Held":
        return cls(command, begun.time_s, begun.ego.speed_mps if begun.ego else 0.0)


class Stack:
    NOT_STATE = ("last", "fix_s")  # left out of a checkpoint

    def __init__(self, setup: Setup, supervisor: Supervisor | None = None) -> None:
        self.last: Tick | None = None
        self.fix_s: float | None = None  # of the newest fix that the last tick was given
        self.held: Held | None = None
        self.sent: Setpoint = IDLE
        self.nav = NAV_DECODERS[setup.nav_format]()
        self.vehicle = setup.vehicle
        self.traffic = TrafficDecoder(setup.settings.safety.traffic_timeout_s)
        self.mabx = MabxCanCodec(load_dbc(config.MABX_DBC))
        self._core = Core(setup.settings, setup.route, setup.lanes, setup.wiring, supervisor, setup.weights)
        self._guard = OutputGuard(guard_limits(setup.settings), FRAME_S)
        self._fix_clock = FixClock(setup.nav_latency_s)
        self._fixes: deque[TimedFix] = deque(maxlen=_FIXES_PER_TICK)
        self._last_fix: NavFix | None = None
        self._latest_traffic: TimedTraffic | None = None
        self._request: Request | None = None
        self._guard_rejected = False
        self._tick_is_overridden = False  # the one that has begun, until it finishes

    def start_from(self, motion: Motion) -> None:
        self._core.start_from(motion)

    def on_nav(self, arrival_s: float, data: bytes) -> None:
        for fix in self.nav.feed(data):
            if (time_s := self._fix_clock.stamp(arrival_s, fix.clock_s)) is not None:
                self._fixes.append(TimedFix(time_s, fix if self.vehicle else completed(fix, self._last_fix)))
                self._last_fix = fix

    def on_can(self, arrival_s: float, frames: list[CanFrame], *, vehicle: bool, mabx: bool) -> None:
        """The flags tell who sends on that link."""
        for frame in frames:
            if vehicle and self.vehicle:
                self.vehicle.feed(arrival_s, frame)
            if mabx:
                self.mabx.feed(arrival_s, frame)

    def on_traffic(self, arrival_s: float, data: bytes) -> None:
        if message := self.traffic.feed(arrival_s, data):
            self._latest_traffic = TimedTraffic(arrival_s - message.age_s, message)

    def request(self, request: Request) -> None:
        """Of several within one tick, the one that gives us least authority counts."""
        self._request = max(self._request, request, key=_PRECEDENCE.index)

    def tick(
        self,
        now_s: float,
        gain_set: GainSet | None,
        keep_going: Callable[[], bool] = lambda: True,
        injected: str | None = None,
        lap: Lap = untimed,
    ) -> Tick:
        """All at once."""
        begun = self.begin(now_s, gain_set, lap)
        answer = self.answer(begun.question, keep_going, injected, lap) if begun.question else None
        return self.finish(begun, answer, lap)

    def begin(
        self,
        now_s: float,
        gain_set: GainSet | None,
        lap: Lap = untimed,
        effort: Effort = FULL_EFFORT,
        late: Answer | None = None,
    ) -> Begun:
        """What arrives from here on is for the next tick."""
        inputs = Inputs(
            fixes=tuple(self._fixes),
            vehicle=self.vehicle.take() if self.vehicle else VehicleSignals(),
            traffic=self._latest_traffic,
            mabx=self.mabx.status,
            request=self._request,
            guard_rejected=self._guard_rejected,
        )
        self.fix_s = self._fixes[-1].time_s if self._fixes else None
        self._fixes.clear()
        self._request, self._guard_rejected = None, False
        self._tick_is_overridden = bool(inputs.vehicle.overrides)
        return self._core.begin(now_s, inputs, gain_set, lap, effort, late)

    def answer(
        self, question: Question, keep_going: Callable[[], bool], injected: str | None, lap: Lap = untimed
    ) -> Answer:
        """The one call that another thread may make."""
        return self._core.answer(question, faulty_solver(injected, timed_solver(keep_going)), lap)

    def bridge(self, begun: Begun) -> None:
        if command := self._core.bridge(begun):
            self.held = Held.of(command, begun)

    def finish(self, begun: Begun, answer: Answer | None, lap: Lap = untimed) -> Tick:
        self.last = self._core.finish(begun, answer, lap)
        self.held, self._tick_is_overridden = Held.of(self.last.command, begun), False
        return self.last

    def frame(self, now_s: float) -> CanFrame:
        if self.held:
            requested, time_s, speed_mps = self.held
            # An override does not wait for the next tick, which then disengages.
            overridden = self._tick_is_overridden or (self.vehicle and self.vehicle.overridden)
            command = IDLE if overridden else requested
            self.sent, rejected = self._guard.check(command, now_s - time_s, speed_mps)
            self._guard_rejected |= rejected
        return self.mabx.encode(self.sent)

    def counters(self) -> dict[str, int]:
        return {
            "nav_skipped_bytes": self.nav.skipped_bytes,
            "can_refused_frames": self.vehicle.refused if self.vehicle else 0,
            "can_error_frames": self.vehicle.error_frames if self.vehicle else 0,
            "mabx_refused_frames": self.mabx.refused,
            "traffic_refused": self.traffic.refused,
        }
