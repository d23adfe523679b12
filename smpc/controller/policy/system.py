"""The linear model and quadratic cost of one tick, and their condensed form."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from smpc.controller.arrays import Floats, Ints, cached
from smpc.controller.policy.limit_rows import rate_gains
from smpc.controller.policy.model import (
    ACCEL,
    ACCEL_CMD,
    EGO,
    HEADING,
    INPUTS,
    OFFSET,
    SPEED,
    STATES,
    YAW_RATE,
    YAW_RATE_CMD,
    S,
    linearise,
    noise_variances,
)
from smpc.controller.policy.tree import Tree
from smpc.controller.road.curve import Curve
from smpc.controller.settings import Settings, Vehicle, Weights

_SLOW_MPS = 4.0  # lateral weights stop shrinking here
_OWN = np.arange(STATES)
_VAST = 1e100  # as the constant of a quadratic form, it keeps the form definite and touches nothing else


@dataclass(frozen=True)
class Condensed:
    """Mode j's mean trajectory is best[j] + response[j] @ w[columns[j]], at the cost best_cost + |w|^2."""

    best: Floats  # (J, N + 1, 8)
    response: Floats  # (J, N + 1, 8, 2N)
    columns: Ints  # (J, 2N)
    size: int  # of w
    best_cost: float

    def trajectory(self, whitened: Floats) -> Floats:
        return self.best + (self.response @ whitened[self.columns][:, None, :, None])[..., 0]


@dataclass(frozen=True, eq=False)
class System:
    """z holds our six states and those of the branched vehicles; y is the two inputs, then z."""

    tree: Tree
    guess: Floats  # (J, N + 1, 8): the linearisation; its first point holds the present state
    dynamics: Floats  # (J, N, z, y): the deviation of z at the next step, from that of y
    drift: Floats  # (J, N, 6): the constant term of our own mean
    noise: Floats  # (J, N, z, z)
    weights: Floats  # (N + 1, 8, 8)
    target: Floats  # (J, N + 1, 8)
    progress_weight: float

    def mean_cost(self, trajectory: Floats) -> float:
        error = trajectory - self.target
        per_step = ((self.weights @ error[..., None])[..., 0] * error).sum(axis=-1)
        progress_m = trajectory[..., S] - self.guess[0, 0, S]
        return float(self.tree.probability @ (per_step - self.progress_weight * progress_m).sum(axis=1))

    def variance_cost(self, covariance: Floats) -> float:
        return float(self.tree.probability @ (covariance[..., :EGO, :EGO] * self.weights).sum(axis=(1, 2, 3)))

    @cached
    def condensed(self) -> Condensed:
        count, steps = self.tree.nodes.shape
        width = INPUTS * steps
        affine = np.zeros((count, steps + 1, EGO, width + 1))  # in the mode's inputs, the last first, then a constant
        affine[:, :steps, :INPUTS, :width] = np.eye(width)[::-1].reshape(steps, INPUTS, width)
        affine[:, 0, INPUTS:, -1] = self.guess[:, 0, INPUTS:]
        points, dynamics = affine.swapaxes(0, 1), self.dynamics[..., :STATES, :EGO].swapaxes(0, 1)
        for point, step, drift, after in zip(
            points, dynamics, self.drift.swapaxes(0, 1), points[1:, :, INPUTS:], strict=False
        ):
            np.matmul(step, point, out=after)[..., -1] += drift
        error = affine.copy()
        error[..., -1] -= self.target
        forms = error.reshape(count, -1, width + 1).mT @ (self.weights @ error).reshape(count, -1, width + 1)
        if self.progress_weight:
            forms[:, -1] = forms[:, :, -1] = forms[:, -1] - self.progress_weight / 2 * affine[:, :, S].sum(axis=1)
        forms *= self.tree.probability[:, None, None]

        whitened = (affine.reshape(count, -1, width + 1) @ self._whitening(forms)).reshape(affine.shape)
        size = INPUTS * (int(self.tree.nodes.max()) + 1)
        columns = size - 1 - (INPUTS * self.tree.nodes[..., None] + np.arange(INPUTS)).reshape(count, width)[:, ::-1]
        best = whitened[..., -1].copy()
        return Condensed(best, whitened[..., :-1], columns, size, self.mean_cost(best))

    def _whitening(self, forms: Floats) -> Floats:
        """Per mode, the map from (w, 1) to (inputs, 1): Cholesky's method from the leaves to the root.

        Between two branch points a node eliminates its inputs from the sum of its modes' forms, and hands on what is
        left. So an input depends on its ancestors only, and the work grows with the modes, not with their cube.
        """
        count, steps = self.tree.nodes.shape
        factor, done = np.zeros(forms.shape), 0
        forms[:, -1, -1] = _VAST
        for start in reversed(self.tree.branch_points):
            together, own = self.tree.together[start].astype(float), INPUTS * (steps - start) - done
            lower = np.linalg.cholesky((together @ forms.reshape(count, -1)).reshape(forms.shape))
            factor[:, done:, done : done + own], rest = lower[..., :own], lower[:, own:, own:]
            forms, done = rest @ rest.mT / together.sum(axis=1)[:, None, None], done + own
        factor[:, -1, -1] = 1.0
        return np.asarray(np.linalg.inv(factor.mT), dtype=float)


def build_system(tree: Tree, guess: Floats, target: Floats, curve: Curve, settings: Settings) -> System:
    """`guess` must be the same for all modes of a node, so that a node has one linearisation."""
    count, steps = tree.nodes.shape
    size, smpc = tree.z_size, settings.smpc
    dynamics, noise = np.zeros((count, steps, size, INPUTS + size)), np.zeros((count, steps, size, size))
    dynamics[..., :STATES, :EGO], drift = linearise(guess[:, :-1], curve, settings.vehicle, smpc.step_s)
    noise[..., _OWN, _OWN] = noise_variances(guess[:, :-1, SPEED], smpc.noise, smpc.step_s)
    for forecast, chosen, place in zip(tree.branched, tree.choices.T, tree.layout.values(), strict=True):
        dynamics[..., INPUTS:][..., place, place] = np.array([mode.transition for mode in forecast.modes])[chosen]
        noise[..., place, place] = np.array([mode.noise for mode in forecast.modes])[chosen]
    speed_mps = np.maximum(tree.probability @ guess[..., SPEED], _SLOW_MPS)
    at_rest, per_speed_squared = _weight_parts(smpc.weights, settings.vehicle, steps, smpc.step_s)
    weights = at_rest + speed_mps[:, None, None] ** 2 * per_speed_squared
    return System(tree, guess, dynamics, drift, noise, weights, target, smpc.weights.progress)


@lru_cache(maxsize=4)
def _weight_parts(given: Weights, vehicle: Vehicle, steps: int, step_s: float) -> tuple[Floats, Floats]:
    at_rest, at_one_mps = (_weights(np.full(steps + 1, speed), given, vehicle, step_s) for speed in (0.0, 1.0))
    return at_rest, at_one_mps - at_rest


def _weights(speed_mps: Floats, given: Weights, vehicle: Vehicle, step_s: float) -> Floats:
    """Lateral terms are in the units that a passenger feels, so one tuning serves every speed."""
    jerk, yaw_gain = rate_gains(vehicle, step_s)
    weights = np.zeros((len(speed_mps), EGO, EGO))
    weights[1:, SPEED, SPEED] = given.speed
    weights[1:, OFFSET, OFFSET] = given.offset
    weights[1:, HEADING, HEADING] = given.lateral_speed * speed_mps[1:] ** 2
    weights[-1] *= given.terminal
    weights[:-1, ACCEL_CMD, ACCEL_CMD] = given.accel
    weights[:-1, YAW_RATE_CMD, YAW_RATE_CMD] = given.lateral_accel * speed_mps[:-1] ** 2
    for command, state, weight in (
        (ACCEL_CMD, ACCEL, given.jerk * jerk**2),
        (YAW_RATE_CMD, YAW_RATE, given.lateral_jerk * (yaw_gain * speed_mps[:-1]) ** 2),
    ):
        weights[:-1, command, command] += weight
        weights[:-1, state, state] += weight
        weights[:-1, command, state] = weights[:-1, state, command] = -weight
    return weights
