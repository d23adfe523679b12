"""The paper's follower at a yellow light: it keeps its speed, or brakes from a decision point on.

Its braking is the sign that the light may turn red before we cross. Only the light tells the two braking modes apart.
"""

import math

import numpy as np

from smpc.controller.arrays import unit_vectors
from smpc.controller.prediction.forecast import Forecast, Mode
from smpc.controller.prediction.mode_filter import FLOOR
from smpc.controller.road.curve import Curve
from smpc.controller.settings import Dilemma, Settings
from smpc.firmware_bridge.messages import Track

_HARDEST_MPS2 = 9.0
_DECISION_JITTER_S = 0.06
_ACROSS_SHARE = 0.2


class DilemmaPredictor:
    """For one follower and one stop line."""

    def __init__(self, settings: Settings, model: Dilemma, curve: Curve, line_m: float) -> None:
        self._settings, self._model, self._curve, self._line_m = settings, model, curve, line_m
        self._decision_m = line_m - model.decision_m
        self._braking = model.brake_probability
        self._last: tuple[float, float, float] | None = None  # time, arc length and speed

    def forecast(self, observed_s: float, track: Track, start_s: float, red: bool, stop_m: float | None) -> Forecast:
        """`stop_m` is None once we can no longer stop."""
        s_m, offset_m = self._curve.project(track.x_m, track.y_m, (self._line_m - 300, self._line_m + 100))
        speed_mps = max(track.speed_mps, 0.0)
        self._observe(observed_s, s_m, speed_mps, track.length_m)
        smpc, noise = self._settings.smpc, self._settings.prediction
        times_s = start_s - observed_s + np.arange(self._settings.lookahead_steps + 1) * smpc.step_s
        decel_mps2 = self._decel_mps2(s_m, speed_mps, track.length_m)
        waiting_s = max(self._decision_m - s_m, 0.0) / max(speed_mps, 0.1)
        braking_s = np.clip(times_s - waiting_s, 0.0, speed_mps / decel_mps2)
        braked_m = speed_mps * (np.minimum(times_s, waiting_s) + braking_s) - decel_mps2 * braking_s**2 / 2

        def mode(name: str, probability: float, brakes: bool, stops: bool) -> Mode:
            along_m = s_m + (braked_m if brakes else speed_mps * times_s)
            speeds_mps = speed_mps - brakes * decel_mps2 * braking_s
            yaw_rad = self._curve.heading_rad(along_m)
            forward = unit_vectors(yaw_rad)
            mean = np.hstack([self._curve.position_m(along_m, offset_m), speeds_mps[:, None] * forward])
            along = forward[: smpc.steps, :, None] * forward[: smpc.steps, None, :]
            spread = (along + _ACROSS_SHARE**2 * (np.eye(2) - along)) * self._model.noise**2 * smpc.step_s / 0.1
            moving = (speeds_mps[: smpc.steps] > 1e-6)[:, None, None]
            transition = np.eye(4) + smpc.step_s * np.eye(4, k=2) * moving
            return Mode(
                name,
                probability,
                mean,
                yaw_rad,
                transition,
                np.kron(np.eye(2), spread * moving).astype(float),
                stop_m if stops else None,
            )

        red_share = 1.0 if red else self._model.red_probability
        modes = (
            mode("keep", 1 - self._braking, brakes=False, stops=red),
            mode("brake-yellow", self._braking * (1 - red_share), brakes=True, stops=False),
            mode("brake-red", self._braking * red_share, brakes=True, stops=True),
        )
        measurement_std = np.repeat([noise.position_noise_m, noise.speed_noise_mps], 2)
        return Forecast(track.id, track.length_m, track.width_m, modes, measurement_std)

    def _decel_mps2(self, s_m: float, speed_mps: float, length_m: float) -> float:
        room_m = self._line_m - self._model.stops_short_m - length_m / 2 - max(s_m, self._decision_m)
        return min(max(speed_mps**2 / (2 * max(room_m, 0.01)), 0.1), _HARDEST_MPS2)

    def _observe(self, time_s: float, s_m: float, speed_mps: float, length_m: float) -> None:
        """Bayes' rule on the change of speed. Before the decision point there is nothing to learn."""
        if self._last and (elapsed_s := time_s - self._last[0]) > 0 and s_m > self._decision_m:
            _, last_m, last_mps = self._last
            decel_mps2 = self._decel_mps2(last_m, last_mps, length_m)
            since_s = (s_m - self._decision_m) / max(last_mps, 0.1)
            variance = self._model.noise**2 * elapsed_s / 0.1 + 2 * self._settings.prediction.speed_noise_mps**2
            jitter = (decel_mps2 * _DECISION_JITTER_S) ** 2 if since_s < elapsed_s + _DECISION_JITTER_S else 0.0
            change_mps, expected_mps = speed_mps - last_mps, -min(decel_mps2 * min(since_s, elapsed_s), last_mps)
            evidence = change_mps**2 / variance - (change_mps - expected_mps) ** 2 / (variance + jitter)
            evidence -= math.log1p(jitter / variance)
            odds = self._braking / (1 - self._braking) * math.exp(min(evidence / 2, 50.0))
            self._braking = min(max(odds / (1 + odds), FLOOR), 1 - FLOOR)
        self._last = time_s, s_m, speed_mps
