"""When a vehicle's modes may be told apart: once taking one for another is unlikely against eps."""

import math
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.compiled import inlined, kernel
from smpc.controller.policy.cholesky import factorise, log_determinant, solve
from smpc.controller.prediction.forecast import Forecast

_FLOOR_VARIANCE = 1e-6


class Branching(NamedTuple):
    labels: Ints  # (kept modes, N + 1): the first of those that each cannot be told from at that step
    confusion: float  # a bound on the probability of ever being on another mode's branch


class _Seen(NamedTuple):
    """The measured state, by kept mode."""

    chances: Floats
    means: Floats  # (modes, N + 1, d)
    covariances: Floats  # (modes, N + 1, d, d)


def branching(forecast: Forecast, kept: Ints, allowance: float) -> Branching:
    """Of the `kept` modes. Given branches are taken on trust; otherwise each pair has a share of the allowance."""
    if forecast.branches is not None:
        given = forecast.branches[kept]
        return Branching(np.ascontiguousarray((given[:, None] == given).argmax(axis=1)), 0.0)
    modes, size = [forecast.modes[index] for index in kept.tolist()], forecast.dimension
    count, points = len(modes), len(modes[0].covariance)
    labels = np.zeros((count, points), dtype=np.intp)
    if count == 1:
        return Branching(labels, 0.0)
    floor = _FLOOR_VARIANCE + (0.0 if forecast.measurement_std is None else forecast.measurement_std**2)
    covariances = np.array([mode.covariance for mode in modes]) + np.identity(size) * floor
    seen = _Seen(np.array([max(mode.probability, 1e-12) for mode in modes]), forecast.means[kept], covariances)
    errors = np.empty((count, count, points))
    _find_errors(errors, seen, np.empty((size, size)), np.empty(size))
    return Branching(labels, _label(labels, errors, allowance, np.full((count, count), points)))


@kernel
def _find_errors(errors: Floats, seen: _Seen, matrix: Floats, axis: Floats) -> None:
    """Of each pair, by step. What was seen earlier is not forgotten."""
    for one in range(len(errors)):
        for other in range(one + 1, len(errors)):
            least = math.inf
            for step in range(errors.shape[2]):
                least = min(least, _confusion(seen, one, other, step, matrix, axis))
                errors[one, other, step] = least


@kernel
def _label(labels: Ints, errors: Floats, allowance: float, alike: Ints) -> float:
    """Returns the confusion. `alike` comes to hold for how many steps two modes look the same."""
    count, points = labels.shape
    for one in range(count):
        for other in range(one + 1, count):
            step = 0
            while step < points and errors[one, other, step] > allowance / (count * (count - 1) // 2):
                step += 1
            alike[one, other] = alike[other, one] = step
    for via in range(count):  # transitive closure: a tree needs classes
        for one in range(count):
            for other in range(count):
                alike[one, other] = max(alike[one, other], min(alike[one, via], alike[via, other]))
    confusion = 0.0
    for one in range(count):
        for step in range(points):
            while alike[one, labels[one, step]] <= step:
                labels[one, step] += 1
        # An input follows from what was seen a step ago, so a pair that parts in the last two steps decides nothing.
        for other in range(one + 1, count):
            if alike[one, other] < points - 2:
                confusion += errors[one, other, alike[one, other]]
    return confusion


@inlined
def _confusion(seen: _Seen, one: int, other: int, step: int, matrix: Floats, axis: Floats) -> float:
    """The probability that one of the two is true and Bayes' rule picks the other, or more.

    Any rule errs at least as often as Bayes' on the whole track. These are the errors of Fisher's linear rule on one
    step's state, and Bhattacharyya's bound, which also tells a narrow mode from a wide one about the same mean.
    """
    first, second = seen.covariances[one, step], seen.covariances[other, step]
    own_sizes = _log_size(first, first, matrix) + _log_size(second, second, matrix)
    common_size = _log_size(first, second, matrix)
    for entry in range(len(axis)):
        axis[entry] = seen.means[one, step, entry] - seen.means[other, step, entry]
    solve(matrix, axis)
    gap = 0.0
    for entry in range(len(axis)):
        gap += axis[entry] * (seen.means[one, step, entry] - seen.means[other, step, entry])
    one_chance, other_chance = seen.chances[one], seen.chances[other]
    bhattacharyya = math.sqrt(one_chance * other_chance) * math.exp(own_sizes / 4 - common_size / 2 - gap / 8)

    one_std, other_std = _std_along(axis, first), _std_along(axis, second)
    sigmas = gap / (one_std + other_std)
    leaning = math.log(one_chance / other_chance) / max(2 * sigmas, 1e-6)  # towards the rarer one
    fisher = one_chance * _tail(sigmas + leaning * other_std / one_std) + other_chance * _tail(sigmas - leaning)
    return float(min(bhattacharyya, fisher))


@inlined
def _log_size(first: Floats, second: Floats, factor: Floats) -> float:
    """The logarithm of the determinant of their mean, whose factor it leaves behind."""
    for row in range(len(factor)):
        for column in range(row + 1):
            factor[row, column] = (first[row, column] + second[row, column]) / 2
    factorise(factor, _FLOOR_VARIANCE / 2)
    return log_determinant(factor)


@inlined
def _std_along(axis: Floats, covariance: Floats) -> float:
    variance = 0.0
    for row in range(len(axis)):
        for column in range(len(axis)):
            variance += axis[row] * covariance[row, column] * axis[column]
    return math.sqrt(max(variance, 0.0)) + 1e-12


@inlined
def _tail(sigmas: float) -> float:
    return math.erfc(sigmas / math.sqrt(2.0)) / 2
