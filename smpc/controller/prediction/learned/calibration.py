"""Three numbers that correct the network's uncertainty. Training fits them on tracks that it did not learn from."""

from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.prediction.learned.noise import unit_covariances

HORIZON_S = 2.0  # the default horizon of the risk bound
_USUAL_VARIANCE_M2 = 0.25
_UNIT_VARIANCES_M2 = unit_covariances(np.array([HORIZON_S]))[..., 0, 0, 0].ravel()


class Calibration(NamedTuple):
    temperature: float = 1.0  # of the probabilities
    spread: float = 1.0  # on the standard deviations of a usual mode
    power: float = 1.0  # above 1, wide modes grow more than narrow ones

    def widening(self, variance_m2: Floats) -> Floats:
        """The factor on a mode's standard deviations, from its variance along plus across at `HORIZON_S`."""
        return self.spread * (variance_m2 / _USUAL_VARIANCE_M2) ** ((self.power - 1) / 2)

    def widening_of_sources(self, sources: Floats) -> Floats:
        return self.widening(sources.reshape(len(sources), -1) @ _UNIT_VARIANCES_M2)
