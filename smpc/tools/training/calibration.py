"""The calibration that makes the network's uncertainty true on tracks that it was not trained on."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import product
from statistics import fmean

import numpy as np

from smpc.controller.prediction.learned.calibration import Calibration
from smpc.tools.scoring import EPSILON_TOLERANCE, LEAST_EXPECTED, Mixtures

_TEMPERATURES = (1.2, 1.3, 1.4, 1.5)  # on held-out tracks a rare manoeuvre is commoner than the network says
_POWERS = (1.0, 1.1, 1.2)  # no higher, or simulated drivers on rails would make narrow modes ever narrower
_SPREADS = (1.03 ** np.arange(-3, 40)).tolist()
_EPSILONS = (0.05, 0.02, 0.01)
_OUTSIDE = 0.05


def calibration(origins: Sequence[Mixtures]) -> Calibration:
    """One entry for each origin of traffic. They weigh alike, so that simulation cannot outvote scarce recordings.

    It takes the likeliest power, and the least spread with which the regions hold. A half-plane that is
    still crossed too often means that some manoeuvre is thought too rare, so the temperature rises until none is.
    """

    def mean(figure: Callable[[Mixtures], float], candidate: Calibration) -> float:
        return fmean(figure(mixtures.calibrated(candidate)) for mixtures in origins)

    def with_least_spread(candidate: Calibration, excess: Callable[[Mixtures], float]) -> Calibration:
        def is_enough(spread: float) -> bool:
            return mean(excess, candidate._replace(spread=spread)) <= 1

        least = bisect_left(_SPREADS, True, _SPREADS.index(candidate.spread), len(_SPREADS) - 1, key=is_enough)
        return candidate._replace(spread=_SPREADS[least])

    candidates = map(Calibration._make, product(_TEMPERATURES[:1], _SPREADS[::6], _POWERS))
    power = min(candidates, key=lambda candidate: mean(_nll, candidate)).power
    for temperature in _TEMPERATURES:
        found = with_least_spread(Calibration(temperature, _SPREADS[0], power), _outside_regions)
        if mean(_beyond_planes, found) <= 1:
            return found
    return with_least_spread(found, _beyond_planes)


def _nll(mixtures: Mixtures) -> float:
    return float(mixtures.capped_nll().mean())


def _outside_regions(mixtures: Mixtures) -> float:
    """How often, over how often it may be."""
    return float((mixtures.mass_outside() < _OUTSIDE).mean() / _OUTSIDE)


def _beyond_planes(mixtures: Mixtures) -> float:
    """The same, on the worst side and at the worst eps."""
    beyond = mixtures.mass_beyond(mixtures.axes[:, 0])
    judged = (eps for eps in _EPSILONS if eps * beyond.shape[1] >= LEAST_EXPECTED)
    return max((float((beyond < eps).mean(axis=1).max()) / (EPSILON_TOLERANCE * eps) for eps in judged), default=0.0)
