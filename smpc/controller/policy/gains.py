"""Feedback gains: the input deviates from its mean by F z, with F = [L K] and one F per policy node."""

from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.compiled import inlined, kernel
from smpc.controller.policy.model import INPUTS, STATES, dot
from smpc.controller.policy.problem import Names, Problem
from smpc.controller.policy.system import System


@dataclass(frozen=True)
class Gains:
    feedback: Floats  # F: (J, N, 2, z)
    disturbance: Floats | None = None  # the paper's M, (J, N, N, 2, 6), on our own noise of earlier steps

    def covariance(self, system: System) -> Floats:
        """Of y = (inputs, z) in closed loop: (J, N + 1, y, y)."""
        count, steps, size, _ = system.dynamics.shape
        if self.feedback.shape != (count, steps, INPUTS, size):
            raise ValueError("these gains are for another problem")
        if self.disturbance is not None:
            return _covariance_with_memory(system, self.feedback, self.disturbance)
        covariance, work = np.zeros((count, steps + 1, INPUTS + size, INPUTS + size)), np.empty((size, INPUTS + size))
        _propagate(covariance, system.dynamics, system.noise, self.feedback, system.tree.block_ends, work)
        return covariance


@kernel
def _propagate(out: Floats, dynamics: Floats, noise: Floats, feedback: Floats, ends: Ints, product: Floats) -> None:
    for mode in range(len(out)):
        for step in range(dynamics.shape[1]):
            _add_inputs(out[mode, step], feedback[mode, step])
            _step_on(out[mode, step + 1], out[mode, step], dynamics[mode, step], noise[mode, step], ends, product)


@inlined
def _add_inputs(covariance: Floats, feedback: Floats) -> None:
    """From that of z to that of y."""
    size = feedback.shape[1]
    for entry in range(INPUTS):
        for state in range(size):
            total = 0.0
            for other in range(size):
                total += feedback[entry, other] * covariance[INPUTS + state, INPUTS + other]
            covariance[entry, INPUTS + state] = covariance[INPUTS + state, entry] = total
        for second in range(INPUTS):
            for state in range(size):
                covariance[entry, second] += covariance[entry, INPUTS + state] * feedback[second, state]


@inlined
def _step_on(after: Floats, now: Floats, dynamics: Floats, noise: Floats, ends: Ints, product: Floats) -> None:
    """D now D' + noise. Each vehicle moves by its own state alone, so no two of them are correlated."""
    for row in range(STATES):
        for column in range(len(now)):
            product[row, column] = dot(dynamics[row], now[column])
        for column in range(row + 1):
            _put(after, row, column, dot(product[row], dynamics[column]) + noise[row, column])
    for vehicle in range(len(ends) - 1):
        first, end = ends[vehicle], ends[vehicle + 1]
        for row in range(first, end):
            for column in range(INPUTS + first, INPUTS + end):
                product[row, column] = _part_dot(dynamics[row], now[column], first, end)
            for column in range(STATES):
                _put(after, row, column, _part_dot(dynamics[row], product[column], first, end))
            for column in range(first, row + 1):
                _put(after, row, column, _part_dot(product[row], dynamics[column], first, end) + noise[row, column])


@inlined
def _part_dot(one: Floats, other: Floats, first: int, end: int) -> float:
    """Of two vectors like y, over this part of z."""
    total = 0.0
    for entry in range(INPUTS + first, INPUTS + end):
        total += one[entry] * other[entry]
    return total


@inlined
def _put(covariance: Floats, row: int, column: int, value: float) -> None:
    covariance[INPUTS + row, INPUTS + column] = covariance[INPUTS + column, INPUTS + row] = value


def _covariance_with_memory(system: System, feedback: Floats, disturbance: Floats) -> Floats:
    """z no longer sums up the past, so follow the response to each step's noise."""
    count, steps, size, _ = system.dynamics.shape
    covariance = np.zeros((count, steps + 1, INPUTS + size, INPUTS + size))
    response, lift = np.zeros((count, steps, size, size)), np.zeros((count, steps + 1, INPUTS + size, size))
    lift[:, :-1, :INPUTS], lift[:, :, INPUTS:] = feedback, np.eye(size)
    for k in range(steps + 1):
        whole = lift[:, k, None] @ response
        if k < steps:
            whole[..., :INPUTS, :STATES] += disturbance[:, k]
            response = system.dynamics[:, k, None] @ whole
            response[:, k] = np.eye(size)
        covariance[:, k] = (whole @ system.noise @ whole.mT).sum(axis=1)
    return covariance


def zero_gains(system: System) -> Gains:
    return Gains(np.zeros((*system.tree.nodes.shape, INPUTS, system.tree.z_size)))


@dataclass(frozen=True, eq=False)
class GainSet:
    """What the worker publishes: gains, and the names needed to fit them to a later problem."""

    names: Names
    gains: Gains
    row_weights: Floats  # (J, N + 1, R): the start of the next search

    @property
    def time_s(self) -> float:
        """Of the snapshot."""
        return self.names.time_s

    def fitted(self, problem: Problem) -> Gains:
        """Shifted in time, matched by identity and made causal on the new tree. An unknown vehicle gets no K."""
        tree, names = problem.tree, self.names
        source = tree.match(names.keys, names.probability)[tree.leaders]
        steps = names.shifted_steps(problem)
        old = self.gains.feedback[source, steps]
        feedback = zero_gains(problem.system).feedback
        feedback[..., :STATES] = old[..., :STATES]
        for name, place in tree.layout.items():
            if (known := names.layout.get(name)) and known.stop - known.start == place.stop - place.start:
                feedback[..., place] = old[..., known]
        disturbance = self.gains.disturbance
        if disturbance is not None:
            disturbance = disturbance[source, steps][:, :, steps] * np.tri(len(steps), k=-1)[..., None, None]
        return Gains(feedback * tree.feedback_mask, disturbance)
