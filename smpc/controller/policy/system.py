"""The linear model and quadratic cost of one tick."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from smpc.controller.arrays import Floats, Ints, cached
from smpc.controller.compiled import kernel
from smpc.controller.policy.condensed import Condensed, Cost, condense, cost_of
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
    dot,
    linearise,
    noise_variances,
)
from smpc.controller.policy.tree import Tree
from smpc.controller.road.curve import Curve
from smpc.controller.settings import Settings, Vehicle, Weights

_SLOW_MPS = 4.0  # lateral weights stop shrinking here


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

    @cached
    def cost(self) -> Cost:
        return Cost(self.tree.probability, self.weights, self.target, float(self.progress_weight))

    def mean_cost(self, trajectory: Floats) -> float:
        return cost_of(trajectory, self.cost)

    def variance_cost(self, covariance: Floats) -> float:
        return _variance_cost(covariance, self.cost)

    @cached
    def condensed(self) -> Condensed:
        return condense(self.tree.nodes, self.dynamics, self.drift, self.guess, self.cost)


@kernel
def _variance_cost(covariance: Floats, cost: Cost) -> float:
    total = 0.0
    for mode in range(len(covariance)):
        for step in range(covariance.shape[1]):
            for row in range(EGO):
                total += cost.probability[mode] * dot(cost.weights[step, row], covariance[mode, step, row])
    return total


@kernel
def _put_blocks(out: Floats, row: int, column: int, blocks: Floats, choices: Ints, vehicle: int) -> None:
    """(modes, N, d, d) of one vehicle, into (J, N, ...) at this row and column."""
    for mode in range(len(out)):
        for step in range(out.shape[1]):
            block = blocks[choices[mode, vehicle], step]
            for down in range(len(block)):
                for across in range(len(block)):
                    out[mode, step, row + down, column + across] = block[down, across]


def build_system(tree: Tree, guess: Floats, target: Floats, curve: Curve, settings: Settings) -> System:
    """`guess` must be the same for all modes of a node, so that a node has one linearisation."""
    count, steps = tree.nodes.shape
    size, smpc = tree.z_size, settings.smpc
    dynamics, noise = np.zeros((count, steps, size, INPUTS + size)), np.zeros((count, steps, size, size))
    points = np.empty((int(tree.nodes[:, -1].max()) + 1, EGO))
    points[tree.nodes] = guess[:, :-1]
    jacobians, drifts = linearise(points, curve, settings.vehicle, smpc.step_s)
    dynamics[..., :STATES, :EGO], drift = jacobians[tree.nodes], drifts[tree.nodes]
    diagonal = noise.reshape(count, steps, -1)[..., :: size + 1]
    diagonal[..., :STATES] = noise_variances(guess[:, :-1, SPEED], smpc.noise, smpc.step_s)
    for vehicle, (forecast, place) in enumerate(zip(tree.branched, tree.layout.values(), strict=True)):
        transitions = np.array([mode.transition for mode in forecast.modes], dtype=float)
        noises = np.array([mode.noise for mode in forecast.modes], dtype=float)
        if not transitions.shape[1:] == noises.shape[1:] == (steps, forecast.dimension, forecast.dimension):
            raise ValueError(f"the forecast of {forecast.id} does not fit the horizon")
        _put_blocks(dynamics, place.start, INPUTS + place.start, transitions, tree.choices, vehicle)
        _put_blocks(noise, place.start, place.start, noises, tree.choices, vehicle)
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
