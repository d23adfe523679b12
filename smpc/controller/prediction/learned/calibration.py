"""Three numbers that correct the network's uncertainty. Training fits them on tracks that it did not learn from."""

import math
from typing import Any, NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.prediction.learned.noise import unit_covariances
from smpc.controller.prediction.motion import STANDING_MPS

STATES = ("moving", "standing")  # when to start is another kind of choice, so each has a calibration
HORIZON_S = 2.0  # the default horizon of the risk bound
# Along and across, at that horizon. In rare cases the network asks for more than a vehicle can move.
WIDEST_STDS_M = np.array([3.0, 2.0])
_USUAL_VARIANCE_M2 = 0.25
_UNIT_VARIANCES_M2 = unit_covariances(np.array([HORIZON_S]))[..., 0, 0, 0]


class Calibration(NamedTuple):
    """Each is a number, or an array with one for each road user."""

    temperature: Any = 1.0  # of the probabilities
    spread: Any = 1.0  # on the standard deviations of a usual road user
    power: Any = 1.0  # above 1, one who is hard to predict is widened more than a steady one

    def widening(self, log_variance: Floats) -> Floats:
        """The factor on all of a road user's standard deviations, from the mean over its modes of log(variance)."""
        factor: Floats = self.spread * np.exp((log_variance - math.log(_USUAL_VARIANCE_M2)) * (self.power - 1) / 2)
        return factor


def states_of(speeds_mps: Floats) -> Ints:
    return (speeds_mps < STANDING_MPS).astype(np.intp)


def variances_m2(sources: Floats) -> Floats:
    """(modes, 2): along and across, at `HORIZON_S`."""
    return np.asarray(np.einsum("mas,as->ma", sources, _UNIT_VARIANCES_M2))
