"""A neighbour whose two modes part slightly early and widely late. A tree that branches too soon is wrong here."""

import numpy as np

from smpc.controller.planning.one_shot import plan_once
from smpc.controller.planning.reference import Reference
from smpc.controller.planning.smpc_planner import Plan
from smpc.controller.prediction.given import MixtureMode, Prediction, to_forecast
from smpc.controller.road.curve import Curve
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings
from smpc.tools.benchmarks.sampled_boxes import Street

_SPEED_MPS, _START_M = 10.0, 50.0
_GROWTH_M2_PER_S = np.diag([0.05, 0.004])


def late_fork(settings: Settings, rng: np.random.Generator) -> tuple[Plan, Street]:
    """It drives beside us. Its modes lie three to four sigmas apart at once, and a metre apart by the horizon."""
    smpc, east_m = settings.smpc, np.arange(0.0, 300.0)
    route = Route(LocalFrame(0.0, 0.0), Curve(np.column_stack([east_m, 0 * east_m])))
    route.values["lanes_left"][:], route.values["shoulder_m"][:] = 1, 1.5
    times_s = np.arange(smpc.steps + 1) * smpc.step_s
    ahead_s, aside_m, chance = times_s[1:], rng.uniform(3.0, 3.3), rng.uniform(0.2, 0.5)
    early_m = rng.uniform(3.05, 4.0) * np.sqrt(_GROWTH_M2_PER_S[1, 1] * ahead_s)
    late_m = rng.uniform(0.6, 0.9) * np.clip(2 * ahead_s / ahead_s[-1] - 1, 0.0, None) ** 2
    covariances_m2, along_m = _GROWTH_M2_PER_S * ahead_s[:, None, None], _START_M + _SPEED_MPS * ahead_s
    modes = [
        MixtureMode(name, probability, np.column_stack([along_m, aside_m - drift_m]), covariances_m2, 0 * ahead_s)
        for name, probability, drift_m in (("keep", 1 - chance, 0 * ahead_s), ("drift", chance, early_m + late_m))
    ]
    forecast = to_forecast(Prediction("neighbour", [_START_M, aside_m], modes), smpc.steps)
    states = np.column_stack([_START_M + _SPEED_MPS * times_s, 0 * times_s, 0 * times_s, _SPEED_MPS + 0 * times_s])
    state = np.concatenate([[0.0, 0.0], states[0], [0.0, 0.0]])
    plan = plan_once(state, Reference.through(states, route.curve, settings), [forecast], route, settings)
    return plan, Street(route, settings.vehicle)
