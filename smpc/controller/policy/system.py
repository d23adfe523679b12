"""The linear model and quadratic cost of one tick, and their condensed form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from smpc.controller.arrays import Floats, Ints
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
from smpc.controller.settings import Settings

_SLOW_MPS = 4.0  # lateral weights stop shrinking here


@dataclass(frozen=True)
class Condensed:
    """Mode j's mean trajectory is best[j] + response[j] @ w[columns[j]], at the cost best_cost + |w|^2."""

    best: Floats  # (J, N + 1, 8)
    response: Floats  # (J, N + 1, 8, 2N)
    columns: Ints  # (J, 2N)
    best_cost: float

    @property
    def size(self) -> int:
        return int(self.columns.max()) + 1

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

    @cached_property
    def condensed(self) -> Condensed:
        count, steps = self.tree.nodes.shape
        width = INPUTS * steps
        affine = np.zeros((count, steps + 1, EGO, width + 1))  # in the mode's inputs, then a constant
        affine[:, :steps, :INPUTS, :width] = np.eye(width).reshape(steps, INPUTS, width)
        affine[:, 0, INPUTS:, -1] = self.guess[:, 0, INPUTS:]
        for k in range(steps):
            affine[:, k + 1, INPUTS:] = self.dynamics[:, k, :STATES, :EGO] @ affine[:, k]
            affine[:, k + 1, INPUTS:, -1] += self.drift[:, k]
        free, linear = affine[..., -1].copy(), affine[..., :-1]
        affine[..., -1] -= self.target
        forms = affine.reshape(count, -1, width + 1).mT @ (self.weights @ affine).reshape(count, -1, width + 1)
        forms[:, :-1, -1] -= self.progress_weight / 2 * linear[:, :, S].sum(axis=1)
        forms *= self.tree.probability[:, None, None]

        # With leaves numbered first the Cholesky factor has no fill, so an input depends on its ancestors only.
        size = INPUTS * (int(self.tree.nodes.max()) + 1)
        columns = size - 1 - (INPUTS * self.tree.nodes[..., None] + np.arange(INPUTS)).reshape(count, width)
        cells = columns[:, :, None] * size + columns[:, None, :]
        hessian = np.bincount(cells.ravel(), forms[:, :-1, :-1].ravel(), size * size).reshape(size, size)
        gradient = np.bincount(columns.ravel(), forms[:, :-1, -1].ravel(), size)
        factor, failed = lapack.dpotrf(hessian, lower=False, clean=True)
        if failed:
            raise np.linalg.LinAlgError("the cost is not positive definite")
        inverse = np.ascontiguousarray(lapack.dtrtri(factor, lower=False)[0])
        inputs = -(inverse @ (gradient @ inverse))[columns]
        best = free + (linear @ inputs[:, None, :, None])[..., 0]
        response = (linear.reshape(count, -1, width) @ inverse.ravel()[cells]).reshape(linear.shape)
        return Condensed(best, response, columns, self.mean_cost(best))


def build_system(tree: Tree, guess: Floats, target: Floats, curve: Curve, settings: Settings) -> System:
    """`guess` must be the same for all modes of a node, so that a node has one linearisation."""
    count, steps = tree.nodes.shape
    size, smpc = tree.z_size, settings.smpc
    dynamics, noise = np.zeros((count, steps, size, INPUTS + size)), np.zeros((count, steps, size, size))
    dynamics[..., :STATES, :EGO], drift = linearise(guess[:, :-1], curve, settings.vehicle, smpc.step_s)
    own = np.arange(STATES)
    noise[..., own, own] = noise_variances(guess[:, :-1, SPEED], smpc.noise, smpc.step_s)
    for forecast, chosen, place in zip(tree.branched, tree.choices.T, tree.layout.values(), strict=True):
        dynamics[..., INPUTS:][..., place, place] = np.stack([mode.transition for mode in forecast.modes])[chosen]
        noise[..., place, place] = np.stack([mode.noise for mode in forecast.modes])[chosen]
    speed_mps = np.maximum(tree.probability @ guess[..., SPEED], _SLOW_MPS)
    return System(tree, guess, dynamics, drift, noise, _weights(speed_mps, settings), target, smpc.weights.progress)


def _weights(speed_mps: Floats, settings: Settings) -> Floats:
    """Lateral terms are in the units that a passenger feels, so one tuning serves every speed."""
    given, (jerk, yaw_gain) = settings.smpc.weights, rate_gains(settings)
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
