"""Bytes in, frames out: decoders, the core and the output guard, with no I/O and no clock of its own."""

from collections import deque
from collections.abc import Callable

from smpc import config
from smpc.controller.core import Core, Tick
from smpc.controller.inputs import Inputs, Request, TimedFix, TimedTraffic
from smpc.controller.policy.gains import GainSet
from smpc.controller.service.config import Setup
from smpc.controller.service.fix_clock import FixClock
from smpc.controller.settings import FRAME_S, TICK_S, Settings
from smpc.firmware_bridge.dbc import load_dbc
from smpc.firmware_bridge.mabx.can_codec import MabxCanCodec
from smpc.firmware_bridge.mabx.guard import GuardLimits, OutputGuard
from smpc.firmware_bridge.messages import IDLE, CanFrame, Setpoint, VehicleSignals
from smpc.firmware_bridge.nav.ncom import NcomDecoder
from smpc.firmware_bridge.traffic import TrafficDecoder

_FIXES_PER_TICK = 64
_PRECEDENCE = [None, Request.ENGAGE, Request.SHUT_DOWN, Request.DISENGAGE]


def guard_limits(settings: Settings) -> GuardLimits:
    """A command leads its effect and moves once per tick, so it may slew faster than the car's jerk limits."""
    limits = settings.limits
    return GuardLimits(
        accel_mps2=limits.accel_mps2,
        decel_mps2=limits.decel_mps2,
        lateral_accel_mps2=limits.lateral_accel_mps2,
        curvature_per_m=limits.curvature_per_m,
        accel_slew_mps3=4 * limits.jerk_mps3,
        lateral_slew_mps3=3 * limits.lateral_jerk_mps3,
        max_age_s=2.5 * TICK_S,
        stop_decel_mps2=settings.stop_decel_mps2,
    )


class Stack:
    def __init__(self, setup: Setup) -> None:
        self.last: Tick | None = None
        self.sent: Setpoint = IDLE
        self.nav = NcomDecoder()
        self.vehicle = setup.vehicle
        self.traffic = TrafficDecoder(setup.settings.safety.traffic_timeout_s)
        self.mabx = MabxCanCodec(load_dbc(config.MABX_DBC))
        self._core = Core(setup.settings, setup.route, setup.lanes, setup.wiring)
        self._guard = OutputGuard(guard_limits(setup.settings), FRAME_S)
        self._fix_clock = FixClock(setup.nav_latency_s)
        self._fixes: deque[TimedFix] = deque(maxlen=_FIXES_PER_TICK)
        self._latest_traffic: TimedTraffic | None = None
        self._request: Request | None = None
        self._guard_rejected = False

    def on_nav(self, arrival_s: float, data: bytes) -> None:
        for fix in self.nav.feed(data):
            if (time_s := self._fix_clock.stamp(arrival_s, fix.clock_s)) is not None:
                self._fixes.append(TimedFix(time_s, fix))

    def on_vehicle_frame(self, arrival_s: float, frame: CanFrame) -> None:
        if self.vehicle:
            self.vehicle.feed(arrival_s, frame)

    def on_mabx_frame(self, arrival_s: float, frame: CanFrame) -> None:
        self.mabx.feed(arrival_s, frame)

    def on_traffic(self, arrival_s: float, data: bytes) -> None:
        if message := self.traffic.feed(arrival_s, data):
            self._latest_traffic = TimedTraffic(arrival_s - message.age_s, message)

    def request(self, request: Request) -> None:
        """Of several within one tick, the one that gives us least authority counts."""
        self._request = max(self._request, request, key=_PRECEDENCE.index)

    def tick(self, now_s: float, gain_set: GainSet | None, keep_going: Callable[[], bool] = lambda: True) -> Tick:
        inputs = Inputs(
            fixes=tuple(self._fixes),
            vehicle=self.vehicle.take() if self.vehicle else VehicleSignals(),
            traffic=self._latest_traffic,
            mabx=self.mabx.status,
            request=self._request,
            guard_rejected=self._guard_rejected,
        )
        self._fixes.clear()
        self._request, self._guard_rejected = None, False
        self.last = self._core.step(now_s, inputs, gain_set, keep_going)
        return self.last

    def frame(self, now_s: float) -> CanFrame:
        if tick := self.last:
            speed_mps = tick.ego.speed_mps if tick.ego else 0.0
            self.sent, rejected = self._guard.check(tick.command, now_s - tick.time_s, speed_mps)
            self._guard_rejected |= rejected
        return self.mabx.encode(self.sent)
