"""The slow loop: Riccati recursions whose row weights follow the QP's multipliers."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.compiled import inlined, kernel
from smpc.controller.policy.feedforward import Slack, solve_feedforward
from smpc.controller.policy.gains import Gains, GainSet
from smpc.controller.policy.model import EGO, INPUTS
from smpc.controller.policy.problem import Names, Problem, Solution, Status
from smpc.controller.policy.regulators import weighted_gains
from smpc.controller.policy.riccati import Factor, Nodes, pull_back_row
from smpc.controller.policy.rows import Table

COLD_ROUNDS = 15  # for a search that stands alone. It ends sooner once it has settled
_TOLERANCE = 1e-2  # any causal gains are safe, so the search need not be exact
_FIRST_STEP, _SMALLEST_STEP, _LONGEST_STEP = 1 / 3, 0.03, 0.7
_LONGER, _SHORTER = 1.3, 0.5
_MOST_GROWTH = 3.0
_SETTLED = 0.004  # of the cost
_MOST_WORK = 120_000_000  # of the QP solvers in one search, in multiplications: about 0.15 s
_HEADWAY, _PATIENCE = 0.9, 3  # with no feasible plan, the cost must fall to this share within so many rounds


def search_gains(
    problem: Problem, previous: GainSet | None, rounds: int, keep_going: Callable[[], bool] = lambda: True
) -> GainSet:
    """Returns the best iterate. It may be stopped after any round."""
    rows, backend = problem.rows, problem.settings.worker_backend
    start = previous.names.carry_rows(previous.row_weights, problem) if previous else np.zeros(rows.constant.shape)
    weights = _Weights(start, np.full(start.shape, _FIRST_STEP), np.zeros(start.shape), np.zeros(start.shape))
    to_beat, rounds_in_vain, work_left = math.inf, 0, _MOST_WORK
    best_gains, best_rank, expected = None, (True, np.inf), None
    for _ in range(rounds):
        gains = weighted_gains(problem, weights.values)
        covariance = gains.covariance(problem.system)
        sigmas = rows.sigmas(covariance)
        for slack in (Slack.NONE, Slack.ALL):
            solution = solve_feedforward(problem, sigmas, backend, slack, _TOLERANCE, keep_going, expected, work_left)
            work_left -= solution.work
            if solution.status not in (Status.INFEASIBLE, Status.FAILED):
                break
        cost = solution.mean_cost + problem.system.variance_cost(covariance) if solution.usable else np.inf
        rank = (solution.status is not Status.FEASIBLE, cost)
        if best_gains is None or rank < best_rank:
            best_gains, best_rank = gains, rank
        if not solution.usable:
            if solution.status is not Status.LATE:
                weights.values[:] /= 2
            break
        expected = solution.multipliers > 0
        mispriced = _reprice(weights, problem, solution, sigmas, abs(cost))
        if solution.status is Status.FEASIBLE and mispriced < _SETTLED * abs(cost):
            break
        if best_rank[0]:
            to_beat, rounds_in_vain = (_HEADWAY * cost, 0) if cost < to_beat else (to_beat, rounds_in_vain + 1)
        if rounds_in_vain >= _PATIENCE or not keep_going():
            break
    assert best_gains is not None
    # Three digits are plenty for a gain, and every set goes into the log.
    short = np.clip(best_gains.feedback, -6e4, 6e4).astype(np.float16).astype(float) + 0.0
    return GainSet(Names.of(problem), Gains(short), weights.values)


class _Weights(NamedTuple):
    """Each row has a step of its own, which grows while the row is pulled one way and halves when that turns."""

    values: Floats
    steps: Floats
    last_pulls: Floats
    pulls: Floats  # from each value to the one that the last solution asks for


def _reprice(weights: _Weights, problem: Problem, solution: Solution, sigmas: Floats, cost: float) -> float:
    """Returns by how much the weights mispriced the variances, in units of the cost."""
    condensed, table = problem.system.condensed, problem.rows.table
    too_low, too_high = _find_pulls(weights, table, solution.multipliers, solution.eta, sigmas)
    # Weights left from a tight spell may price the variances at many times the cost. That excess goes at once.
    at_once = 1 - cost / too_high if too_high > cost else 0.0
    by_step, work = np.empty((problem.settings.steps, INPUTS)), np.empty((2, EGO))
    _move(weights, at_once, table.own, condensed.nodes, condensed.factor, by_step, work)
    return too_low + too_high


@kernel
def _find_pulls(
    weights: _Weights, table: Table, multipliers: Floats, eta: Floats, sigmas: Floats
) -> tuple[float, float]:
    too_low, too_high = 0.0, 0.0
    for mode in range(sigmas.shape[0]):
        for step in range(sigmas.shape[1]):
            for row in range(sigmas.shape[2]):
                at, wanted = (mode, step, row), 0.0
                if multipliers[at] > 0 and sigmas[at] > 1e-6:
                    # A row costs lambda * eta * sigma, and d(sigma) = d(sigma^2) / (2 sigma).
                    level = eta[mode] if np.isnan(table.fixed_etas[row]) else table.fixed_etas[row]
                    wanted = multipliers[at] * level / (2 * max(sigmas[at], 1e-2))
                weights.pulls[at] = pull = wanted - weights.values[at]
                too_low += max(pull, 0.0) * sigmas[at] ** 2
                too_high -= min(pull, 0.0) * sigmas[at] ** 2
    return too_low, too_high


@kernel
def _move(
    weights: _Weights, at_once: float, own: Floats, nodes: Nodes, factor: Factor, by_step: Floats, work: Floats
) -> None:
    for mode in range(own.shape[0]):
        for step in range(own.shape[1]):
            for row in range(own.shape[2]):
                at = mode, step, row
                pull = weights.pulls[at]
                if pull == 0:
                    continue
                agreement = pull * weights.last_pulls[at]
                length = weights.steps[at] * (_LONGER if agreement > 0 else _SHORTER if agreement < 0 else 1.0)
                length = min(max(length, _SMALLEST_STEP), _LONGEST_STEP)
                weights.steps[at], weights.last_pulls[at] = length, pull
                if pull < 0:
                    weights.values[at] += max(length, at_once) * pull
                else:
                    pull_back_row(by_step, nodes, factor, mode, step, own[mode, step, row], work)
                    weights.values[at] += min(length * pull, _most_growth(weights.values[at], by_step))


@inlined
def _most_growth(weight: float, response: Floats) -> float:
    """A weight w divides a row's deviation by about 1 + w g, with g the row's squared response to the whitened inputs.

    A tight or infeasible QP asks for weights orders too large, which take many rounds to decay, so that divisor may
    only grow by a set factor.
    """
    squares = 0.0
    for step in range(len(response)):
        squares += response[step, 0] ** 2 + response[step, 1] ** 2
    return _MOST_GROWTH * (weight + 1 / max(squares, 1e-9))
