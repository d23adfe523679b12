"""When a vehicle's modes may be told apart: once taking one for another is unlikely against eps."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from smpc.controller.arrays import Floats, Ints
from smpc.controller.prediction.forecast import Forecast

_FLOOR_VARIANCE = 1e-6


class Branching(NamedTuple):
    labels: Ints  # (kept modes, N + 1): modes with equal labels cannot be told apart at that step
    confusion: float  # a bound on the probability of ever being on another mode's branch


def branching(forecast: Forecast, kept: Ints, allowance: float) -> Branching:
    """Of the `kept` modes. Given branches are taken on trust; otherwise each pair has a share of the allowance."""
    count, steps = len(kept), np.arange(len(forecast.modes[0].covariance))
    if forecast.branches is not None:
        return Branching(forecast.branches[kept], 0.0)
    if count == 1:
        return Branching(np.zeros((1, len(steps)), dtype=np.intp), 0.0)
    first, second = _pairs(count)
    errors = np.minimum.accumulate(_confusions(forecast, kept), axis=1)  # what was seen earlier is not forgotten
    alike = np.full((count, count), len(steps))  # for how many steps
    alike[first, second] = alike[second, first] = (errors > allowance / len(first)).sum(axis=1)
    for via in range(count if count > 2 else 0):  # transitive closure: a tree needs classes
        alike = np.maximum(alike, np.minimum(alike[:, via, None], alike[via]))
    # An input follows from what was seen a step ago, so a pair that parts in the last two steps decides nothing.
    parts_here = steps[:-2] == alike[first, second, None]
    return Branching((alike[..., None] > steps).argmax(axis=1), float((errors[:, :-2] * parts_here).sum()))


def _confusions(forecast: Forecast, kept: Ints) -> Floats:
    """(pairs, N + 1): the probability that one of the two is true and Bayes' rule picks the other, or more.

    Any rule errs at least as often as Bayes' on the whole track. These are the errors of Fisher's linear rule on one
    step's state, and Bhattacharyya's bound, which also tells a narrow mode from a wide one about the same mean.
    """
    (first, second), modes, means = _pairs(len(kept)), [forecast.modes[index] for index in kept], forecast.means[kept]
    floor = _FLOOR_VARIANCE + (0.0 if forecast.measurement_std is None else forecast.measurement_std**2)
    covariances = np.array([mode.covariance for mode in modes]) + np.identity(forecast.dimension) * floor
    chances = np.array([[max(mode.probability, 1e-12)] for mode in modes])
    spread, sizes = (covariances[first] + covariances[second]) / 2, np.linalg.slogdet(covariances).logabsdet
    apart = (means[first] - means[second])[..., None]
    axis = np.linalg.solve(spread, apart)
    gap = (apart.mT @ axis)[..., 0, 0]
    distance = gap / 8 + np.linalg.slogdet(spread).logabsdet / 2 - (sizes[first] + sizes[second]) / 4
    bhattacharyya = np.sqrt(chances[first] * chances[second]) * np.exp(-distance)

    one_std, other_std = (np.sqrt((axis.mT @ covariances[m] @ axis)[..., 0, 0]) + 1e-12 for m in (first, second))
    sigmas = gap / (one_std + other_std)
    leaning = np.log(chances[first] / chances[second]) / np.maximum(2 * sigmas, 1e-6)  # towards the rarer one
    fisher = chances[first] * ndtr(-sigmas - leaning * other_std / one_std) + chances[second] * ndtr(leaning - sigmas)
    return np.minimum(bhattacharyya, fisher)


@lru_cache(maxsize=32)
def _pairs(count: int) -> tuple[Ints, ...]:
    return np.triu_indices(count, 1)
