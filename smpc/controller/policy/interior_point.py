"""The QP on the tree itself, by Mehrotra's interior-point method. An iteration is linear in the nodes and the rows.

It minimises x' H x / 2 subject to A x + give * dual - slack = lower, with slack and dual above zero. `give` is one over
a row's penalty, or zero. Both verdicts rest on the dual's lower bound on the cost, not on the path that led there.
"""

import math
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.compiled import inlined, kernel
from smpc.controller.policy.condensed import Cost, add_forms
from smpc.controller.policy.model import ACCEL_CMD, OFFSET, SPEED
from smpc.controller.policy.newton import (
    Factored,
    Forms,
    Vector,
    downhill,
    factor_with,
    pull_of,
    row_values,
    solve_with,
)
from smpc.controller.policy.qp_rows import Answer, QpRows
from smpc.controller.policy.riccati import Nodes, add_by_mode
from smpc.controller.policy.system import System

_MOST_ITERATIONS = 60
_HOPELESS_ERROR = 100.0  # in m, m/s and m/s2 at every step. No plan within the limits costs so much
_LEAST_GIVE = 1e-10  # in Newton's step only. Without it the recursion drowns in rounding
_FIRST_GAP, _FIRST_SHARE = 10.0, 0.1  # at the start: slack times dual, and the dual's share of a penalty's slope
_WORK_PER_NODE, _WORK_PER_ROW = 3000, 150  # in one iteration
_TO_THE_EDGE = 0.995  # of the longest step that keeps slack and dual above zero


class _PerRow(NamedTuple):
    give: Floats
    slack: Floats
    dual: Floats
    values: Floats  # A x
    weights: Floats  # D
    aims: Floats  # for slack times dual
    amounts: Floats
    slack_step: Floats
    dual_step: Floats


def solve_on_tree(system: System, rows: QpRows, accuracy: float) -> Answer:
    condensed, modes = system.condensed, len(system.guess)
    nodes, state = condensed.nodes, _PerRow._make(np.zeros((len(_PerRow._fields), len(rows.lower))))
    x, step, hessian, factored = Vector.zero(nodes), Vector.zero(nodes), Forms.zero(nodes), Factored.blank(nodes)
    _start(state, hessian, rows, nodes, system.cost)
    hopeless = _hopeless_cost(system, rows)
    work = 0
    for _ in range(_MOST_ITERATIONS):
        work += _WORK_PER_NODE * len(nodes.parent) + _WORK_PER_ROW * len(rows.lower)
        pull = pull_of(state.dual, rows, nodes, condensed.factor, step, factored.whitened)
        on_tree, on_levels = downhill(step, hessian, x)
        shortfall, cost, bound, scaled_bound = _verdict(state, rows, on_tree + on_levels, pull)
        if shortfall <= accuracy and cost - bound <= accuracy * max(cost, 1.0):
            trajectory = condensed.best.copy()
            _add(trajectory, nodes, x)
            multipliers = np.where(state.dual > state.slack, 2 * state.dual, 0.0)  # none is ever exactly zero
            return Answer(trajectory, x.levels[:modes], on_tree, multipliers, False, work)
        if not scaled_bound < hopeless:
            break
        _weigh(state)
        factor_with(factored, hessian, rows, nodes, state.weights)
        _newton(step, state, factored, rows, nodes)
        _aim_for_the_centre(state)
        downhill(step, hessian, x)
        _newton(step, state, factored, rows, nodes)
        _advance(x, state, step)
        row_values(state.values, rows, nodes, x)
    return Answer(None, np.zeros(modes), math.inf, np.zeros(len(rows.lower)), scaled_bound >= hopeless, work)


def _hopeless_cost(system: System, rows: QpRows) -> float:
    weights = system.weights[:, (ACCEL_CMD, OFFSET, SPEED), (ACCEL_CMD, OFFSET, SPEED)]
    penalty = rows.penalties @ (np.maximum(rows.lower, 0.0) + _HOPELESS_ERROR) ** 2
    return float(_HOPELESS_ERROR**2 * weights.sum() + penalty) + 100 * abs(system.condensed.best_cost)


def _newton(step: Vector, state: _PerRow, factored: Factored, rows: QpRows, nodes: Nodes) -> None:
    """`step` comes as -H x."""
    _find_amounts(state, rows)
    solve_with(step, factored, rows, nodes, state.amounts)
    row_values(state.dual_step, rows, nodes, step)
    _find_row_steps(state)


@kernel
def _start(state: _PerRow, hessian: Forms, rows: QpRows, nodes: Nodes, cost: Cost) -> None:
    add_forms(hessian.points, hessian.after, nodes, cost)
    for row in range(len(rows.lower)):
        state.give[row] = 1 / rows.penalties[row] if rows.penalties[row] > 0 else 0.0
        state.slack[row] = abs(rows.lower[row]) + 1.0
        state.dual[row] = _FIRST_GAP / state.slack[row] + _FIRST_SHARE * rows.penalties[row] * max(rows.lower[row], 0.0)


@kernel
def _verdict(state: _PerRow, rows: QpRows, squares: float, pull: float) -> tuple[float, float, float, float]:
    """The worst violation, twice the cost, and two lower bounds on that: by the duals, and by their best multiple."""
    shortfall, reward = 0.0, 0.0
    for row in range(len(rows.lower)):
        short = max(rows.lower[row] - state.values[row], 0.0)
        squares += rows.penalties[row] * short**2
        shortfall = max(shortfall, short * (rows.penalties[row] == 0))
        reward += state.dual[row] * rows.lower[row]
        pull += state.give[row] * state.dual[row] ** 2
    return shortfall, squares, 2 * reward - pull, max(reward, 0.0) ** 2 / (pull + 1e-300)


@kernel
def _weigh(state: _PerRow) -> None:
    """The first of an iteration's two steps aims straight at the optimum."""
    for row in range(len(state.slack)):
        state.weights[row] = 1 / (state.slack[row] / state.dual[row] + max(state.give[row], _LEAST_GIVE))
        state.aims[row] = 0.0


@kernel
def _find_amounts(state: _PerRow, rows: QpRows) -> None:
    for row in range(len(state.slack)):
        dual = state.dual[row]
        lacking = rows.lower[row] - state.values[row] - state.give[row] * dual + state.aims[row] / dual
        state.amounts[row] = dual + state.weights[row] * lacking


@kernel
def _find_row_steps(state: _PerRow) -> None:
    """`dual_step` comes as A times the step of x."""
    for row in range(len(state.slack)):
        slack, dual = state.slack[row], state.dual[row]
        state.dual_step[row] = state.amounts[row] - dual - state.weights[row] * state.dual_step[row]
        state.slack_step[row] = (state.aims[row] - slack * state.dual_step[row]) / dual - slack


@kernel
def _aim_for_the_centre(state: _PerRow) -> None:
    """The further the first step could go, the less the second holds back."""
    length, now, then = min(_longest(state), 1.0), 0.0, 0.0
    for row in range(len(state.slack)):
        now += state.slack[row] * state.dual[row]
        then += (state.slack[row] + length * state.slack_step[row]) * (state.dual[row] + length * state.dual_step[row])
    centre = (then / now) ** 3 * now / len(state.slack)
    for row in range(len(state.slack)):
        state.aims[row] = centre - state.slack_step[row] * state.dual_step[row]


@inlined
def _longest(state: _PerRow) -> float:
    per_length = 1e-3
    for row in range(len(state.slack)):
        per_length = max(per_length, -state.slack_step[row] / state.slack[row], -state.dual_step[row] / state.dual[row])
    return 1 / per_length


@kernel
def _advance(x: Vector, state: _PerRow, step: Vector) -> None:
    length = min(_TO_THE_EDGE * _longest(state), 1.0)
    for row in range(len(state.slack)):
        state.slack[row] += length * state.slack_step[row]
        state.dual[row] += length * state.dual_step[row]
    for values, changes in ((x.points, step.points), (x.after, step.after)):
        for node in range(len(values)):
            for entry in range(values.shape[1]):
                values[node, entry] += length * changes[node, entry]
    for level in range(len(x.levels)):
        x.levels[level] += length * step.levels[level]


@kernel
def _add(trajectory: Floats, nodes: Nodes, x: Vector) -> None:
    add_by_mode(trajectory, nodes, x.points, x.after)
