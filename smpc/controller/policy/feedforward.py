"""With the gains held every sigma is a number, and the feedforward tree and the risk levels solve one QP."""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from smpc.controller.arrays import Bools, Entries, Floats, Ints
from smpc.controller.policy.backends import Qp, solve_qp
from smpc.controller.policy.model import EGO
from smpc.controller.policy.problem import Problem, Solution, Status
from smpc.controller.policy.rows import Group
from smpc.controller.settings import Backend

TOLERANCE = 1e-4  # in each row's own unit, and relative for the risk
_ROUNDS = 8
_NEAR = 0.15
_RISK_WEIGHT = 0.01  # pulls eta to the even level, only to make the optimum unique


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
) -> Solution:
    """Solves on the rows that are close, adds any that turn out violated, and solves again.

    `expected` marks rows that will probably bind; it changes the time taken, not the result.
    FEASIBLE means that the returned point passed our own check of every row and of the risk budget.
    """
    active, condensed, budget = problem.rows.active, problem.system.condensed, problem.budget
    penalties, sigmas = _penalties(problem, sigmas, slack)
    trajectory, eta, cost = condensed.best, np.full(len(active), budget.even_eta), condensed.best_cost
    multipliers, solved = np.zeros(active.shape), np.zeros(active.shape, dtype=bool)
    needed = problem.row_etas(eta) * sigmas - problem.best_margins
    excess, binding = -needed, solved if expected is None else expected & active

    def result(status: Status) -> Solution:
        shortfall = np.minimum(excess, 0.0, out=np.zeros(active.shape), where=active)
        return Solution(status, trajectory, eta, multipliers, cost + float(np.vdot(penalties * shortfall, shortfall)))

    for index in range(_ROUNDS):
        violated = active & ~(excess >= -tolerance)  # NaN counts as violated
        done = not (violated > solved).any()
        if (not done or index == 0) and not keep_going():
            return result(Status.LATE)
        if done:
            overspent = problem.tree.probability @ budget.tail_bound(eta) > budget.total * (1 + 10 * tolerance)
            if overspent or (violated & (penalties == 0)).any():
                return result(Status.FAILED)
            return result(Status.FEASIBLE if slack is Slack.NONE else Status.RELAXED)
        room = excess if index else problem.guess_margins - budget.max_eta * sigmas
        solved = solved | binding | violated | (active & (room < _NEAR))
        places = solved.ravel().nonzero()[0]
        qp = _qp(problem, places, needed, sigmas, penalties, binding)
        x, row_multipliers, infeasible = solve_qp(backend, qp, tolerance / 100)
        if x is None:
            return result(Status.INFEASIBLE if infeasible else Status.FAILED)
        whitened = x[: condensed.size]
        if problem.allocates_risk:
            eta = np.minimum(np.maximum(budget.even_eta + x[condensed.size :][: len(eta)], 0.0), budget.max_eta)
        trajectory, cost = condensed.trajectory(whitened), condensed.best_cost + float(whitened @ whitened)
        multipliers.put(places, row_multipliers)
        binding = multipliers > 0
        excess = problem.margins(trajectory) - problem.row_etas(eta) * sigmas
    return result(Status.FAILED)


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


def _qp(problem: Problem, places: Ints, needed: Floats, sigmas: Floats, penalties: Floats, expected: Bools) -> Qp:
    """On the rows at these flat places. The variables are the whitened inputs, eta - even_eta, and the risks."""
    condensed, (risk, risk_lower), rows = problem.system.condensed, problem.risk_rows, np.arange(len(places))
    j, k, r = np.unravel_index(places, sigmas.shape)
    on_inputs = problem.rows.coefficients[j, k, r, None, :EGO] @ condensed.response[j, k]
    parts = [(rows.repeat(on_inputs.shape[-1]), condensed.columns[j].ravel(), on_inputs.ravel())]
    if problem.allocates_risk:
        parts.append((rows, condensed.size + j, -sigmas.take(places) * problem.allocated[r]))
        parts.append((len(rows) + risk.rows, condensed.size + risk.columns, risk.values))
    diagonal, none = np.ones(condensed.size + 2 * len(sigmas)), np.zeros(len(risk_lower), dtype=bool)
    diagonal[condensed.size :] = _RISK_WEIGHT
    return Qp(
        diagonal,
        Entries(*map(np.concatenate, zip(*parts, strict=True))),
        np.concatenate([needed.take(places), risk_lower]),
        np.concatenate([penalties.take(places), none]),
        np.concatenate([expected.take(places), none]),
    )
