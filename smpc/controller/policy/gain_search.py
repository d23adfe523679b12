"""The slow loop: Riccati recursions whose row weights follow the QP's multipliers."""

from collections.abc import Callable

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.policy.feedforward import Slack, solve_feedforward
from smpc.controller.policy.gains import Gains, GainSet, weighted_gains
from smpc.controller.policy.model import EGO
from smpc.controller.policy.problem import Names, Problem, Status

COLD_ROUNDS = 15  # for a search that stands alone. It ends sooner once it has settled
_TOLERANCE = 1e-2  # any causal gains are safe, so the search need not be exact
_FIRST_STEP, _SMALLEST_STEP, _LONGEST_STEP = 1 / 3, 0.03, 0.7
_LONGER, _SHORTER = 1.3, 0.5
_MOST_GROWTH = 3.0
_SETTLED = 0.004  # of the cost


def search_gains(
    problem: Problem, previous: GainSet | None, rounds: int, keep_going: Callable[[], bool] = lambda: True
) -> GainSet:
    """Returns the best iterate. It may be stopped after any round."""
    rows, backend = problem.rows, problem.settings.worker_backend
    start = previous.names.carry_rows(previous.row_weights, problem) if previous else np.zeros(rows.constant.shape)
    weights = _Weights(problem, start)
    best_gains, best_rank, expected = None, (True, np.inf), None
    for _ in range(rounds):
        gains = weighted_gains(problem, weights.values)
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
            if solution.status is not Status.LATE:
                weights.values /= 2
            break
        expected = solution.multipliers > 0
        # A row costs lambda * eta * sigma, and d(sigma) = d(sigma^2) / (2 sigma).
        prices = solution.multipliers * problem.row_etas(solution.eta) * (sigmas > 1e-6)
        mispriced = weights.move_towards(prices / (2 * np.maximum(sigmas, 1e-2)), sigmas, abs(cost))
        if (solution.status is Status.FEASIBLE and mispriced < _SETTLED * abs(cost)) or not keep_going():
            break
    assert best_gains is not None
    # Three digits are plenty for a gain, and every set goes into the log.
    short = np.clip(best_gains.feedback, -6e4, 6e4).astype(np.float16).astype(float) + 0.0
    return GainSet(Names.of(problem), Gains(short), weights.values)


class _Weights:
    """Each row has a step of its own, which grows while the row is pulled one way and halves when that turns."""

    def __init__(self, problem: Problem, start: Floats) -> None:
        self.values, self._problem = start, problem
        self._steps, self._pulls = np.full(start.shape, _FIRST_STEP), np.zeros(start.shape)

    def move_towards(self, wanted: Floats, sigmas: Floats, cost: float) -> float:
        """Returns by how much the weights misprice the variances, in units of the cost."""
        places = (wanted != self.values).ravel().nonzero()[0]
        values = self.values.take(places)
        pulls = wanted.take(places) - values
        agreement = pulls * self._pulls.take(places)
        factors = np.where(agreement > 0, _LONGER, np.where(agreement < 0, _SHORTER, 1.0))
        steps = np.minimum(np.maximum(self._steps.take(places) * factors, _SMALLEST_STEP), _LONGEST_STEP)

        # A weight w divides a row's deviation by about 1 + w g, with g the row's squared response to the whitened
        # inputs. A tight or infeasible QP asks for weights orders too large, which take many rounds to decay, so that
        # divisor may only grow by a set factor.
        j, k, r = np.unravel_index(places, wanted.shape)
        response = self._problem.rows.coefficients[j, k, r, None, :EGO] @ self._problem.system.condensed.response[j, k]
        most = _MOST_GROWTH * (values + 1 / np.maximum((response**2).sum(axis=(1, 2)), 1e-9))
        changes = np.minimum(steps * pulls, most)
        # Weights left from a tight spell may price the variances at many times the cost. That excess goes at once.
        mispriced = pulls * sigmas.take(places) ** 2
        if (excess := -float(np.minimum(mispriced, 0.0).sum())) > cost:
            changes = np.where(pulls < 0, np.minimum(changes, (1 - cost / excess) * pulls), changes)
        self.values.put(places, values + changes)
        self._steps.put(places, steps)
        self._pulls.put(places, pulls)
        return float(np.abs(mispriced).sum())
