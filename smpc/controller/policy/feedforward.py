"""With the gains held every sigma is a number, and the feedforward tree and the risk levels solve one QP."""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from smpc.controller.arrays import Bools, Floats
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
    rows, condensed, budget = problem.rows, problem.system.condensed, problem.budget
    penalties, sigmas = _penalties(problem, sigmas, slack)
    trajectory, eta = condensed.best, np.full(len(condensed.best), budget.even_eta)
    multipliers = np.zeros(rows.constant.shape)
    at_best = problem.margins(condensed.best)
    excess = at_best - problem.row_etas(eta) * sigmas
    expected = np.zeros_like(rows.active) if expected is None else expected & rows.active
    chosen = expected | rows.active & (problem.margins(problem.system.guess) - budget.max_eta * sigmas < _NEAR)
    solved = np.zeros_like(chosen)

    def result(status: Status) -> Solution:
        shortfall = np.where(rows.active, np.minimum(excess, 0.0), 0.0)
        cost = problem.system.mean_cost(trajectory) + float((penalties * shortfall**2).sum())
        return Solution(status, trajectory, eta, multipliers, cost)

    if not keep_going():
        return result(Status.LATE)
    for _ in range(_ROUNDS):
        violated = rows.active & ~(excess >= -tolerance)  # NaN counts as violated
        if not (violated & ~solved).any():
            hard = violated & (penalties == 0)
            overspent = problem.tree.probability @ budget.tail_bound(eta) > budget.total * (1 + 10 * tolerance)
            if hard.any() or overspent:
                return result(Status.FAILED)
            return result(Status.FEASIBLE if slack is Slack.NONE else Status.RELAXED)
        if solved.any() and not keep_going():
            return result(Status.LATE)
        if solved.any():
            chosen |= rows.active & (excess < _NEAR)
        solved = chosen = chosen | violated
        variables = _Variables(problem, chosen)
        qp = variables.qp(at_best, sigmas, penalties, expected)
        x, row_multipliers, infeasible = solve_qp(backend, qp, tolerance / 100)
        if x is None:
            return result(Status.INFEASIBLE if infeasible else Status.FAILED)
        trajectory, eta = variables.unpack(x)
        multipliers[chosen] = row_multipliers[: chosen.sum()]
        expected = multipliers > 0
        excess = problem.margins(trajectory) - problem.row_etas(eta) * sigmas
    return result(Status.FAILED)


def _penalties(problem: Problem, sigmas: Floats, slack: Slack) -> tuple[Floats, Floats]:
    """The weight on each row's squared violation, zero where it is hard; and the sigmas to use."""
    if slack is Slack.NONE:
        return np.broadcast_to(problem.comfort_weights, sigmas.shape), sigmas
    weights = np.array([kind.group.value for kind in problem.rows.kinds])
    penalties = problem.comfort_weights + np.sqrt(problem.tree.probability)[:, None, None] * weights
    actuators = problem.rows.in_group(Group.ACTUATOR)
    if slack is Slack.KEEP_ACTUATORS:
        sigmas = sigmas * ~actuators
    return np.where(actuators & (sigmas == 0), 0.0, penalties), sigmas


class _Variables:
    """The whitened inputs that the chosen rows touch, then eta - even_eta, then each mode's risk."""

    def __init__(self, problem: Problem, chosen: Bools) -> None:
        self._problem, self._chosen = problem, chosen
        condensed = problem.system.condensed
        j, k, r = np.nonzero(chosen)
        on_inputs = np.zeros((len(j), condensed.size))
        values = problem.rows.coefficients[j, k, r, None, :EGO] @ condensed.response[j, k]
        on_inputs[np.arange(len(j))[:, None], condensed.columns[j]] = values[:, 0]
        self._used = np.flatnonzero(on_inputs.any(axis=0))
        self._on_inputs = on_inputs[:, self._used]

    def qp(self, at_best: Floats, sigmas: Floats, penalties: Floats, expected: Bools) -> Qp:
        problem, chosen, first_eta = self._problem, self._chosen, len(self._used)
        j, _, r = np.nonzero(chosen)
        risk_matrix, risk_lower = risk_rows(problem) if problem.allocates_risk else (np.zeros((0, 0)), np.zeros(0))
        matrix = np.zeros((len(j) + len(risk_lower), first_eta + risk_matrix.shape[1]))
        matrix[: len(j), :first_eta], matrix[len(j) :, first_eta:] = self._on_inputs, risk_matrix
        allocated = np.isnan(problem.fixed_etas[r])
        if problem.allocates_risk:
            matrix[np.arange(len(j)), first_eta + j] = -sigmas[chosen] * allocated
        etas = np.where(allocated, problem.budget.even_eta, problem.fixed_etas[r])
        return Qp(
            diagonal=np.repeat([1.0, _RISK_WEIGHT], [first_eta, risk_matrix.shape[1]]),
            matrix=matrix,
            lower=np.concatenate([etas * sigmas[chosen] - at_best[chosen], risk_lower]),
            penalties=np.concatenate([penalties[chosen], np.zeros(len(risk_lower))]),
            expected=np.concatenate([expected[chosen], np.zeros(len(risk_lower), dtype=bool)]),
        )

    def unpack(self, x: Floats) -> tuple[Floats, Floats]:
        condensed, budget = self._problem.system.condensed, self._problem.budget
        whitened = np.zeros(condensed.size)
        whitened[self._used] = x[: len(self._used)]
        trajectory = condensed.trajectory(whitened)
        eta = np.full(len(trajectory), budget.even_eta)
        if self._problem.allocates_risk:
            eta = np.clip(eta + x[len(self._used) :][: len(eta)], 0.0, budget.max_eta)
        return trajectory, eta


def risk_rows(problem: Problem) -> tuple[Floats, Floats]:
    """q_j >= p_j (1 - Psi(eta_j)) / budget by chords, sum q_j <= 1, and 0 <= eta_j <= max_eta.

    Both variables count from their values at the even level.
    """
    budget = problem.budget
    share = problem.tree.probability / budget.total
    even = share * budget.tail_bound(np.array(budget.even_eta))
    intercepts, slopes = budget.chords()
    modes = np.arange(len(share))
    per_mode = np.zeros((len(share), len(slopes) + 2, 2 * len(share)))
    per_mode[modes, :-2, modes] = -share[:, None] * slopes
    per_mode[modes, :-2, len(share) + modes] = 1.0
    per_mode[modes, -2:, modes] = 1.0, -1.0
    lower = np.empty(per_mode.shape[:2])
    lower[:, :-2] = share[:, None] * (intercepts + slopes * budget.even_eta) - even[:, None]
    lower[:, -2:] = -budget.even_eta, budget.even_eta - budget.max_eta
    total = np.repeat([0.0, -1.0], len(share))
    return np.vstack([per_mode.reshape(-1, 2 * len(share)), total]), np.append(lower, even.sum() - 1)
