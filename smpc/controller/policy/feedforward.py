"""With the gains held every sigma is a number, and the feedforward tree and the risk levels solve one QP."""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from smpc.controller.arrays import Bools, Floats
from smpc.controller.policy.backends import solve_qp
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
) -> Solution:
    """Solves on the rows that are close, adds any that turn out violated, and solves again.

    FEASIBLE means that the returned point passed our own check of every row and of the risk budget.
    """
    rows, condensed, budget = problem.rows, problem.system.condensed, problem.budget
    penalties, sigmas = _penalties(problem, sigmas, slack)
    trajectory, eta = condensed.best, np.full(len(condensed.best), budget.even_eta)
    multipliers = np.zeros(rows.constant.shape)
    at_best = problem.margins(condensed.best)
    excess = at_best - problem.row_etas(eta) * sigmas
    chosen = rows.active & (problem.margins(problem.system.guess) - budget.max_eta * sigmas < _NEAR)
    solved = np.zeros_like(chosen)

    def result(status: Status) -> Solution:
        shortfall = np.where(rows.active, np.minimum(excess, 0.0), 0.0)
        cost = problem.system.mean_cost(trajectory) + float((penalties * shortfall**2).sum())
        return Solution(status, trajectory, eta, multipliers, cost)

    for _ in range(_ROUNDS):
        violated = rows.active & ~(excess >= -tolerance)  # NaN counts as violated
        if not (violated & ~solved).any():
            hard = violated & (penalties == 0)
            overspent = problem.tree.probability @ budget.tail_bound(eta) > budget.total * (
                1 + 10 * tolerance
            )
            if hard.any() or overspent:
                return result(Status.FAILED)
            return result(Status.FEASIBLE if slack is Slack.NONE else Status.RELAXED)
        if not keep_going():
            return result(Status.LATE)
        if solved.any():
            chosen |= rows.active & (excess < _NEAR)
        solved = chosen = chosen | violated
        qp = _Qp(problem, chosen, at_best, sigmas, penalties)
        x, row_multipliers, infeasible = solve_qp(backend, qp.diagonal, qp.matrix, qp.lower, tolerance / 100)
        if x is None:
            return result(Status.INFEASIBLE if infeasible else Status.FAILED)
        trajectory, eta = qp.unpack(x)
        multipliers[chosen] = row_multipliers[: chosen.sum()]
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


class _Qp:
    """Variables: the whitened inputs that the chosen rows touch, slacks, eta - even_eta, and each mode's risk."""

    def __init__(
        self, problem: Problem, chosen: Bools, at_best: Floats, sigmas: Floats, penalties: Floats
    ) -> None:
        self._problem = problem
        condensed, budget = problem.system.condensed, problem.budget
        j, k, r = np.nonzero(chosen)
        count, index = len(j), np.arange(len(j))
        on_inputs = np.zeros((count, condensed.size))
        values = problem.rows.coefficients[j, k, r, None, :EGO] @ condensed.response[j, k]
        on_inputs[index[:, None], condensed.columns[j]] = values[:, 0]
        self._used = np.flatnonzero(on_inputs.any(axis=0))
        soft = np.flatnonzero(penalties[chosen])
        modes = len(condensed.best) if problem.allocates_risk else 0
        self._first_eta = len(self._used) + len(soft)

        risk_matrix, risk_lower = _risk_rows(problem) if modes else (np.zeros((0, 0)), np.zeros(0))
        self.matrix = np.zeros((count + len(risk_lower), self._first_eta + 2 * modes))
        self.matrix[:count, : len(self._used)] = on_inputs[:, self._used]
        self.matrix[soft, len(self._used) + np.arange(len(soft))] = 1.0
        self.matrix[count:, self._first_eta :] = risk_matrix
        allocated = np.isnan(problem.fixed_etas[r])
        if modes:
            self.matrix[index, self._first_eta + j] = -sigmas[chosen] * allocated
        etas = np.where(allocated, budget.even_eta, problem.fixed_etas[r])
        self.lower = np.concatenate([etas * sigmas[chosen] - at_best[chosen], risk_lower])
        self.diagonal = np.concatenate(
            [np.ones(len(self._used)), penalties[chosen][soft], np.full(2 * modes, _RISK_WEIGHT)]
        )

    def unpack(self, x: Floats) -> tuple[Floats, Floats]:
        condensed, budget = self._problem.system.condensed, self._problem.budget
        whitened = np.zeros(condensed.size)
        whitened[self._used] = x[: len(self._used)]
        trajectory = (
            condensed.best + (condensed.response @ whitened[condensed.columns][:, None, :, None])[..., 0]
        )
        eta = np.full(len(trajectory), budget.even_eta)
        if self._problem.allocates_risk:
            eta = np.clip(eta + x[self._first_eta :][: len(eta)], 0.0, budget.max_eta)
        return trajectory, eta


def _risk_rows(problem: Problem) -> tuple[Floats, Floats]:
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
