"""The gains of least variance cost: Riccati's recursion, back along every branch.

Others do not react to us, so the part of the cost to go that is on their states alone decides no gain. Only the rows
for our own point are carried.
"""

from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.compiled import inlined, kernel
from smpc.controller.policy.condensed import Cost
from smpc.controller.policy.gains import Gains, zero_gains
from smpc.controller.policy.model import EGO, INPUTS, STATES
from smpc.controller.policy.problem import Problem
from smpc.controller.policy.rows import Table
from smpc.controller.policy.system import System


class _Tree(NamedTuple):
    leaders: Ints
    block_ends: Ints
    feedback_mask: Bools


def lqr_gains(system: System) -> Gains:
    """The cost's own regulator. Its K is zero."""
    return _regulator(system, _no_forms(system))


def weighted_gains(problem: Problem, row_weights: Floats) -> Gains:
    """Minimises the cost's variance plus the weighted variances of the rows."""
    forms = _no_forms(problem.system)
    _add_rows(forms, problem.rows.table, row_weights)
    return _regulator(problem.system, forms)


def _no_forms(system: System) -> Floats:
    """(J, N + 1, 8, y)"""
    return np.zeros((*system.guess.shape, INPUTS + system.tree.z_size))


def _regulator(system: System, forms: Floats) -> Gains:
    gains, tree, size = zero_gains(system), system.tree, forms.shape[-1]
    shape = _Tree(tree.leaders, tree.block_ends, tree.feedback_mask)
    sums, product = np.empty((len(forms), INPUTS, size)), np.empty((STATES, size))
    _recurse(gains.feedback, forms, system.dynamics, system.cost, shape, sums, product)
    return gains


@kernel
def _add_rows(forms: Floats, rows: Table, weights: Floats) -> None:
    for mode in range(weights.shape[0]):
        for step in range(weights.shape[1]):
            for row in range(weights.shape[2]):
                weight, own, at = weights[mode, step, row], rows.own[mode, step, row], rows.others_at[row]
                for down in range(EGO if weight else 0):
                    for across in range(EGO):
                        forms[mode, step, down, across] += weight * own[down] * own[across]
                    for axis in range(2 if at else 0):
                        forms[mode, step, down, at + axis] -= weight * own[down] * rows.normal[mode, step, row, axis]


@kernel
def _recurse(
    feedback: Floats, forms: Floats, dynamics: Floats, cost: Cost, tree: _Tree, sums: Floats, product: Floats
) -> None:
    """A shared node adds its modes' forms before it solves for F. A form's part on the states is the cost to go."""
    count, steps = tree.leaders.shape
    for mode in range(count):
        for step in range(steps + 1):
            for down in range(EGO):
                for across in range(EGO):
                    forms[mode, step, down, across] += cost.probability[mode] * cost.weights[step, down, across]
    for step in range(steps - 1, -1, -1):
        sums[:] = 0.0
        for mode in range(count):
            _add_to_go(forms[mode, step], forms[mode, step + 1], dynamics[mode, step], tree.block_ends, product)
            for entry in range(INPUTS):
                for column in range(sums.shape[2]):
                    sums[tree.leaders[mode, step], entry, column] += forms[mode, step, entry, column]
        for mode in range(count):
            _solve(feedback[mode, step], sums[tree.leaders[mode, step]], tree.feedback_mask[mode, step, 0])
            _close_the_loop(forms[mode, step], feedback[mode, step])


@inlined
def _add_to_go(form: Floats, later: Floats, dynamics: Floats, ends: Ints, product: Floats) -> None:
    """form += D' later D"""
    product[:] = 0.0
    for row in range(STATES):
        for state in range(STATES):
            for column in range(EGO):
                product[row, column] += later[INPUTS + row, INPUTS + state] * dynamics[state, column]
        for vehicle in range(len(ends) - 1):
            for state in range(ends[vehicle], ends[vehicle + 1]):
                for column in range(INPUTS + ends[vehicle], INPUTS + ends[vehicle + 1]):
                    product[row, column] += later[INPUTS + row, INPUTS + state] * dynamics[state, column]
    for row in range(EGO):
        for column in range(form.shape[1]):
            total = 0.0
            for state in range(STATES):
                total += dynamics[state, row] * product[state, column]
            form[row, column] += total


@inlined
def _solve(feedback: Floats, form: Floats, mask: Bools) -> None:
    per_determinant = 1 / (form[0, 0] * form[1, 1] - form[0, 1] * form[1, 0])
    for state in range(len(mask)):
        first, second = form[0, INPUTS + state], form[1, INPUTS + state]
        feedback[0, state] = (form[0, 1] * second - form[1, 1] * first) * per_determinant * mask[state]
        feedback[1, state] = (form[1, 0] * first - form[0, 0] * second) * per_determinant * mask[state]


@inlined
def _close_the_loop(form: Floats, feedback: Floats) -> None:
    """Puts u = F z into the form."""
    size = feedback.shape[1]
    for row in range(EGO):
        for state in range(size):
            form[row, INPUTS + state] += form[row, 0] * feedback[0, state] + form[row, 1] * feedback[1, state]
    for row in range(STATES):
        for column in range(INPUTS, INPUTS + size):
            form[INPUTS + row, column] += feedback[0, row] * form[0, column] + feedback[1, row] * form[1, column]
