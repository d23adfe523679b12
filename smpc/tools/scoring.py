"""How good Gaussian mixtures were, given what happened."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr

from smpc.controller.arrays import Bools, Complexes, Floats
from smpc.controller.prediction.learned.calibration import WIDEST_STDS_M, Calibration

EPSILON_TOLERANCE = 1.25  # windows overlap, so a few events make many violations
LEAST_EXPECTED = 20  # violations, for an eps to be judged
_WORST_NLL = 18.4  # 1e-8 per square metre
_DRAWS = 192
_DRAWN_WIDER = 2.5  # in variance, so that the draws reach the 99.9 % contour
_GOLDEN = (5**0.5 - 1) / 2
_AT_A_TIME = 500
_SIDES = np.array([1, 1j, -1, -1j])[:, None, None]


class Mixtures(NamedTuple):
    """Each is (windows, modes), with zero probability where a window has fewer modes."""

    probability: Floats
    errors_m: Complexes  # the truth less the mean
    axes: Complexes  # the unit vector of each ellipse's first axis
    first_std_m: Floats
    second_std_m: Floats

    @classmethod
    def joined(cls, parts: Sequence["Mixtures"]) -> "Mixtures":
        width = max((part.probability.shape[1] for part in parts), default=1)

        def column(index: int) -> Floats:
            padded = (
                np.pad(p[index], ((0, 0), (0, width - p[index].shape[1])), constant_values=index > 0) for p in parts
            )
            return np.concatenate([np.zeros((0, width)), *padded])

        return cls._make(map(column, range(len(cls._fields))))

    def only(self, rows: Bools | slice) -> "Mixtures":
        return Mixtures._make([column[rows] for column in self])

    def calibrated(self, calibration: Calibration) -> "Mixtures":
        """Of the network's own mixtures at the calibration's horizon, whose first axis is the heading."""
        odds = self.probability ** (1 / calibration.temperature)
        probability = odds / odds.sum(axis=1, keepdims=True)
        log_variances = np.log(self.first_std_m**2 + self.second_std_m**2)
        spread = calibration.widening((probability * log_variances).sum(axis=1, keepdims=True))
        stds_m = map(np.minimum, (spread * self.first_std_m, spread * self.second_std_m), WIDEST_STDS_M)
        return Mixtures(probability, self.errors_m, self.axes, *stds_m)

    def likeliest_error_m(self) -> Floats:
        return np.abs(self.errors_m[np.arange(len(self.errors_m)), self.probability.argmax(axis=1)])

    def best_error_m(self, least_probability: float) -> Floats:
        return np.where(self.probability >= least_probability, np.abs(self.errors_m), np.inf).min(axis=1)

    def log_shares(self) -> Floats:
        """The logarithm of each mode's share of the density at the truth, which is per square metre."""
        own_m = self.errors_m * self.axes.conj()
        squared = (own_m.real / self.first_std_m) ** 2 + (own_m.imag / self.second_std_m) ** 2
        return np.log((self.probability + 1e-300) / (2 * np.pi * self.first_std_m * self.second_std_m)) - squared / 2

    def nll(self) -> Floats:
        return -logsumexp(self.log_shares(), axis=1)

    def capped_nll(self) -> Floats:
        """So that one broken track does not set the mean."""
        return np.minimum(self.nll(), _WORST_NLL)

    def mass_outside(self) -> Floats:
        """Of the smallest region that holds the truth. So the truth is in the 95 % region if this is 0.05 or more."""
        rng, starts = np.random.default_rng(0), range(0, len(self.probability), _AT_A_TIME)
        return np.concatenate([np.zeros(0), *(self.only(slice(s, s + _AT_A_TIME))._outside(rng) for s in starts)])

    def _outside(self, rng: np.random.Generator) -> Floats:
        """By importance sampling on a shifted lattice, which favours unlikely modes and far places."""
        rows, draws = np.arange(len(self.probability))[:, None], np.arange(_DRAWS)
        shifts = rng.random((3, len(rows), 1))
        favour = np.sqrt(self.probability)
        favour /= favour.sum(axis=1, keepdims=True)
        places = ((draws + shifts[0]) / _DRAWS)[..., None]
        mode = rows, (places * (1 - 1e-9) < favour.cumsum(axis=1)[:, None]).argmax(axis=-1)
        half_squared = -_DRAWN_WIDER * np.log1p(-((draws * _GOLDEN + shifts[1]) % 1))
        units = np.sqrt(2 * half_squared) * np.exp(2j * np.pi * (draws * 2**0.5 + shifts[2]))
        weights = self.probability[mode] / favour[mode] * np.exp(half_squared * (1 / _DRAWN_WIDER - 1))
        drawn_m = (units.real * self.first_std_m[mode] + 1j * units.imag * self.second_std_m[mode]) * self.axes[mode]
        from_truth_m = (drawn_m - self.errors_m[mode])[..., None]
        own_m = (self.errors_m[:, None] + from_truth_m) * self.axes.conj()[:, None]
        squared = (own_m.real / self.first_std_m[:, None]) ** 2 + (own_m.imag / self.second_std_m[:, None]) ** 2
        peaks = self.probability / (2 * np.pi * self.first_std_m * self.second_std_m)
        densities = (peaks[:, None] * np.exp(-np.minimum(squared, 200.0) / 2)).sum(axis=-1)
        return (weights * (densities < np.exp(-self.nll())[:, None])).sum(axis=1) / weights.sum(axis=1)

    def mass_beyond(self, headings: Complexes) -> Floats:
        """(4, windows): what lies beyond the truth, ahead, to the left, behind and to the right.

        A collision constraint is such a half-plane. If eps means what it says, this is below eps that often.
        """
        normals = _SIDES * headings[:, None]
        own = normals * self.axes.conj()
        stds_m = np.hypot(own.real * self.first_std_m, own.imag * self.second_std_m)
        return (self.probability * ndtr(-(self.errors_m * normals.conj()).real / stds_m)).sum(axis=-1)
