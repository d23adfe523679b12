"""Tracks in, forecasts out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.prediction.forecast import Forecast, Mode
from smpc.controller.prediction.manoeuvres import BRAKE, Manoeuvre, Us, manoeuvres
from smpc.controller.prediction.mode_filter import ModeFilter
from smpc.controller.prediction.motion import STANDING_MPS, mean_motions, recipe
from smpc.controller.prediction.placement import Placer, near_junction
from smpc.controller.prediction.spread import Spread
from smpc.controller.road.lanes import LaneMap
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import Track


class LanePredictor:
    NOT_STATE = ("_placer", "_times_s", "_spread")  # left out of a checkpoint

    def __init__(self, settings: Settings, lanes: LaneMap) -> None:
        self._settings = settings.prediction
        self._placer = Placer(lanes, self._settings.lateral_accel_mps2)
        self._times_s = np.arange(settings.lookahead_steps + 1) * settings.smpc.step_s
        self._filters: dict[str, ModeFilter] = {}
        self._spread = Spread(settings.prediction, settings.smpc.steps, settings.smpc.step_s)

    def forecasts(self, scene: Scene, wanted: Sequence[Track], us: Estimate, start_s: float) -> list[Forecast]:
        """Where a track's own filter is less sure of its place than the settings are, the filter counts."""
        stds_m = {estimate.track.id: estimate.position_std_m for estimate in scene.estimates}
        widened = []
        for forecast in self.predict(scene.observed_s, wanted, us.track, start_s, us.accel_mps2):
            given, std_m = forecast.measurement_std, stds_m.get(forecast.id, 0.0)
            if given is not None and std_m > given[0]:
                forecast = replace(forecast, measurement_std=np.concatenate([[std_m, std_m], given[2:]]))
            widened.append(forecast)
        return widened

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
        options, priors, recipes = [], [], []
        for track, own, mode_filter in zip(tracks, places, self._filters.values(), strict=True):
            standing = abs(track.speed_mps) < STANDING_MPS and mode_filter.accel_mps2 <= 0
            options.append(manoeuvres(track, own, us, mode_filter.belief, standing, settings))
            priors.append({option.key: option.prior for option in options[-1]})
            mode_filter.observe(observed_s, track, priors[-1])
            accel_mps2 = mode_filter.accel_mps2
            recipes += [recipe(option, track, accel_mps2, tracks, us, settings) for option in options[-1]]

        age_s = max(start_s - observed_s, 0.0)
        means, yaws_rad = mean_motions(recipes, self._placer.atlas, settings.lateral_accel_mps2, age_s + self._times_s)
        measurement_std = self._spread.measurement_std(age_s)
        scales = self._spread.scales(np.abs([t.speed_mps for t in tracks]), np.array(list(map(near_junction, places))))
        spreads = self._spread.turned(yaws_rad, scales.repeat(list(map(len, options))), age_s)
        arrays = iter(zip(means, yaws_rad, *spreads, strict=True))

        forecasts, times_s = [], observed_s + age_s + self._times_s
        for track, own_options, own_priors in zip(tracks, options, priors, strict=True):
            probabilities, modes, expected = self._probabilities(track, own_options, own_priors), [], {}
            for option, (mean, yaw_rad, transition, noise, covariance) in zip(own_options, arrays, strict=False):
                modes.append(
                    Mode(option.name, probabilities[option.key], mean, yaw_rad, transition, noise, None, covariance)
                )
                expected[option.key] = mean
            self._filters[track.id].expect(times_s, expected)
            forecasts.append(Forecast(track.id, track.length_m, track.width_m, tuple(modes), measurement_std))
        return forecasts

    def _probabilities(self, track: Track, options: list[Manoeuvre], priors: dict[str, float]) -> dict[str, float]:
        keep = self._settings.keep_probability.get(track.id)
        changes = [option.key for option in options if option.name.startswith("change")] if keep is not None else []
        if keep is None or not changes:
            return self._filters[track.id].outlook(priors)
        stays = [option.key for option in options if option.key not in (*changes, BRAKE)]
        return (
            {BRAKE: 0.0} | dict.fromkeys(stays, keep / len(stays)) | dict.fromkeys(changes, (1 - keep) / len(changes))
        )
