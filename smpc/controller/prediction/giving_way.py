"""A driver who must give way to us, and is seen to. No predictor reads signs, so each expects too many to roll on."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from smpc.controller.arrays import as_complex
from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.track_filter import STANDING_MPS, Estimate
from smpc.controller.prediction.forecast import Forecast, Mode
from smpc.controller.settings import Settings

_ENOUGH = 0.7  # of the braking that stops it at its line
_NEAR_M = 60.0  # its line
_BELIEVED_FOR_S = 0.5  # a tracked acceleration is noisy, and each flicker of the mode would jab the brakes
_SHOWS_MPS2 = 0.6
_CREEPS_MPS, _CREEPS_MPS2 = 1.5, 0.2  # so slowly, it gives way unless it speeds up by more
_ROLLS_ON = 0.8  # of the rest. It keeps its speed, as in the last check's worst case, which the plan must not meet
_STOP_STD_M = 0.4  # of where it is at the horizon's end


class GivingWay:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._shown_s: dict[str, float] = {}  # by id, when it was last seen to give way

    def forecasts(self, forecasts: Sequence[Forecast], scene: Scene, lines_m: Mapping[str, float]) -> list[Forecast]:
        """`lines_m` has those who must give way to us, and how far each is from its line."""
        owing = {each.track.id: each for each in scene.estimates if _may_give_way(each, lines_m)}
        before, self._shown_s = self._shown_s, {}
        for name, seen in owing.items():
            shown_s = scene.observed_s if _shows_it(seen, lines_m[name]) else before.get(name, -np.inf)
            if scene.observed_s - shown_s < _BELIEVED_FOR_S and seen.accel_mps2 < _SHOWS_MPS2:
                self._shown_s[name] = shown_s
        return [
            _with_giving_way(f, owing[f.id], lines_m[f.id], self._settings)
            if f.id in self._shown_s and f.branches is None
            else f
            for f in forecasts
        ]


def _may_give_way(seen: Estimate, lines_m: Mapping[str, float]) -> bool:
    track = seen.track
    return lines_m.get(track.id, np.inf) <= _NEAR_M and track.speed_mps >= STANDING_MPS and not track.mixture


def _needed_mps2(seen: Estimate, to_line_m: float) -> float:
    return seen.track.speed_mps**2 / (2 * max(to_line_m, 0.1))


def _shows_it(seen: Estimate, to_line_m: float) -> bool:
    brakes = -seen.accel_mps2 > max(_ENOUGH * _needed_mps2(seen, to_line_m), _SHOWS_MPS2)
    return brakes or (seen.track.speed_mps < _CREEPS_MPS and seen.accel_mps2 < _CREEPS_MPS2)


def _with_giving_way(forecast: Forecast, seen: Estimate, to_line_m: float, settings: Settings) -> Forecast:
    """With the mode `give-way`. The others share `prediction.ignores_priority`."""
    speed_mps, decel_mps2 = seen.track.speed_mps, max(_needed_mps2(seen, to_line_m), -seen.accel_mps2)
    rest = settings.prediction.ignores_priority
    step_s, predicted = settings.smpc.step_s, rest * (1 - _ROLLS_ON)
    stopping = _straight_on("give-way", 1 - rest, forecast, speed_mps, decel_mps2, step_s)
    rolling = _straight_on("roll-on", rest * _ROLLS_ON, forecast, speed_mps, 0.0, step_s)
    others = (replace(mode, probability=predicted * mode.probability) for mode in forecast.modes)
    return replace(forecast, modes=(stopping, rolling, *others), omitted=predicted * forecast.omitted)


def _straight_on(
    name: str, probability: float, forecast: Forecast, speed_mps: float, decel_mps2: float, step_s: float
) -> Mode:
    """Its line is near, so its lane is taken to be straight. The spread is its likeliest mode's, narrowed."""
    model = max(forecast.modes, key=lambda mode: mode.probability)
    braking_s = np.minimum(np.arange(len(model.mean)) * step_s, speed_mps / max(decel_mps2, 1e-6))
    heading = np.exp(1j * model.yaw_rad[0])
    places_m = as_complex(model.mean[0, :2]) + heading * braking_s * (speed_mps - decel_mps2 * braking_s / 2)
    velocities_mps = heading * (speed_mps - decel_mps2 * braking_s)
    mean = np.column_stack([places_m.real, places_m.imag, velocities_mps.real, velocities_mps.imag])
    narrowing = min(_STOP_STD_M**2 / max(np.trace(model.covariance[-1, :2, :2]), 1e-9), 1.0)
    yaws_rad = np.full(len(mean), model.yaw_rad[0])
    noise, covariance = narrowing * model.noise, narrowing * model.covariance
    return Mode(name, probability, mean, yaws_rad, model.transition, noise, known_covariance=covariance)
