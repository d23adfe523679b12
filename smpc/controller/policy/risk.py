"""Sharing the risk among modes: sum_j p_j Psi(eta_j) >= 1 - eps, with Psi made of chords of Phi."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from smpc.controller.arrays import Floats

DROPPED_SHARE = 0.25  # of eps, at most, for the modes that a row ignores


def sigmas_for(risks: Sequence[float]) -> list[float]:
    return (0.0 - ndtri(np.minimum(risks, 0.5))).tolist() if risks else []


@dataclass(frozen=True)
class RiskBudget:
    """Phi is concave for eta >= 0, so its chords lie below it; a chord carried past its knots would not."""

    total: float  # eps, less the probability of the dropped modes
    even_eta: float  # the level at which every mode bears the same risk
    knots: Floats
    tails: Floats  # 1 - Phi at the knots

    @classmethod
    def of(cls, epsilon: float, dropped: float) -> "RiskBudget":
        even, highest = sigmas_for([(epsilon - dropped) / (1 - dropped), epsilon / 50])
        span = max(3.5, highest) - even
        below, above = (0.0, 0.4, 0.65, 0.85, 1.0), (0.15, 0.35, 0.6, 1.0)
        knots = np.array([even * share for share in below] + [even + span * share for share in above])
        return cls(epsilon - dropped, even, knots, ndtr(-knots))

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

    def rows(self, probability: Floats) -> tuple[Floats, Floats]:
        """q_j >= p_j (1 - Psi(eta_j)) / total by chords, 0 <= eta_j <= max_eta, and sum q_j <= 1.

        As matrix @ (eta, q) >= lower, where both variables count from their values at the even level.
        """
        count, share, (intercepts, slopes) = len(probability), probability[:, None] / self.total, self.chords()
        even, modes, each = float(ndtr(-self.even_eta)), np.arange(count), len(slopes) + 2
        matrix, lower = np.zeros((count * each + 1, 2 * count)), np.empty(count * each + 1)
        per_mode, lower_per_mode = matrix[:-1].reshape(count, each, -1), lower[:-1].reshape(count, each)
        per_mode[modes, :-2, modes], per_mode[modes, :-2, count + modes] = -share * slopes, 1.0
        lower_per_mode[:, :-2] = share * (intercepts + slopes * self.even_eta - even)
        per_mode[modes, -2:, modes], lower_per_mode[:, -2:] = (
            (1.0, -1.0),
            (-self.even_eta, self.even_eta - self.max_eta),
        )
        matrix[-1, count:], lower[-1] = -1.0, even * share.sum() - 1
        return matrix, lower
