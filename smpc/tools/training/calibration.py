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
_Test = Callable[[Mixtures], bool]


def calibration(origins: Sequence[Mixtures]) -> Calibration:
    """One entry for each origin of traffic, so that plentiful simulation cannot outvote scarce recordings.

    The power is the likeliest, and the spread the least with which the regions hold for every origin. A half-plane that
    is still crossed too often means that some manoeuvre is thought too rare, so the temperature rises until none is.
    Such crossings come in a few long runs, so all origins are pooled for that.
    """
    pooled = Mixtures.joined(origins)

    def with_least_spread(candidate: Calibration, judged: Sequence[Mixtures], holds: _Test) -> Calibration:
        def is_enough(spread: float) -> bool:
            return all(holds(mixtures.calibrated(candidate._replace(spread=spread))) for mixtures in judged)

        least = bisect_left(_SPREADS, True, _SPREADS.index(candidate.spread), len(_SPREADS) - 1, key=is_enough)
        return candidate._replace(spread=_SPREADS[least])

    candidates = (Calibration(1.0, spread, power) for spread, power in product(_SPREADS[::6], _POWERS))
    power = min(candidates, key=lambda candidate: pooled.calibrated(candidate).capped_nll().mean()).power
    for temperature in _TEMPERATURES:
        found = with_least_spread(Calibration(temperature, _SPREADS[0], power), origins, _regions_hold)
        if _planes_hold(pooled.calibrated(found)):
            return found
    return with_least_spread(found, [pooled], _planes_hold)


def _regions_hold(mixtures: Mixtures) -> bool:
    return bool((mixtures.mass_outside() >= 1 - _HELD).mean() >= _HELD)


def _planes_hold(mixtures: Mixtures) -> bool:
    beyond = mixtures.mass_beyond(mixtures.axes[:, 0])
    judged = (eps for eps in _EPSILONS if eps * beyond.shape[1] >= LEAST_EXPECTED)
    return all((beyond < eps).mean(axis=1).max() <= EPSILON_TOLERANCE * eps for eps in judged)
