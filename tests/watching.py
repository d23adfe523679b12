"""Made-up road users, shown to the learned predictor through the track filter."""

import math
from dataclasses import replace

import numpy as np
from support import car, settings_with, straight_route

from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.estimation.tracking import Tracking
from smpc.controller.prediction.choice import chosen_predictor
from smpc.controller.road.lanes import lanes_of_route

ROAD = straight_route(1000.0, lanes_left=1)
NOBODY = car("", 1e9)


def along(place_m, name="a", **fields):
    """A road user whose place, x + i y, is this function of time."""

    def track(time_s):
        here_m, velocity_mps = complex(place_m(time_s)), complex(place_m(time_s + 1e-3) - place_m(time_s - 1e-3)) / 2e-3
        yaw_rad = math.atan2(velocity_mps.imag, velocity_mps.real) if abs(velocity_mps) > 1e-6 else 0.0
        return replace(car(name, here_m.real, here_m.imag, abs(velocity_mps), yaw_rad), **fields)

    return track


def watch(until_s, *users, overrides=(), lanes=None, hidden_from_s=math.inf, lights=None, us=NOBODY, seed=0):
    """The forecasts at the end, with the bench's default noise on the tracks."""
    settings, rng = settings_with(*overrides), np.random.default_rng(seed)
    tracking, predictor = Tracking(settings, ROAD), chosen_predictor(settings, lanes or lanes_of_route(ROAD))
    for tick in range(round(until_s * 10) + 1):
        time_s, reports = tick / 10, []
        for true in (user(time_s) for user in users if time_s < hidden_from_s):
            dx, dy, dyaw, dv = rng.normal(0, [0.04, 0.04, 0.005, 0.05])
            noisy = {"x_m": true.x_m + dx, "y_m": true.y_m + dy, "yaw_rad": true.yaw_rad + dyaw}
            reports.append(replace(true, speed_mps=true.speed_mps + dv, **noisy))
        scene = tracking.update(Scene(time_s, tuple(reports), lights or {}), None, driving=True)
        forecasts = predictor.forecasts(scene, scene.tracks, Estimate(us, time_s), time_s + 0.05)
    return forecasts


def chances(forecast):
    return {mode.name: mode.probability for mode in forecast.modes}


def likeliest(forecast):
    return max(forecast.modes, key=lambda mode: mode.probability)


def spread_m(forecast):
    """Of the likeliest mode at the end of the horizon."""
    return math.sqrt(np.trace(likeliest(forecast).covariance[-1, :2, :2]))
