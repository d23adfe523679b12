"""Sharing the risk among modes: sum_j p_j Psi(eta_j) >= 1 - eps, with Psi made of chords of Phi."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from smpc.controller.arrays import Floats, Ints
from smpc.controller.compiled import kernel
from smpc.controller.settings import Smpc

DROPPED_SHARE = 0.25  # of eps, at most, for the modes that a row ignores
EVERY_MODE = -1
_USUAL_SIGMAS = 2.0
_USUAL_SHARE = 0.25  # of eps, for one unlikely mode


def sigmas_for(risks: Sequence[float]) -> list[float]:
    return (0.0 - ndtri(np.minimum(risks, 0.5))).tolist() if risks else []


def expected_sigmas(probability: Floats, settings: Smpc) -> Floats:
    """A guess at the level that each mode will be given, for the choices that come before the QP."""
    if settings.policy != "proposed":
        return np.full(probability.shape, _USUAL_SIGMAS)
    risks = np.minimum(_USUAL_SHARE * settings.epsilon / (probability + 1e-12), 0.5)
    return np.minimum(0.0 - ndtri(risks), _USUAL_SIGMAS)


class RiskRows(NamedTuple):
    """on_eta * eta_j + on_risk * q_j >= lower, where both variables count from their values at the even level."""

    mode: Ints  # j, or EVERY_MODE for the row on the sum of all q
    on_eta: Floats
    on_risk: Floats
    lower: Floats

    @classmethod
    def blank(cls, count: int) -> "RiskRows":
        return cls(np.zeros(count, dtype=np.intp), np.zeros(count), np.zeros(count), np.zeros(count))


NO_RISK_ROWS = RiskRows.blank(0)


@dataclass(frozen=True)
class RiskBudget:
    """Phi is concave for eta >= 0, so its chords lie below it; a chord carried past its knots would not."""

    total: float  # eps, less the probability of the dropped modes and of the wrong branch
    even_eta: float  # the level at which every mode bears the same risk
    knots: Floats
    tails: Floats  # 1 - Phi at the knots

    @classmethod
    def of(cls, epsilon: float, dropped: float, confusion: float = 0.0) -> "RiskBudget":
        total = epsilon - dropped - confusion
        even, highest = sigmas_for([total / (1 - dropped), epsilon / 50])
        span = max(3.5, highest) - even
        below, above = (0.0, 0.4, 0.65, 0.85, 1.0), (0.15, 0.35, 0.6, 1.0)
        knots = np.array([even * share for share in below] + [even + span * share for share in above])
        return cls(total, even, knots, ndtr(-knots))

    @property
    def max_eta(self) -> float:
        return float(self.knots[-1])

    def tail_bound(self, eta: Floats) -> Floats:
        """1 - Psi(eta), which is never below the true probability of a violation."""
        return np.interp(eta, self.knots, self.tails)

    def chords(self) -> tuple[Floats, Floats]:
        """Intercepts and slopes: 1 - Psi(eta) is the largest of intercept + slope * eta."""
        slopes = (self.tails[1:] - self.tails[:-1]) / (self.knots[1:] - self.knots[:-1])
        return self.tails[:-1] - slopes * self.knots[:-1], slopes

    def rows(self, probability: Floats) -> RiskRows:
        """q_j >= p_j (1 - Psi(eta_j)) / total by chords, 0 <= eta_j <= max_eta, and sum q_j <= 1."""
        rows = RiskRows.blank(len(probability) * (len(self.knots) + 1) + 1)
        _fill(rows, probability / self.total, *self.chords(), self.even_eta, self.max_eta, float(ndtr(-self.even_eta)))
        return rows


@kernel
def _fill(
    rows: RiskRows, shares: Floats, intercepts: Floats, slopes: Floats, even_eta: float, max_eta: float, even: float
) -> None:
    row = 0
    for mode in range(len(shares)):
        rows.mode[row : row + len(slopes) + 2] = mode
        for chord in range(len(slopes)):
            rows.on_eta[row], rows.on_risk[row] = -shares[mode] * slopes[chord], 1.0
            rows.lower[row] = shares[mode] * (intercepts[chord] + slopes[chord] * even_eta - even)
            row += 1
        rows.on_eta[row], rows.lower[row] = 1.0, -even_eta
        rows.on_eta[row + 1], rows.lower[row + 1] = -1.0, even_eta - max_eta
        row += 2
    rows.mode[row], rows.on_risk[row], rows.lower[row] = EVERY_MODE, -1.0, even * shares.sum() - 1
