"""With the gains held every sigma is a number, and the feedforward tree and the risk levels solve one QP."""

import math
from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from smpc.controller.arrays import Bools, Floats
from smpc.controller.compiled import inlined, kernel
from smpc.controller.policy.backends import DAQP_ITERATIONS
from smpc.controller.policy.dense import DenseForm
from smpc.controller.policy.interior_point import solve_on_tree
from smpc.controller.policy.model import dot
from smpc.controller.policy.problem import Problem, Solution, Status
from smpc.controller.policy.qp_rows import Answer, QpRows, Terms, qp_rows
from smpc.controller.policy.rows import Group, Table
from smpc.controller.settings import Backend

TOLERANCE = 1e-4  # in each row's own unit, and relative for the risk
_ROUNDS = 8
_NEAR, _NEAR_ON_TREE = 0.15, 1.0  # there a further row costs little, and a further round much
_DENSE_WORK, _FEWEST_ITERATIONS = 4_000_000, 40  # what `auto` lets DAQP take, and what is worth starting it for


class Slack(Enum):
    NONE = auto()
    FOLLOWERS = auto()  # only a follower's room and the speed limit may give
    KEEP_ACTUATORS = auto()  # the least violation, with actuator limits hard on the mean
    ALL = auto()  # every chance row may give; its multiplier tells the gain search where it hurts


def solve_feedforward(
    problem: Problem,
    sigmas: Floats,
    backend: Backend,
    slack: Slack = Slack.NONE,
    tolerance: float = TOLERANCE,
    keep_going: Callable[[], bool] = lambda: True,
    expected: Bools | None = None,
    most_work: float = math.inf,
) -> Solution:
    """Solves on the rows that are close, adds any that turn out violated, and solves again.

    `expected` marks rows that will probably bind; it changes the time taken, not the result.
    FEASIBLE means that the returned point passed our own check of every row and of the risk budget.
    """
    table, condensed, budget = problem.rows.table, problem.system.condensed, problem.budget
    penalties, sigmas = _penalties(problem, sigmas, slack)
    chosen, multipliers = np.zeros(sigmas.shape, dtype=bool), np.zeros(sigmas.shape)
    terms = Terms(sigmas, penalties, chosen, chosen.copy() if expected is None else expected & table.active)
    trajectory, eta, cost = condensed.best, np.full(len(sigmas), budget.even_eta), condensed.best_cost
    excess, work = np.empty(sigmas.shape), 0

    for index in range(_ROUNDS + 1):
        done, holds, penalty = _check(excess, table, terms, trajectory, eta, tolerance)
        if (not done or index == 0) and (work > most_work or not keep_going()):
            status = Status.LATE
            break
        if done or index == _ROUNDS:
            within_budget = problem.tree.probability @ budget.tail_bound(eta) <= budget.total * (1 + 10 * tolerance)
            status = Status.FEASIBLE if slack is Slack.NONE else Status.RELAXED
            status = status if done and holds and within_budget else Status.FAILED
            break
        # The optimum without constraints may be far from the answer, so at first we ask what is close to the guess.
        room = excess if index else problem.guess_margins - budget.max_eta * sigmas
        count = _choose(terms, table.active, excess, room, tolerance, _NEAR_ON_TREE if backend == "tree" else _NEAR)
        answer, backend = _solve(problem, qp_rows(problem, terms, count), backend, tolerance / 100)
        work += answer.work
        if answer.trajectory is None:
            status = Status.INFEASIBLE if answer.infeasible else Status.FAILED
            break
        trajectory, cost = answer.trajectory, condensed.best_cost + answer.cost
        eta = np.minimum(np.maximum(budget.even_eta + answer.eta_shift, 0.0), budget.max_eta)
        _note_multipliers(multipliers, terms, answer.multipliers)
    return Solution(status, trajectory, eta, multipliers, cost + penalty, work)


def _solve(problem: Problem, rows: QpRows, backend: Backend, accuracy: float) -> tuple[Answer, Backend]:
    """Also the back end for the next round. DAQP is quickest while few rows bind, and far slower at worst."""
    if backend == "tree":
        return solve_on_tree(problem.system, rows, accuracy), backend
    dense = DenseForm(problem.system.condensed, rows)
    if backend != "auto":
        return dense.solve(backend, accuracy), backend
    if (iterations := min(_DENSE_WORK // dense.entries, DAQP_ITERATIONS)) >= _FEWEST_ITERATIONS:
        answer = dense.solve("daqp", accuracy, iterations)
        if answer.trajectory is not None or answer.infeasible:
            return answer, backend
    return solve_on_tree(problem.system, rows, accuracy), "tree"


@kernel
def _check(
    excess: Floats, table: Table, terms: Terms, trajectory: Floats, eta: Floats, tolerance: float
) -> tuple[bool, bool, float]:
    """Whether every violated row was given to the solver, whether all hard rows hold, and the penalty of the others."""
    done, holds, penalty = True, True, 0.0
    for mode in range(excess.shape[0]):
        for step in range(excess.shape[1]):
            for row in range(excess.shape[2]):
                if not table.active[mode, step, row]:
                    continue
                level = eta[mode] if np.isnan(table.fixed_etas[row]) else table.fixed_etas[row]
                margin = dot(table.own[mode, step, row], trajectory[mode, step]) + table.constant[mode, step, row]
                excess[mode, step, row] = spare = margin - level * terms.sigmas[mode, step, row]
                penalty += terms.penalties[mode, step, row] * min(spare, 0.0) ** 2
                if _is_violated(spare, tolerance):
                    done &= terms.chosen[mode, step, row]
                    holds &= terms.penalties[mode, step, row] > 0 and not np.isnan(spare)
    return done, holds, penalty


@inlined
def _is_violated(excess: float, tolerance: float) -> bool:
    return not excess >= -tolerance  # so is NaN


@kernel
def _choose(terms: Terms, active: Bools, excess: Floats, room: Floats, tolerance: float, near: float) -> int:
    """Adds the rows that are expected to bind, violated or close. Returns how many are chosen in all."""
    count = 0
    for mode in range(excess.shape[0]):
        for step in range(excess.shape[1]):
            for row in range(excess.shape[2]):
                at = mode, step, row
                if active[at] and (terms.expected[at] or _is_violated(excess[at], tolerance) or room[at] < near):
                    terms.chosen[at] = True
                count += terms.chosen[at]
    return count


@kernel
def _note_multipliers(multipliers: Floats, terms: Terms, of_chosen: Floats) -> None:
    count = 0
    for mode in range(multipliers.shape[0]):
        for step in range(multipliers.shape[1]):
            for row in range(multipliers.shape[2]):
                at = mode, step, row
                if terms.chosen[at]:
                    multipliers[at], terms.expected[at] = of_chosen[count], of_chosen[count] > 0
                    count += 1


def _penalties(problem: Problem, sigmas: Floats, slack: Slack) -> tuple[Floats, Floats]:
    """The weight on each row's squared violation, zero where it is hard; and the sigmas to use."""
    if slack is Slack.NONE:
        return np.zeros(sigmas.shape), sigmas
    weights = np.array([kind.group.value for kind in problem.rows.kinds])
    drives = slack is Slack.KEEP_ACTUATORS
    if slack is Slack.FOLLOWERS:
        weights = Group.FOLLOWER.value * problem.pushing + weights * problem.rows.in_group(Group.SPEED)
    chances = problem.tree.probability[:, None, None] * [kind.probability for kind in problem.rows.kinds]
    penalties = np.sqrt(chances) * weights
    actuators = problem.rows.in_group(Group.ACTUATOR)
    if drives:
        sigmas = sigmas * ~actuators
    return np.where(actuators & (sigmas == 0), 0.0, penalties), sigmas
