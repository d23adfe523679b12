"""Two numbers that make the network's uncertainty true on tracks that it was not trained on."""

from itertools import product

import numpy as np

from smpc.controller.arrays import Floats
from smpc.tools.scoring import Mixtures

HORIZON_S = 2.0  # the default horizon of the risk bound
_TEMPERATURES = np.arange(1.0, 1.61, 0.05)  # none below 1: rare manoeuvres must not be calibrated away
_SPREADS = 1.05 ** np.arange(-2, 24)
_EPSILONS = (0.05, 0.02, 0.01)
_LEAST_EXPECTED = 20  # violations, for an eps to count
_HELD = 0.95


def calibration(mixtures: Mixtures) -> Floats:
    """The temperature of the probabilities, and the factor on the standard deviations.

    It is the likeliest pair with which the 95 % regions hold that much, and no half-plane is crossed more than eps of
    the time. If there is none, it is the widest.
    """
    pairs = sorted(product(_TEMPERATURES, _SPREADS), key=lambda pair: mixtures.calibrated(*pair).capped_nll().mean())
    true = (pair for pair in pairs if _is_true(mixtures.calibrated(*pair)))
    return np.array(next(true, (_TEMPERATURES[-1], _SPREADS[-1])))


def _is_true(mixtures: Mixtures) -> bool:
    beyond = mixtures.mass_beyond(mixtures.axes[:, 0])
    judged = (eps for eps in _EPSILONS if eps * beyond.shape[1] >= _LEAST_EXPECTED)
    if any((beyond < eps).mean(axis=1).max() > eps for eps in judged):
        return False
    return bool((mixtures.mass_outside() >= 1 - _HELD).mean() >= _HELD)
