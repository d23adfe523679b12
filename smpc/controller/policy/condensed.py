"""The mean's cost with the states eliminated: its optimum without constraints, and what leaving that costs."""

from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.compiled import inlined, kernel
from smpc.controller.policy.model import EGO, INPUTS, STATES, S, dot
from smpc.controller.policy.riccati import Factor, Nodes, add_by_mode, factorise, pull_back, pull_back_row, roll_out


class Cost(NamedTuple):
    """The sum over modes and steps of p ((y - target)' weights (y - target) - progress * s)."""

    probability: Floats  # (J,)
    weights: Floats  # (N + 1, 8, 8)
    target: Floats  # (J, N + 1, 8)
    progress: float


class Condensed(NamedTuple):
    """The whitened inputs w lead to `trajectory(w)`, at the cost best_cost + |w|^2."""

    nodes: Nodes
    factor: Factor
    best: Floats  # (J, N + 1, 8)
    best_cost: float

    @property
    def size(self) -> int:
        """Of w."""
        return INPUTS * len(self.nodes.parent)

    def trajectory(self, whitened: Floats) -> Floats:
        trajectory, count = self.best.copy(), len(self.nodes.parent)
        by_node = whitened[: INPUTS * count].reshape(count, INPUTS)
        _add_response(trajectory, self.nodes, self.factor, by_node, np.empty((count, EGO)), np.empty((count, STATES)))
        return trajectory

    def responses(self, modes: Ints, steps: Ints, rows: Floats) -> Floats:
        """(rows, size): how each row, on our point in that mode and step, moves with w."""
        out, work = np.zeros((len(rows), self.size)), np.empty((2, EGO))
        _responses(out, self.nodes, self.factor, modes, steps, rows, np.empty((len(self.best[0]) - 1, INPUTS)), work)
        return out


def condense(of_mode: Ints, dynamics: Floats, drift: Floats, guess: Floats, cost: Cost) -> Condensed:
    """The arrays are those of a `System`."""
    count = int(of_mode[:, -1].max()) + 1
    nodes = Nodes(of_mode, np.zeros(count, dtype=np.intp), np.empty((count, STATES, EGO)))
    factor, best = Factor.blank(count), guess.copy()
    _link(nodes, best, dynamics, drift)
    _factor(
        factor, nodes, cost, np.zeros((count, EGO, EGO)), np.zeros((count, STATES, STATES)), np.empty((STATES, EGO))
    )
    _descend(best, nodes, factor, cost, np.zeros((count, EGO)), np.zeros((count, STATES)), np.empty((count, INPUTS)))
    return Condensed(nodes, factor, best, cost_of(best, cost))


@kernel
def cost_of(trajectory: Floats, cost: Cost) -> float:
    """Progress counts from the first point."""
    total = 0.0
    for mode in range(len(trajectory)):
        own = 0.0
        for step in range(trajectory.shape[1]):
            point, target = trajectory[mode, step], cost.target[mode, step]
            for row in range(EGO):
                own += (point[row] - target[row]) * _weighted(cost.weights[step, row], point, target)
            own -= cost.progress * (point[S] - trajectory[0, 0, S])
        total += cost.probability[mode] * own
    return total


@inlined
def _weighted(weights: Floats, point: Floats, target: Floats) -> float:
    total = 0.0
    for column in range(EGO):
        total += weights[column] * (point[column] - target[column])
    return total


@inlined
def add_forms(forms: Floats, after: Floats, nodes: Nodes, cost: Cost) -> None:
    """The cost's Hessian, as `factorise` takes it."""
    count, steps = nodes.of_mode.shape
    for mode in range(count):
        probability, last = cost.probability[mode], nodes.of_mode[mode, steps - 1]
        for step in range(steps):
            form = forms[nodes.of_mode[mode, step]]
            for row in range(EGO):
                for column in range(EGO):
                    form[row, column] += probability * cost.weights[step, row, column]
        for row in range(STATES):
            for column in range(STATES):
                after[last, row, column] += probability * cost.weights[steps, INPUTS + row, INPUTS + column]


@kernel
def _link(nodes: Nodes, trajectory: Floats, dynamics: Floats, drift: Floats) -> None:
    """Also makes the trajectory's states follow from its inputs."""
    count, steps = nodes.of_mode.shape
    for mode in range(count):
        for step in range(steps):
            node = nodes.of_mode[mode, step]
            nodes.parent[node] = nodes.of_mode[mode, max(step - 1, 0)]
            for state in range(STATES):
                row = dynamics[mode, step, state]
                trajectory[mode, step + 1, INPUTS + state] = dot(row, trajectory[mode, step]) + drift[mode, step, state]
                for column in range(EGO):
                    nodes.dynamics[node, state, column] = row[column]
        trajectory[mode, steps, :INPUTS] = 0.0


@kernel
def _factor(out: Factor, nodes: Nodes, cost: Cost, forms: Floats, after: Floats, product: Floats) -> None:
    add_forms(forms, after, nodes, cost)
    factorise(out, nodes, forms, after, product)


@kernel
def _descend(
    trajectory: Floats, nodes: Nodes, factor: Factor, cost: Cost, slopes: Floats, after: Floats, whitened: Floats
) -> None:
    """One Newton step, which reaches the optimum."""
    count, steps = nodes.of_mode.shape
    for mode in range(count):
        for step in range(steps + 1):
            for row in range(0 if step < steps else INPUTS, EGO):
                slope = _weighted(cost.weights[step, row], trajectory[mode, step], cost.target[mode, step])
                downhill = cost.probability[mode] * (cost.progress / 2 * (row == S) - slope)
                if step < steps:
                    slopes[nodes.of_mode[mode, step], row] += downhill
                else:
                    after[nodes.of_mode[mode, steps - 1], row - INPUTS] += downhill
    pull_back(whitened, nodes, factor, slopes, after)
    roll_out(slopes, after, nodes, factor, whitened)
    add_by_mode(trajectory, nodes, slopes, after)


@kernel
def _add_response(
    trajectory: Floats, nodes: Nodes, factor: Factor, whitened: Floats, points: Floats, after: Floats
) -> None:
    roll_out(points, after, nodes, factor, whitened)
    add_by_mode(trajectory, nodes, points, after)


@kernel
def _responses(
    out: Floats, nodes: Nodes, factor: Factor, modes: Ints, steps: Ints, rows: Floats, by_step: Floats, work: Floats
) -> None:
    for row in range(len(rows)):
        pull_back_row(by_step, nodes, factor, modes[row], steps[row], rows[row], work)
        for step in range(len(by_step)):
            for entry in range(INPUTS):
                out[row, INPUTS * nodes.of_mode[modes[row], step] + entry] = by_step[step, entry]
