"""The last word on every frame. It trusts nothing upstream and shares no code with the optimiser."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from smpc.firmware_bridge.messages import IDLE, DriveMode, Setpoint


@dataclass(frozen=True)
class GuardLimits:
    accel_mps2: float
    decel_mps2: float
    lateral_accel_mps2: float
    curvature_per_m: float
    accel_slew_mps3: float
    lateral_slew_mps3: float
    max_age_s: float
    stop_decel_mps2: float  # applied in place of a command that cannot be used


class Guarded(NamedTuple):
    sent: Setpoint
    rejected: bool  # the request was stale or not finite, so the guard is braking in its place


_SLOW_MPS = 5.0  # below this, the yaw rate's slew limit stops growing


class OutputGuard:
    NOT_STATE = ("_limits",)  # left out of a checkpoint

    def __init__(self, limits: GuardLimits, period_s: float) -> None:
        self._limits = limits
        self._period_s = period_s
        self._last = IDLE
        self._speed_mps = 0.0

    def check(self, request: Setpoint, age_s: float, speed_mps: float) -> Guarded:
        """Call once per frame."""
        if math.isfinite(speed_mps):
            self._speed_mps = abs(speed_mps)
        if request.mode is DriveMode.IDLE:
            self._last = IDLE
            return Guarded(IDLE, rejected=False)
        finite = math.isfinite(request.accel_mps2) and math.isfinite(request.yaw_rate_radps)
        usable = finite and math.isfinite(speed_mps) and 0 <= age_s <= self._limits.max_age_s
        if not usable:
            if self._last.mode is DriveMode.IDLE:
                return Guarded(IDLE, rejected=True)  # a bad command never takes the car from its driver
            accel_mps2 = min(self._last.accel_mps2, -self._limits.stop_decel_mps2)
            request = Setpoint(DriveMode.FALLBACK, accel_mps2, self._last.yaw_rate_radps * (1 - self._period_s))
        self._last = self._bounded(self._slewed(request))
        return Guarded(self._last, rejected=not usable)

    def _slewed(self, request: Setpoint) -> Setpoint:
        last = self._last
        if last.mode is DriveMode.IDLE:
            return request  # taking over in a bend must not pass through a yaw rate of zero
        accel_step = self._limits.accel_slew_mps3 * self._period_s
        yaw_step = self._limits.lateral_slew_mps3 / max(self._speed_mps, _SLOW_MPS) * self._period_s
        return Setpoint(
            request.mode,
            _clamp(request.accel_mps2, last.accel_mps2 - accel_step, last.accel_mps2 + accel_step),
            _clamp(request.yaw_rate_radps, last.yaw_rate_radps - yaw_step, last.yaw_rate_radps + yaw_step),
        )

    def _bounded(self, request: Setpoint) -> Setpoint:
        limits, speed_mps = self._limits, self._speed_mps
        yaw_limit = min(limits.curvature_per_m * speed_mps, limits.lateral_accel_mps2 / max(speed_mps, 1e-3))
        return Setpoint(
            request.mode,
            _clamp(request.accel_mps2, -limits.decel_mps2, limits.accel_mps2),
            _clamp(request.yaw_rate_radps, -yaw_limit, yaw_limit),
        )


def _clamp(value: float, low: float, high: float) -> float:
    return float(min(max(value, low), high))
