"""The slow loop: Riccati recursions whose row weights follow the QP's multipliers."""

from collections.abc import Callable

import numpy as np

from smpc.controller.policy.feedforward import Slack, solve_feedforward
from smpc.controller.policy.gains import Gains, GainSet, weighted_gains
from smpc.controller.policy.problem import Names, Problem, Status

_TOLERANCE = 1e-2  # any causal gains are safe, so the search need not be exact
_SMALLEST_STEP = 0.2


def search_gains(
    problem: Problem, previous: GainSet | None, rounds: int, keep_going: Callable[[], bool] = lambda: True
) -> GainSet:
    """Returns the best iterate. It may be stopped after any round."""
    rows, backend = problem.rows, problem.settings.worker_backend
    weights = previous.names.carry_rows(previous.row_weights, problem) if previous else np.zeros(rows.constant.shape)
    best_gains, best_rank = None, (True, np.inf)
    expected = None
    for index in range(rounds):
        gains = weighted_gains(problem, weights)
        covariance = gains.covariance(problem.system)
        sigmas = rows.sigmas(covariance)
        solution = solve_feedforward(problem, sigmas, backend, Slack.NONE, _TOLERANCE, keep_going, expected)
        if solution.status in (Status.INFEASIBLE, Status.FAILED):
            solution = solve_feedforward(problem, sigmas, backend, Slack.ALL, _TOLERANCE, keep_going, expected)
        cost = solution.mean_cost + problem.system.variance_cost(covariance) if solution.usable else np.inf
        rank = (solution.status is not Status.FEASIBLE, cost)
        if best_gains is None or rank < best_rank:
            best_gains, best_rank = gains, rank
        if not solution.usable:
            weights = weights / 2
            break
        expected = solution.multipliers > 0
        # A row costs lambda * eta * sigma, and d(sigma) = d(sigma^2) / (2 sigma).
        wanted = (
            solution.multipliers * problem.row_etas(solution.eta) * (sigmas > 1e-6) / (2 * np.maximum(sigmas, 1e-2))
        )
        change = max(1 / (index + 3), _SMALLEST_STEP) * (wanted - weights)
        weights = weights + change
        if np.abs(change).max() < 1e-3 or not keep_going():
            break
    assert best_gains is not None
    # Three digits are plenty for a gain, and every set goes into the log.
    short = np.clip(best_gains.feedback, -6e4, 6e4).astype(np.float16).astype(float) + 0.0
    return GainSet(Names.of(problem), Gains(short), weights)
