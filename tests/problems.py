"""Small planning problems, built through the same code as the public interface."""

import numpy as np
from support import settings_with, straight_route

from smpc.api import LinearMode, MixtureMode, Prediction
from smpc.controller.planning.one_shot import plan_once
from smpc.controller.planning.reference import Reference
from smpc.controller.prediction.given import to_forecast


def cruise(speed_mps=10.0, steps=10, step_s=0.2):
    times_s = np.arange(steps + 1) * step_s
    return np.column_stack([50 + speed_mps * times_s, 0 * times_s, 0 * times_s, speed_mps + 0 * times_s])


def mixture(name, probability, x_m, y_m, steps=10):
    times_s = np.arange(1, steps + 1) * 0.2
    covariances = np.diag([0.1, 0.02]) * times_s[:, None, None]
    return MixtureMode(name, probability, np.column_stack([x_m(times_s), y_m(times_s)]), covariances)


def neighbour(drift=0.2):
    """Beside us on the left; it may drift towards our lane."""
    return Prediction(
        "neighbour",
        [51, 3.2],
        [
            mixture("keep", 0.97 - drift, lambda t: 51 + 10 * t, lambda t: 3.2 + 0 * t),
            mixture("drift", drift, lambda t: 51 + 10 * t, lambda t: 3.2 - 0.25 * t**2),
            mixture("brake", 0.03, lambda t: 51 + 10 * t - t**2, lambda t: 3.2 + 0 * t),
        ],
    )


def forked(steps=6):
    """Two branch points: `keep` parts from the others after step 1, and those part after step 3."""

    def mode(name, probability, sideways):
        offsets = np.column_stack([np.full(steps, 2.0), sideways[:steps]])
        transitions = np.tile([[1.0, 0.0], [0.0, 0.95]], (steps, 1, 1))
        return LinearMode(
            name, probability, transitions, offsets, np.tile([[0.02, 0.003], [0.003, 0.008]], (steps, 1, 1))
        )

    modes = [
        mode("keep", 0.6, [0.145] * 6),
        mode("feint", 0.3, [0.145, 0.1, 0.1, 0.1, 0.15, 0.15]),
        mode("drift", 0.1, [0.145, 0.1, 0.1, 0.05, 0.05, 0.05]),
    ]
    branches = [[0, 0, 0, 0, 0, 0, 0], [0, 0, 1, 1, 1, 1, 1], [0, 0, 1, 1, 2, 2, 2]]
    return Prediction("neighbour", [51, 2.9], modes, branches=np.array(branches)[:, : steps + 1])


def plan_for(predictions, *overrides):
    settings, route = settings_with(*overrides), straight_route(lanes_left=1, shoulder_m=1.0)
    steps = settings.smpc.steps
    reference = Reference.through(cruise(steps=steps), route.curve, settings)
    forecasts = [to_forecast(prediction, steps) for prediction in predictions]
    return plan_once(np.array([0, 0, 50, 0, 0, 10, 0, 0.0]), reference, forecasts, route, settings)
