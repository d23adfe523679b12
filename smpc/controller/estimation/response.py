"""How the car really answers its setpoints, learnt while we drive it."""

import math
from collections.abc import Callable

import numpy as np

from smpc.controller.arrays import clamp
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import Setpoint

_ROLLING_MPS = 0.1  # brakes do not reverse a car, so at rest it tells us nothing
_STEERING_MPS = 2.0
_LONGEST_STEP_S = 0.35
_WITHIN_STEP = (np.arange(5) + 0.5) / 5
_SETTLES_S = 0.5  # until the car has forgotten what its driver did
_SPEED_NOISE_MPS, _CAN_NOISE, _GYRO_NOISE_RADPS, _UNDERSTEER = 0.025, 0.004, 0.01, 0.2
_TRANSIENT_S = 0.08  # times the rate, what no first-order lag describes
_MISFIT_S = 1.5
_SURE = 2.0  # standard deviations
_GAINS = (0.6, 1.6)  # beyond these the car does not follow
_MOST_OFFSET_MPS2 = 1.8
_LATEST_ACCEL_S, _LATEST_STEERING_S = 0.25, 0.3  # a first-order term understates a long lag, by half or so
_MOST_ACCEL_MISFIT_MPS2, _MOST_LATERAL_MISFIT_MPS2 = 2.0, 1.5


class Channel:
    """Kalman's filter for: measured = gain * modelled + offset - lateness * (rate of the modelled)."""

    def __init__(self, stds: tuple[float, float, float], drifts: tuple[float, float, float]) -> None:
        """Of gain, offset and lateness: what is known at first, and how each drifts per root second."""
        self._values = np.array([1.0, 0.0, 0.0])
        self._widest, self._drifts = np.square(stds), np.square(drifts)
        self._covariance = np.diag(self._widest)
        self.misfit_squared = 0.0

    @property
    def gain(self) -> float:
        return float(self._values[0])

    @property
    def offset(self) -> float:
        return float(self._values[1])

    @property
    def late_s(self) -> float:
        return float(self._values[2])

    @property
    def surely_late_s(self) -> float:
        return clamp(self.late_s - self.doubt(2) / _SURE, 0.0, 1.0)

    def doubt(self, index: int) -> float:
        return _SURE * math.sqrt(self._covariance[index, index])

    def update(self, elapsed_s: float, measured: float, course: list[float], noise: float) -> None:
        """`measured` is a mean over the step, and `course` the modelled value from its start to its end."""
        modelled = (sum(course) - (course[0] + course[-1]) / 2) / (len(course) - 1)
        rate = (course[-1] - course[0]) / elapsed_s
        noise += _TRANSIENT_S * abs(rate)
        room = np.maximum(self._widest - self._covariance.diagonal(), 0.0)
        covariance = self._covariance + np.diag(np.minimum(self._drifts * elapsed_s, room))
        terms = np.array([modelled, 1.0, -rate])
        surprise, shared = measured - float(terms @ self._values), covariance @ terms
        # One bump must not pass for a slope.
        total = max(float(terms @ shared) + noise**2, (surprise / 3) ** 2)
        self._values = self._values + shared * (surprise / total)
        self._covariance = covariance - np.outer(shared, shared / total)
        self.misfit_squared += min(elapsed_s / _MISFIT_S, 1.0) * (surprise**2 - self.misfit_squared)


class Response:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.accel = Channel(stds=(0.12, 0.3, 0.25), drifts=(0.02, 0.05, 0.01))
        self.steering = Channel(stds=(0.1, 0.005, 0.1), drifts=(0.02, 0.001, 0.02))
        self._time_s, self._speed_mps, self._yaw_rate_radps = -math.inf, 0.0, 0.0
        self._modelled = 0.0, 0.0  # acceleration and yaw rate, as the configured lags make them of our setpoints
        self._driven_s = 0.0

    def observe(
        self,
        time_s: float,
        speed_mps: float,
        yaw_rate_radps: float,
        by_can: bool,
        setpoint_at: Callable[[float], Setpoint | None],
    ) -> None:
        """`setpoint_at` gives the one that acts at a time, and None while a person drives."""
        elapsed_s, vehicle = time_s - self._time_s, self._settings.vehicle
        if elapsed_s <= 0:
            return
        times_s = self._time_s + elapsed_s * _WITHIN_STEP if elapsed_s < _LONGEST_STEP_S else np.zeros(0)
        setpoints = [setpoint for at_s in times_s.tolist() if (setpoint := setpoint_at(at_s))]
        if len(setpoints) < len(_WITHIN_STEP):
            self._modelled, self._driven_s = (self._modelled[0] * 0.8, yaw_rate_radps), 0.0
        else:
            accels, rates, substep_s = [self._modelled[0]], [self._modelled[1]], elapsed_s / len(setpoints)
            for setpoint in setpoints:
                accels.append(
                    accels[-1] + (setpoint.accel_mps2 - accels[-1]) * lag_share(substep_s, vehicle.accel_lag_s)
                )
                rates.append(
                    rates[-1] + (setpoint.yaw_rate_radps - rates[-1]) * lag_share(substep_s, vehicle.yaw_rate_lag_s)
                )
            self._modelled, self._driven_s = (accels[-1], rates[-1]), self._driven_s + elapsed_s
            slowest_mps = min(speed_mps, self._speed_mps) if self._driven_s > _SETTLES_S else 0.0
            if slowest_mps > _ROLLING_MPS:
                noise_mps2 = (_SPEED_NOISE_MPS + _CAN_NOISE * speed_mps * by_can) / elapsed_s
                self.accel.update(elapsed_s, (speed_mps - self._speed_mps) / elapsed_s, accels, noise_mps2)
            if slowest_mps > _STEERING_MPS:
                noise_radps = _GYRO_NOISE_RADPS + _UNDERSTEER * abs(rates[-1])
                self.steering.update(elapsed_s, (yaw_rate_radps + self._yaw_rate_radps) / 2, rates, noise_radps)
        self._time_s, self._speed_mps, self._yaw_rate_radps = time_s, speed_mps, yaw_rate_radps

    @property
    def _gain(self) -> float:
        return clamp(self.accel.gain, 0.4, 2.0)

    def effect_mps2(self, setpoint_mps2: float) -> float:
        return self._gain * setpoint_mps2 + self.accel.offset

    def setpoint_mps2(self, effect_mps2: float) -> float:
        """What to send for this effect, as far as the limits allow."""
        limits = self._settings.limits
        return clamp((effect_mps2 - self.accel.offset) / self._gain, -limits.hardest_decel_mps2, limits.accel_mps2)

    @property
    def brakes_mps2(self) -> float:
        """What the emergency limit gives. We never count on more than the limit itself."""
        limit_mps2 = self._settings.limits.hardest_decel_mps2
        return clamp(-self.effect_mps2(-limit_mps2), 0.3, limit_mps2)

    def complaint(self) -> str | None:
        """What was measured, if the car does not follow its setpoints."""
        lateral_misfit_mps2 = math.sqrt(self.steering.misfit_squared) * max(self._speed_mps, 5.0)
        for name, channel, latest_s in (
            ("acceleration", self.accel, _LATEST_ACCEL_S),
            ("yaw rate", self.steering, _LATEST_STEERING_S),
        ):
            if channel.gain + channel.doubt(0) < _GAINS[0] or channel.gain - channel.doubt(0) > _GAINS[1]:
                return f"its {name} is {channel.gain:.0%} of the setpoint, limits {_GAINS[0]:.0%} and {_GAINS[1]:.0%}"
            if channel.late_s - channel.doubt(2) > latest_s:
                return f"its {name} is {channel.late_s:.2f} s or more later than configured, limit {latest_s:g} s"
        if abs(self.accel.offset) - self.accel.doubt(1) > _MOST_OFFSET_MPS2:
            return f"its acceleration is {self.accel.offset:+.1f} m/s2 off the setpoint, limit {_MOST_OFFSET_MPS2:g}"
        if (misfit_mps2 := math.sqrt(self.accel.misfit_squared)) > _MOST_ACCEL_MISFIT_MPS2:
            return f"its acceleration strays by {misfit_mps2:.1f} m/s2 RMS, limit {_MOST_ACCEL_MISFIT_MPS2:g}"
        if lateral_misfit_mps2 > _MOST_LATERAL_MISFIT_MPS2:
            return f"it weaves by {lateral_misfit_mps2:.1f} m/s2 RMS, limit {_MOST_LATERAL_MISFIT_MPS2:g}"
        return None


def lag_share(step_s: float, lag_s: float) -> float:
    return -math.expm1(-max(step_s, 0.0) / lag_s) if lag_s else 1.0
