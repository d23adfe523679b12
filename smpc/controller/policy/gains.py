"""Feedback gains: the input deviates from its mean by F z, with F = [L K] and one F per policy node."""

from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.policy.model import EGO, INPUTS, STATES
from smpc.controller.policy.problem import Names, Problem
from smpc.controller.policy.system import System


@dataclass(frozen=True)
class Gains:
    feedback: Floats  # F: (J, N, 2, z)
    disturbance: Floats | None = None  # the paper's M, (J, N, N, 2, 6), on our own noise of earlier steps

    def covariance(self, system: System) -> Floats:
        """Of y = (inputs, z) in closed loop: (J, N + 1, y, y)."""
        count, steps, _, size = self.feedback.shape
        if self.disturbance is not None:
            return _covariance_with_memory(system, self.feedback, self.disturbance)
        closed = system.dynamics[..., INPUTS:].copy()
        closed[:, :, :STATES] += system.dynamics[:, :, :STATES, :INPUTS] @ self.feedback
        covariance = np.zeros((count, steps + 1, INPUTS + size, INPUTS + size))
        states = covariance[..., INPUTS:, INPUTS:]
        by_step = closed.swapaxes(0, 1), system.noise.swapaxes(0, 1), states.swapaxes(0, 1), states.swapaxes(0, 1)[1:]
        for step, noise, now, after in zip(*by_step, strict=False):
            np.add(step @ now @ step.mT, noise, out=after)
        covariance[:, :-1, :INPUTS, INPUTS:] = mixed = self.feedback @ states[:, :-1]
        covariance[:, :-1, INPUTS:, :INPUTS], covariance[:, :-1, :INPUTS, :INPUTS] = mixed.mT, mixed @ self.feedback.mT
        return covariance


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


def lqr_gains(system: System) -> Gains:
    """The cost's own regulator, with K zero."""
    gains = zero_gains(system)
    stages = system.tree.probability[:, None, None, None] * system.weights
    gains.feedback[..., :STATES] = _riccati(system, system.dynamics[..., :STATES, :EGO], stages)
    return gains


def weighted_gains(problem: Problem, row_weights: Floats) -> Gains:
    """Minimises the cost's variance plus the weighted variances of the rows."""
    system, coefficients = problem.system, problem.rows.coefficients
    stages = (coefficients * row_weights[..., None]).mT @ coefficients
    stages[..., :EGO, :EGO] += system.tree.probability[:, None, None, None] * system.weights
    return Gains(_riccati(system, system.dynamics, stages))


def _riccati(system: System, dynamics: Floats, stages: Floats) -> Floats:
    """Back along every branch. A shared node adds its modes' quadratic forms before it solves for F."""
    count, steps, size, _ = dynamics.shape
    together, mask = system.tree.together.astype(float), system.tree.feedback_mask[..., :size]
    feedback = np.empty((count, steps, INPUTS, size))
    lift = np.zeros((count, INPUTS + size, size))
    lift[:, INPUTS:] = np.eye(size)
    to_go = stages[:, -1, INPUTS:, INPUTS:]
    for k in reversed(range(steps)):
        form = stages[:, k] + dynamics[:, k].mT @ to_go @ dynamics[:, k]
        node = (together[k] @ form[:, :INPUTS].reshape(count, -1)).reshape(count, INPUTS, -1)
        feedback[:, k] = lift[:, :INPUTS] = -np.linalg.solve(node[..., :INPUTS], node[..., INPUTS:]) * mask[:, k]
        to_go = lift.mT @ form @ lift
    return feedback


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
