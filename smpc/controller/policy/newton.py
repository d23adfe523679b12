"""The linear algebra of the interior-point method: the rows as a matrix A, and solving with H + A' D A.

H is the cost's Hessian, and D a weight per row. Riccati's recursion factors the part on the tree. Each mode's eta is in
rows all along its branch, so eta and q are kept apart, as *levels*, and solved for through a Schur complement.
"""

from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.compiled import inlined, long_kernel
from smpc.controller.policy import cholesky
from smpc.controller.policy.model import EGO, INPUTS, STATES, dot
from smpc.controller.policy.qp_rows import NO_STEP, RISK_WEIGHT, QpRows
from smpc.controller.policy.riccati import Factor, Nodes, factorise, pull_back, roll_out, step_back
from smpc.controller.policy.risk import EVERY_MODE


class Vector(NamedTuple):
    """A value, or a slope, for every variable."""

    points: Floats  # (n, 8): of each node
    after: Floats  # (n, 6): of the state that follows it
    levels: Floats  # (2 J,): each eta, and then each q

    @classmethod
    def zero(cls, nodes: Nodes) -> "Vector":
        count = len(nodes.parent)
        return cls(np.zeros((count, EGO)), np.zeros((count, STATES)), np.zeros(2 * len(nodes.of_mode)))


class Forms(NamedTuple):
    """A Hessian on the tree, as `factorise` takes it."""

    points: Floats
    after: Floats

    @classmethod
    def zero(cls, nodes: Nodes) -> "Forms":
        return cls(np.zeros((len(nodes.parent), EGO, EGO)), np.zeros((len(nodes.parent), STATES, STATES)))


class Factored(NamedTuple):
    factor: Factor
    couplings: Floats  # (J, N + 1, 8): of each eta with the points of its mode
    whitened_couplings: Floats  # (J, N, 2)
    schur: Floats  # (2 J, 2 J)
    forms: Forms  # room to work in, as are the last two
    product: Floats
    whitened: Floats

    @classmethod
    def blank(cls, nodes: Nodes) -> "Factored":
        (modes, steps), count = nodes.of_mode.shape, len(nodes.parent)
        couplings = np.empty((modes, steps + 1, EGO)), np.empty((modes, steps, INPUTS))
        schur, room = np.empty((2 * modes, 2 * modes)), (np.empty((STATES, EGO)), np.empty((count, INPUTS)))
        return cls(Factor.blank(count), couplings[0], couplings[1], schur, Forms.zero(nodes), *room)


@long_kernel
def row_values(out: Floats, rows: QpRows, nodes: Nodes, x: Vector) -> None:
    """A x"""
    modes, steps = nodes.of_mode.shape
    for row in range(len(out)):
        mode, step = rows.mode[row], rows.step[row]
        if mode == EVERY_MODE:
            out[row] = rows.on_risk[row] * x.levels[modes:].sum()
            continue
        value = rows.on_eta[row] * x.levels[mode] + rows.on_risk[row] * x.levels[modes + mode]
        if step == steps:
            for state in range(STATES):
                value += rows.own[row, INPUTS + state] * x.after[nodes.of_mode[mode, steps - 1], state]
        elif step != NO_STEP:
            value += dot(rows.own[row], x.points[nodes.of_mode[mode, step]])
        out[row] = value


@inlined
def add_rows(slopes: Vector, rows: QpRows, nodes: Nodes, amounts: Floats) -> None:
    """slopes += A' amounts"""
    modes, steps = nodes.of_mode.shape
    for row in range(len(amounts)):
        mode, step, amount = rows.mode[row], rows.step[row], amounts[row]
        if mode == EVERY_MODE:
            for each in range(modes):
                slopes.levels[modes + each] += amount * rows.on_risk[row]
            continue
        slopes.levels[mode] += amount * rows.on_eta[row]
        slopes.levels[modes + mode] += amount * rows.on_risk[row]
        if step == steps:
            for state in range(STATES):
                slopes.after[nodes.of_mode[mode, steps - 1], state] += amount * rows.own[row, INPUTS + state]
        elif step != NO_STEP:
            for column in range(EGO):
                slopes.points[nodes.of_mode[mode, step], column] += amount * rows.own[row, column]


@long_kernel
def downhill(slopes: Vector, hessian: Forms, x: Vector) -> tuple[float, float]:
    """slopes = -H x. Returns x' H x, of the tree and of the levels."""
    on_tree, on_levels = 0.0, 0.0
    for node in range(len(x.points)):
        for row in range(EGO):
            slopes.points[node, row] = -dot(hessian.points[node, row], x.points[node])
        on_tree -= dot(slopes.points[node], x.points[node])
        for row in range(STATES):
            total = 0.0
            for column in range(STATES):
                total += hessian.after[node, row, column] * x.after[node, column]
            slopes.after[node, row] = -total
            on_tree += total * x.after[node, row]
    for level in range(len(x.levels)):
        slopes.levels[level] = -RISK_WEIGHT * x.levels[level]
        on_levels += RISK_WEIGHT * x.levels[level] ** 2
    return on_tree, on_levels


@long_kernel
def pull_of(amounts: Floats, rows: QpRows, nodes: Nodes, of_cost: Factor, room: Vector, whitened: Floats) -> float:
    """v' H^-1 v, for v = A' amounts."""
    room.points[:], room.after[:], room.levels[:] = 0.0, 0.0, 0.0
    add_rows(room, rows, nodes, amounts)
    pull_back(whitened, nodes, of_cost, room.points, room.after)
    total = 0.0
    for node in range(len(whitened)):
        total += whitened[node, 0] ** 2 + whitened[node, 1] ** 2
    for level in room.levels:
        total += level**2 / RISK_WEIGHT
    return total


@long_kernel
def factor_with(out: Factored, hessian: Forms, rows: QpRows, nodes: Nodes, weights: Floats) -> None:
    """Of H + A' D A."""
    _copy(out.forms.points, hessian.points)
    _copy(out.forms.after, hessian.after)
    out.couplings[:], out.schur[:] = 0.0, 0.0
    for row in range(len(weights)):
        _add_to_levels(out.schur, rows, row, weights[row])
        if rows.step[row] != NO_STEP:
            _add_to_tree(out, rows, nodes, row, weights[row])
    factorise(out.factor, nodes, out.forms.points, out.forms.after, out.product)

    modes, steps = nodes.of_mode.shape
    for mode in range(modes):
        along, whitened = out.couplings[mode], out.whitened_couplings[mode]
        for step in range(steps - 1, -1, -1):
            node, after = nodes.of_mode[mode, step], along[step + 1, INPUTS:]
            whitened[step, 0], whitened[step, 1] = step_back(nodes, out.factor, node, along[step], after)
        for other in range(mode + 1):
            for step in range(steps):
                if nodes.of_mode[other, step] != nodes.of_mode[mode, step]:
                    break
                theirs = out.whitened_couplings[other, step]
                out.schur[mode, other] -= whitened[step, 0] * theirs[0] + whitened[step, 1] * theirs[1]
    for level in range(2 * modes):
        out.schur[level, level] += RISK_WEIGHT
    cholesky.factorise(out.schur, RISK_WEIGHT)


@inlined
def _copy(out: Floats, forms: Floats) -> None:
    for node in range(len(out)):
        for row in range(out.shape[1]):
            for column in range(out.shape[2]):
                out[node, row, column] = forms[node, row, column]


@inlined
def _add_to_levels(schur: Floats, rows: QpRows, row: int, weight: float) -> None:
    modes, mode, on_eta, on_risk = len(schur) // 2, rows.mode[row], rows.on_eta[row], rows.on_risk[row]
    if mode == EVERY_MODE:
        for one in range(modes, 2 * modes):
            for other in range(modes, one + 1):
                schur[one, other] += weight * on_risk**2
        return
    schur[mode, mode] += weight * on_eta**2
    schur[modes + mode, mode] += weight * on_eta * on_risk
    schur[modes + mode, modes + mode] += weight * on_risk**2


@inlined
def _add_to_tree(out: Factored, rows: QpRows, nodes: Nodes, row: int, weight: float) -> None:
    mode, step, own, steps = rows.mode[row], rows.step[row], rows.own[row], nodes.of_mode.shape[1]
    node = nodes.of_mode[mode, min(step, steps - 1)]
    for down in range(EGO):
        if own[down] == 0:
            continue
        out.couplings[mode, step, down] += weight * own[down] * rows.on_eta[row]
        if step < steps:
            for across in range(EGO):
                out.forms.points[node, down, across] += weight * own[down] * own[across]
        elif down >= INPUTS:
            for state in range(STATES):
                out.forms.after[node, down - INPUTS, state] += weight * own[down] * own[INPUTS + state]


@long_kernel
def solve_with(x: Vector, factored: Factored, rows: QpRows, nodes: Nodes, amounts: Floats) -> None:
    """In place: from slopes v to (H + A' D A)^-1 (v + A' amounts)."""
    (modes, steps), whitened, couplings = nodes.of_mode.shape, factored.whitened, factored.whitened_couplings
    add_rows(x, rows, nodes, amounts)
    pull_back(whitened, nodes, factored.factor, x.points, x.after)
    for mode in range(modes):
        for step in range(steps):
            for entry in range(INPUTS):
                x.levels[mode] -= couplings[mode, step, entry] * whitened[nodes.of_mode[mode, step], entry]
    cholesky.solve(factored.schur, x.levels)
    for mode in range(modes):
        for step in range(steps):
            for entry in range(INPUTS):
                whitened[nodes.of_mode[mode, step], entry] -= couplings[mode, step, entry] * x.levels[mode]
    roll_out(x.points, x.after, nodes, factored.factor, whitened)
