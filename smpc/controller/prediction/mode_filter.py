"""Bayes' rule over one vehicle's manoeuvres."""

import math
from collections import deque
from dataclasses import dataclass

from smpc.controller.arrays import Floats, clamp
from smpc.controller.prediction.manoeuvres import BRAKE
from smpc.controller.settings import Prediction
from smpc.firmware_bridge.messages import Track

FLOOR = 1e-6  # far below what the planner drops, so that a mode can return
_WINDOW_S = 0.6
_COMMIT_S = 1.0
_ACCEL_S = 0.5


@dataclass(frozen=True)
class _Expectation:
    observed_s: float
    times_s: Floats
    means: dict[str, Floats]


class ModeFilter:
    """Compares the observed velocity with what each manoeuvre expected a moment ago."""

    def __init__(self, settings: Prediction) -> None:
        self.belief: dict[str, float] = {}
        self.observed_s = -math.inf
        self._settings = settings
        self._speed_mps = self._accel_mps2 = 0.0
        self._expectations: deque[_Expectation] = deque(maxlen=round(_WINDOW_S / 0.1))

    @property
    def accel_mps2(self) -> float:
        """Less what the noise on the speed would explain."""
        noise_mps2 = self._settings.speed_noise_mps / _ACCEL_S
        return self._accel_mps2 - clamp(self._accel_mps2, -noise_mps2, noise_mps2)

    def observe(self, time_s: float, track: Track, priors: dict[str, float]) -> None:
        elapsed_s = min(time_s - self.observed_s, 10.0)
        total = sum(priors.values())
        switched = -math.expm1(-self._settings.switch_per_s * max(elapsed_s, 0.0)) if self.belief else 1.0
        carried = self.belief if self.belief.keys() <= priors.keys() else self._inherited(priors)
        weights = {
            key: (1 - switched) * carried.get(key, 0.0) + max(switched, FLOOR) * prior / total
            for key, prior in priors.items()
        }
        if elapsed_s > 0 and self.belief:
            share = -math.expm1(-elapsed_s / _ACCEL_S)
            seen_mps2 = clamp((track.speed_mps - self._speed_mps) / elapsed_s, -9, 6)
            self._accel_mps2 += share * (seen_mps2 - self._accel_mps2)
            for key, likelihood in self._likelihoods(time_s, elapsed_s, track, list(priors)).items():
                weights[key] *= likelihood
        total = sum(weights.values())
        self.belief = {key: max(weight / total, FLOOR) for key, weight in weights.items()}
        if elapsed_s > 0:
            self.observed_s, self._speed_mps = time_s, track.speed_mps

    def _inherited(self, priors: dict[str, float]) -> dict[str, float]:
        """A lane that the vehicle has left hands its belief to those that it drives on, not to braking."""
        lost = sum(belief for key, belief in self.belief.items() if key not in priors and key != BRAKE)
        heirs = {key: prior for key, prior in priors.items() if key != BRAKE}
        return {key: self.belief.get(key, 0.0) + lost * heirs.get(key, 0.0) / sum(heirs.values()) for key in priors}

    def _likelihoods(self, time_s: float, elapsed_s: float, track: Track, keys: list[str]) -> dict[str, float]:
        if not self._expectations:
            return {}
        past, settings = self._expectations[0], self._settings
        span_s = max(time_s - past.observed_s, elapsed_s)
        cos, sin = math.cos(track.yaw_rad), math.sin(track.yaw_rad)
        sensor = 2 * settings.speed_noise_mps**2
        along, across = settings.along_noise**2 * span_s + sensor, settings.across_noise**2 * span_s + sensor
        first_s, second_s = past.times_s[:2].tolist()
        place = clamp((time_s - first_s) / (second_s - first_s), 0, len(past.times_s) - 1.001)
        step, share, squared = int(place), place % 1, {}
        for key in keys:
            if (mean := past.means.get(key)) is not None:
                (vx, vy), (next_vx, next_vy) = mean[step : step + 2, 2:].tolist()
                vx, vy = vx + share * (next_vx - vx), vy + share * (next_vy - vy)
                squared[key] = (vx * cos + vy * sin - track.speed_mps) ** 2 / along + (
                    vy * cos - vx * sin
                ) ** 2 / across
        # Windows overlap, so each counts only for its new part. A new manoeuvre has no evidence against it.
        least = min(squared.values(), default=0.0)
        return {key: math.exp(-0.5 * min(value - least, 60.0) * elapsed_s / span_s) for key, value in squared.items()}

    def expect(self, times_s: Floats, means: dict[str, Floats]) -> None:
        if not self._expectations or self._expectations[-1].observed_s < self.observed_s:
            self._expectations.append(_Expectation(self.observed_s, times_s, means))

    def outlook(self, priors: dict[str, float]) -> dict[str, float]:
        """The belief, allowing for a manoeuvre that is about to begin and so cannot have shown yet."""
        switched = -math.expm1(-self._settings.switch_per_s * _COMMIT_S)
        total, believed = sum(priors.values()), sum(self.belief.values())
        return {key: (1 - switched) * self.belief[key] / believed + switched * priors[key] / total for key in priors}
