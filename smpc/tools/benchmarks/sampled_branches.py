"""Which branch of a policy each sample takes, by Bayes' rule on noisy measurements of the others' sampled motion."""

from collections.abc import Sequence

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.policy.export import Policy
from smpc.controller.prediction.forecast import Forecast, Mode

_LEAST_STD = 1e-3


def inferred_modes(
    policy: Policy,
    vehicles: Sequence[Forecast],
    paths: Sequence[Floats],
    true_mode: int,
    count: int,
    rng: np.random.Generator,
) -> Ints:
    """(N, samples): of the joint modes that the branch so far leads to, the likeliest as seen a step ago."""
    joint_modes, steps = policy.nodes.shape
    logs = np.zeros((joint_modes, steps + 1, count)) + np.log(policy.probability)[:, None, None]
    for vehicle, path in zip(vehicles, paths, strict=True):
        names = [mode.name for mode in vehicle.modes]
        own = [names.index(modes[vehicle.id]) for modes in policy.modes]
        if vehicle.branches is not None:  # its predictor vouches that they can be told apart there
            logs[vehicle.branches[own] != vehicle.branches[own[true_mode]]] = -np.inf
            continue
        stds = np.maximum(0.0 if vehicle.measurement_std is None else vehicle.measurement_std, _LEAST_STD)
        measured = path + stds * rng.normal(size=path.shape)
        likelihoods = {mode: _log_likelihoods(vehicle.modes[mode], measured, stds) for mode in set(own)}
        logs += [likelihoods[mode] for mode in own]
    laws = np.zeros((steps, count), dtype=np.intp)
    for k in range(1, steps):
        follows = policy.nodes[:, k - 1, None] == policy.nodes[laws[k - 1], k - 1]
        laws[k] = np.where(follows, np.maximum(logs[:, k - 1], -1e300), -np.inf).argmax(axis=0)
    return laws


def _log_likelihoods(mode: Mode, measured: Floats, stds: Floats) -> Floats:
    """(N + 1, samples): of the measurements up to each step, by Kalman's filter from the known present."""
    size = measured.shape[-1]
    errors, covariance, logs = np.zeros(measured.shape[1:]), np.zeros((size, size)), np.zeros(measured.shape[:2])
    for k, (transition, noise) in enumerate(zip(mode.transition, mode.noise, strict=True), 1):
        errors, covariance = errors @ transition.T, transition @ covariance @ transition.T + noise
        surprise, spread = measured[k] - mode.mean[k] - errors, covariance + np.identity(size) * stds**2
        weighed = surprise @ np.linalg.inv(spread)
        logs[k] = logs[k - 1] - ((weighed * surprise).sum(axis=1) + np.linalg.slogdet(spread).logabsdet) / 2
        errors, covariance = (
            errors + weighed @ covariance,
            covariance - covariance @ np.linalg.solve(spread, covariance),
        )
    return logs
