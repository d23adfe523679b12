"""The calibration that makes the network's uncertainty true on tracks that it was not trained on."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from smpc.controller.prediction.learned.calibration import Calibration
from smpc.tools.scoring import EPSILON_TOLERANCE, LEAST_EXPECTED, Mixtures

_TEMPERATURES = (1.0, 1.1, 1.2, 1.3, 1.4, 1.5)  # none below 1: rare manoeuvres must not be calibrated away
_POWERS = (1.0, 1.1, 1.2)  # no higher, or simulated drivers on rails would make narrow modes ever narrower
_SPREADS = (1.03 ** np.arange(-3, 40)).tolist()
_EPSILONS = (0.05, 0.02, 0.01)
_HELD = 0.95


def calibration(origins: Sequence[Mixtures]) -> Calibration:
    """One entry for each origin of traffic, so that plentiful simulation cannot outvote scarce recordings.

    The temperature and the power are the likeliest. The spread is the least that is true for every origin.
    """

    def nll(candidate: Calibration) -> float:
        return sum(float(mixtures.calibrated(candidate).capped_nll().mean()) for mixtures in origins)

    def with_least_spread(candidate: Calibration, holds: Callable[[Mixtures], bool]) -> Calibration:
        def is_enough(spread: float) -> bool:
            return all(holds(mixtures.calibrated(candidate._replace(spread=spread))) for mixtures in origins)

        return candidate._replace(spread=_SPREADS[bisect_left(_SPREADS, True, hi=len(_SPREADS) - 1, key=is_enough)])

    rough = with_least_spread(Calibration(), _regions_hold).spread  # else the temperature would stand in for it
    candidates = (Calibration(temperature, rough, power) for temperature, power in product(_TEMPERATURES, _POWERS))
    return with_least_spread(min(candidates, key=nll), lambda own: _half_planes_hold(own) and _regions_hold(own))


def _regions_hold(mixtures: Mixtures) -> bool:
    return bool((mixtures.mass_outside() >= 1 - _HELD).mean() >= _HELD)


def _half_planes_hold(mixtures: Mixtures) -> bool:
    beyond = mixtures.mass_beyond(mixtures.axes[:, 0])
    judged = (eps for eps in _EPSILONS if eps * beyond.shape[1] >= LEAST_EXPECTED)
    return all((beyond < eps).mean(axis=1).max() <= EPSILON_TOLERANCE * eps for eps in judged)
