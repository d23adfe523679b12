"""A quadratic cost on the tree of nodes, factored by Riccati's recursion. Each pass is linear in the nodes.

The factor gives every node's input as u = K x + R w, where x and u count from a trajectory of the model. In the
*whitened* inputs w, two per node, the cost's Hessian is the identity.
"""

import math
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.compiled import inlined
from smpc.controller.policy.model import EGO, INPUTS, STATES, dot

_LEAST_PIVOT = 1e-14


class Nodes(NamedTuple):
    """A node's number is above its parent's, and the root's is 0."""

    of_mode: Ints  # (J, N)
    parent: Ints  # (n,); that of the root means nothing
    dynamics: Floats  # (n, 6, 8): [B A]


class Factor(NamedTuple):
    gain: Floats  # (n, 2, 6): K
    root: Floats  # (n, 2, 2): R, upper triangular

    @classmethod
    def blank(cls, count: int) -> "Factor":
        return cls(np.empty((count, INPUTS, STATES)), np.zeros((count, INPUTS, INPUTS)))


@inlined
def factorise(out: Factor, nodes: Nodes, forms: Floats, after: Floats, product: Floats) -> None:
    """The cost is y' form y for each node's point, and x' after x for the state that follows it. Both are used up."""
    for node in range(len(forms) - 1, -1, -1):
        form, dynamics, to_go = forms[node], nodes.dynamics[node], after[node]
        product[:] = 0.0
        for row in range(STATES):
            for state in range(STATES):
                for column in range(EGO):
                    product[row, column] += to_go[row, state] * dynamics[state, column]
        for state in range(STATES):
            for row in range(EGO):
                for column in range(EGO):
                    form[row, column] += dynamics[state, row] * product[state, column]

        # R is the inverse of the inputs' Cholesky factor, transposed.
        first = 1 / math.sqrt(max(form[0, 0], _LEAST_PIVOT))
        below = form[0, 1] * first
        second = 1 / math.sqrt(max(form[1, 1] - below**2, _LEAST_PIVOT))
        mixed = -below * first * second
        out.root[node, 0, 0], out.root[node, 0, 1], out.root[node, 1, 1] = first, mixed, second
        for state in range(STATES):
            product[0, state] = first * form[0, INPUTS + state]
            product[1, state] = mixed * form[0, INPUTS + state] + second * form[1, INPUTS + state]
            out.gain[node, 0, state] = -(first * product[0, state] + mixed * product[1, state])
            out.gain[node, 1, state] = -second * product[1, state]
        for row in range(STATES if node else 0):
            for column in range(STATES):
                taken = product[0, row] * product[0, column] + product[1, row] * product[1, column]
                whole = (form[INPUTS + row, INPUTS + column] + form[INPUTS + column, INPUTS + row]) / 2
                after[nodes.parent[node], row, column] += whole - taken


@inlined
def pull_back(out: Floats, nodes: Nodes, factor: Factor, slopes: Floats, after: Floats) -> None:
    """A linear function in terms of w, (n, 2). It is slope . y for each node, and after . x. Both are used up."""
    for node in range(len(slopes) - 1, -1, -1):
        out[node, 0], out[node, 1] = step_back(nodes, factor, node, slopes[node], after[node])
        for state in range(STATES if node else 0):
            after[nodes.parent[node], state] += slopes[node, INPUTS + state]


@inlined
def step_back(nodes: Nodes, factor: Factor, node: int, slope: Floats, after: Floats) -> tuple[float, float]:
    """Returns the slope on this node's w, and leaves that on its state in the last six entries of `slope`."""
    for state in range(STATES):
        for column in range(EGO):
            slope[column] += after[state] * nodes.dynamics[node, state, column]
    for state in range(STATES):
        slope[INPUTS + state] += slope[0] * factor.gain[node, 0, state] + slope[1] * factor.gain[node, 1, state]
    root = factor.root[node]
    return root[0, 0] * slope[0], root[0, 1] * slope[0] + root[1, 1] * slope[1]


@inlined
def pull_back_row(out: Floats, nodes: Nodes, factor: Factor, mode: int, step: int, row: Floats, work: Floats) -> None:
    """Likewise for one row, which only its own branch moves: (N, 2) by step. `work` is (2, 8)."""
    slope, after, steps = work[0], work[1], len(out)
    for column in range(EGO):
        slope[column] = row[column] if step < steps else 0.0
    for state in range(STATES):
        after[state] = 0.0 if step < steps else row[INPUTS + state]
    for later in range(step + 1, steps):
        out[later, 0], out[later, 1] = 0.0, 0.0
    for earlier in range(min(step, steps - 1), -1, -1):
        out[earlier, 0], out[earlier, 1] = step_back(nodes, factor, nodes.of_mode[mode, earlier], slope, after)
        for state in range(STATES):
            after[state] = slope[INPUTS + state]
        slope[:] = 0.0


@inlined
def roll_out(points: Floats, after: Floats, nodes: Nodes, factor: Factor, whitened: Floats) -> None:
    """What w, (n, 2), does to each node's point and to the state that follows it."""
    for node in range(len(points)):
        point, root = points[node], factor.root[node]
        point[0] = root[0, 0] * whitened[node, 0] + root[0, 1] * whitened[node, 1]
        point[1] = root[1, 1] * whitened[node, 1]
        for state in range(STATES):
            point[INPUTS + state] = after[nodes.parent[node], state] if node else 0.0
            point[0] += factor.gain[node, 0, state] * point[INPUTS + state]
            point[1] += factor.gain[node, 1, state] * point[INPUTS + state]
        for state in range(STATES):
            after[node, state] = dot(nodes.dynamics[node, state], point)


@inlined
def add_by_mode(trajectory: Floats, nodes: Nodes, points: Floats, after: Floats) -> None:
    """Adds what `roll_out` gave to a (J, N + 1, 8) trajectory."""
    count, steps = nodes.of_mode.shape
    for mode in range(count):
        for step in range(steps):
            for column in range(EGO):
                trajectory[mode, step, column] += points[nodes.of_mode[mode, step], column]
        for state in range(STATES):
            trajectory[mode, steps, INPUTS + state] += after[nodes.of_mode[mode, steps - 1], state]
