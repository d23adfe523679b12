"""Tracks in, forecasts out."""

from collections.abc import Sequence

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.prediction.forecast import Forecast, Mode
from smpc.controller.prediction.manoeuvres import BRAKE, Manoeuvre, Us, manoeuvres
from smpc.controller.prediction.mode_filter import ModeFilter
from smpc.controller.prediction.motion import STANDING_MPS, mean_motions, recipe
from smpc.controller.prediction.placement import Placer
from smpc.controller.road.lanes import LaneMap
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import Track

_STEER_BACK_RADPS = 0.7
_STEER_BACK_DAMPING = 0.9
_FULL_NOISE_MPS = 5.0
_NOISE_AT_REST = 0.3


class LanePredictor:
    """About its mean a vehicle is a double integrator along its lane, and a damped spring across it."""

    NOT_STATE = ("_placer", "_steps", "_times_s", "_transition", "_noise")  # left out of a checkpoint

    def __init__(self, settings: Settings, lanes: LaneMap) -> None:
        self._settings = settings.prediction
        self._placer = Placer(lanes, self._settings.lateral_accel_mps2)
        self._steps = settings.smpc.steps
        self._times_s = np.arange(settings.lookahead_steps + 1) * settings.smpc.step_s
        self._filters: dict[str, ModeFilter] = {}
        dt = settings.smpc.step_s
        self._transition = np.eye(4) + dt * np.eye(4, k=2)  # of (along, across, their rates)
        self._transition[3, 1] = -(_STEER_BACK_RADPS**2) * dt
        self._transition[3, 3] -= 2 * _STEER_BACK_DAMPING * _STEER_BACK_RADPS * dt
        densities = np.diag([self._settings.along_noise**2, self._settings.across_noise**2])
        self._noise = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], densities)

    def predict(
        self, observed_s: float, tracks: Sequence[Track], ego: Track, start_s: float, ego_accel_mps2: float = 0.0
    ) -> list[Forecast]:
        """Forecasts from `start_s` on. The same observation may be given again at a later tick."""
        settings = self._settings
        self._filters = {track.id: self._filters.get(track.id) or ModeFilter(settings) for track in tracks}
        if not tracks:
            return []
        *places, ego_places = self._placer.place([*tracks, ego])
        us = Us(ego, ego_accel_mps2, {place.number: place for place in ego_places if place.lane})
        options, recipes = [], []
        for track, own, mode_filter in zip(tracks, places, self._filters.values(), strict=True):
            standing = abs(track.speed_mps) < STANDING_MPS and mode_filter.accel_mps2 <= 0
            options.append(manoeuvres(track, own, us, mode_filter.belief, standing, settings))
            mode_filter.observe(observed_s, track, {option.key: option.prior for option in options[-1]})
            recipes += [recipe(option, track, mode_filter.accel_mps2, tracks, us, settings) for option in options[-1]]

        age_s = max(start_s - observed_s, 0.0)
        means, yaws_rad = mean_motions(recipes, self._placer.atlas, settings.lateral_accel_mps2, age_s + self._times_s)
        measurement_std = np.repeat(
            [settings.position_noise_m + age_s * settings.speed_noise_mps, settings.speed_noise_mps], 2
        )
        spreads = self._spreads(yaws_rad, np.array([r.speed_mps for r in recipes]), measurement_std)
        arrays = iter(zip(means, yaws_rad, *spreads, strict=True))

        forecasts, times_s = [], observed_s + age_s + self._times_s
        for track, own_options, mode_filter in zip(tracks, options, self._filters.values(), strict=True):
            probabilities, modes = self._probabilities(track, own_options), []
            for option, (mean, yaw_rad, transition, noise, covariance) in zip(own_options, arrays, strict=False):
                modes.append(
                    Mode(option.name, probabilities[option.key], mean, yaw_rad, transition, noise, None, covariance)
                )
            mode_filter.expect(
                times_s, {option.key: mode.mean for option, mode in zip(own_options, modes, strict=True)}
            )
            forecasts.append(Forecast(track.id, track.length_m, track.width_m, tuple(modes), measurement_std))
        return forecasts

    def _probabilities(self, track: Track, options: list[Manoeuvre]) -> dict[str, float]:
        keep = self._settings.keep_probability.get(track.id)
        changes = [option.key for option in options if option.name.startswith("change")]
        if keep is None or not changes:
            return self._filters[track.id].outlook({option.key: option.prior for option in options})
        stays = [option.key for option in options if option.key not in (*changes, BRAKE)]
        return (
            {BRAKE: 0.0} | dict.fromkeys(stays, keep / len(stays)) | dict.fromkeys(changes, (1 - keep) / len(changes))
        )

    def _spreads(self, yaws_rad: Floats, speeds_mps: Floats, measurement_std: Floats) -> tuple[Floats, Floats, Floats]:
        """Each mode's transitions, noises and covariances: those of the lane's frame, turned with its heading."""
        # The driver's part scales with speed. Today's measurement error shows a step later.
        noises, covariances = np.zeros((2, self._steps, 4, 4)), np.zeros((2, self._steps + 1, 4, 4))
        noises[0], noises[1, 0] = self._noise, self._transition * measurement_std**2 @ self._transition.T
        for k in range(self._steps):
            covariances[:, k + 1] = self._transition @ covariances[:, k] @ self._transition.T + noises[:, k]
        scales = np.clip(speeds_mps / _FULL_NOISE_MPS, _NOISE_AT_REST, 1.0)[:, None, None, None] ** 2

        cos, sin = np.cos(yaws_rad[:, : self._steps + 1]), np.sin(yaws_rad[:, : self._steps + 1])
        turn = np.zeros((*cos.shape, 4, 4))
        turn[..., 0, 0], turn[..., 0, 1], turn[..., 1, 0], turn[..., 1, 1] = cos, -sin, sin, cos
        turn[..., 2:, 2:] = turn[..., :2, :2]
        back = np.ascontiguousarray(turn.mT)
        return (
            turn[:, 1:] @ self._transition @ back[:, :-1],
            turn[:, 1:] @ (scales * noises[0] + noises[1]) @ back[:, 1:],
            turn @ (scales * covariances[0] + covariances[1]) @ back,
        )
