"""What the network's outputs mean."""

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.prediction.learned.anchors import KNOTS_S, Anchors
from smpc.controller.prediction.learned.noise import SOURCES

_LATER = len(KNOTS_S) - 1
# One mode's outputs: its logit, offsets at each later knot, and the logarithm of each source of noise on both axes.
LOGIT = 0
SPEEDS = slice(1, 1 + _LATER)
SIDEWAYS = slice(SPEEDS.stop, SPEEDS.stop + _LATER)
NOISES = slice(SIDEWAYS.stop, SIDEWAYS.stop + 2 * SOURCES)
OUTPUTS = NOISES.stop
SPEED_UNITS_MPS = 0.4 + 0.5 * KNOTS_S[1:]
SIDEWAYS_UNIT_MPS = 0.4
NOISE_UNITS = np.array([[0.01, 0.02, *[0.2] * _LATER], [0.005, 0.005, *[0.03] * _LATER]])
LEAST_NOISES = np.array([[4e-4, 1e-4, *[1e-4] * _LATER], [4e-4, 1e-4, *[1e-4] * _LATER]])
LARGEST_LOG_NOISE = 8.0


def motions(anchors: Anchors, given: Floats) -> tuple[Floats, Floats]:
    """(modes, knots): speeds, and headings against the way. Every mode starts from the same state."""
    speeds_mps, headings_rad = anchors.speeds_mps(), anchors.headings_rad()
    speeds_mps[:, 1:] = np.maximum(speeds_mps[:, 1:] + given[:, SPEEDS] * SPEED_UNITS_MPS, 0.0)
    headings_rad[:, 1:] += given[:, SIDEWAYS] * SIDEWAYS_UNIT_MPS * anchors.radians_per_mps
    stands = anchors.stands
    speeds_mps[stands], headings_rad[stands] = 0.0, headings_rad[stands, :1]
    return speeds_mps, headings_rad


def noises(given: Floats) -> Floats:
    """(modes, 2, SOURCES): along and across."""
    logarithms = np.minimum(given[:, NOISES], LARGEST_LOG_NOISE).reshape(-1, 2, SOURCES)
    return np.exp(logarithms) * NOISE_UNITS + LEAST_NOISES
