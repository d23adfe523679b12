"""Tracks in, forecasts out."""

from collections.abc import Sequence

import numpy as np

from smpc.controller.arrays import Floats, clamp
from smpc.controller.prediction.forecast import Forecast, Mode
from smpc.controller.prediction.manoeuvres import BRAKE, manoeuvres, mean_motion
from smpc.controller.prediction.mode_filter import ModeFilter
from smpc.controller.road.lanes import LaneMap
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import Track

_STEER_BACK_RADPS = 0.7
_STEER_BACK_DAMPING = 0.9
_FULL_NOISE_MPS = 5.0
_NOISE_AT_REST = 0.3


class LanePredictor:
    """About its mean a vehicle is a double integrator along its lane, and a damped spring across it."""

    NOT_STATE = ("_lanes", "_steps", "_times_s", "_transition", "_noise")  # left out of a checkpoint

    def __init__(self, settings: Settings, lanes: LaneMap) -> None:
        self._settings = settings.prediction
        self._lanes = lanes
        self._steps = settings.smpc.steps
        self._times_s = np.arange(settings.lookahead_steps + 1) * settings.smpc.step_s
        self._filters: dict[str, ModeFilter] = {}
        dt = settings.smpc.step_s
        self._transition = np.eye(4) + dt * np.eye(4, k=2)  # of (along, across, their rates)
        self._transition[3, 1] = -(_STEER_BACK_RADPS**2) * dt
        self._transition[3, 3] -= 2 * _STEER_BACK_DAMPING * _STEER_BACK_RADPS * dt
        densities = np.diag([self._settings.along_noise**2, self._settings.across_noise**2])
        self._noise = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], densities)

    def predict(self, observed_s: float, tracks: Sequence[Track], ego: Track, start_s: float) -> list[Forecast]:
        """Forecasts from `start_s` on. The same observation may be given again at a later tick."""
        self._filters = {track.id: self._filters.get(track.id) or ModeFilter(self._settings) for track in tracks}
        return [self._forecast(track, ego, observed_s, max(start_s - observed_s, 0.0)) for track in tracks]

    def _forecast(self, track: Track, ego: Track, observed_s: float, age_s: float) -> Forecast:
        mode_filter, settings = self._filters[track.id], self._settings
        options = manoeuvres(track, ego, self._lanes, mode_filter.belief)
        priors = {option.key: option.prior for option in options}
        mode_filter.observe(observed_s, track, priors)
        times_s = age_s + self._times_s
        motions = {o.key: mean_motion(o, track, mode_filter.accel_mps2, times_s, settings) for o in options}
        mode_filter.expect(observed_s + times_s, {key: mean for key, (mean, _) in motions.items()})

        probabilities = mode_filter.outlook(priors)
        changes = [option.key for option in options if option.name.startswith("change")]
        if (keep := settings.keep_probability.get(track.id)) is not None and changes:
            stays = [option.key for option in options if option.key not in (*changes, BRAKE)]
            probabilities = {BRAKE: 0.0} | dict.fromkeys(stays, keep / len(stays))
            probabilities |= dict.fromkeys(changes, (1 - keep) / len(changes))

        position_m = settings.position_noise_m + age_s * settings.speed_noise_mps
        measurement_std = np.repeat([position_m, settings.speed_noise_mps], 2)
        noise = np.tile(self._noise, (self._steps, 1, 1))
        noise *= clamp(abs(track.speed_mps) / _FULL_NOISE_MPS, _NOISE_AT_REST, 1.0) ** 2
        noise[0] += self._transition * measurement_std**2 @ self._transition.T  # today's error shows a step later
        modes = [self._mode(o.name, probabilities[o.key], *motions[o.key], noise) for o in options]
        return Forecast(track.id, track.length_m, track.width_m, tuple(modes), measurement_std)

    def _mode(self, name: str, probability: float, mean: Floats, yaw_rad: Floats, noise: Floats) -> Mode:
        cos, sin = np.cos(yaw_rad[: self._steps + 1]), np.sin(yaw_rad[: self._steps + 1])
        turn = np.zeros((self._steps + 1, 4, 4))
        turn[:, 0, 0], turn[:, 0, 1], turn[:, 1, 0], turn[:, 1, 1] = cos, -sin, sin, cos
        turn[:, 2:, 2:] = turn[:, :2, :2]
        transition = turn[1:] @ self._transition @ turn[:-1].mT
        return Mode(name, probability, mean, yaw_rad, transition, turn[1:] @ noise @ turn[1:].mT)
