"""Sharing the risk among modes: sum_j p_j Psi(eta_j) >= 1 - eps, with Psi made of chords of Phi."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from smpc.controller.arrays import Entries, Floats, Ints
from smpc.controller.settings import Smpc

DROPPED_SHARE = 0.25  # of eps, at most, for the modes that a row ignores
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

    def rows(self, probability: Floats) -> tuple[Entries, Floats]:
        """q_j >= p_j (1 - Psi(eta_j)) / total by chords, 0 <= eta_j <= max_eta, and sum q_j <= 1.

        As matrix @ (eta, q) >= lower, where both variables count from their values at the even level.
        """
        count, share, (intercepts, slopes) = len(probability), probability[:, None] / self.total, self.chords()
        rows, columns, fixed = _pattern(count, len(slopes))
        even = float(ndtr(-self.even_eta))
        lower: list[Any] = [
            (share * (intercepts + slopes * self.even_eta - even)).ravel(),
            [-self.even_eta] * count + [self.even_eta - self.max_eta] * count + [even * share.sum() - 1],
        ]
        return Entries(rows, columns, np.concatenate([(-share * slopes).ravel(), fixed])), np.concatenate(lower)


@lru_cache(maxsize=128)
def _pattern(count: int, chords: int) -> tuple[Ints, Ints, Floats]:
    """Where the entries stand: eta in the chords; then, with their values, q in the chords, the bounds and the sum."""
    modes, in_chords = np.arange(count), np.arange(count * chords)
    rows = [in_chords, in_chords, len(in_chords) + np.arange(2 * count), np.full(count, len(in_chords) + 2 * count)]
    columns = [in_chords // chords, count + in_chords // chords, modes, modes, count + modes]
    return np.concatenate(rows), np.concatenate(columns), np.repeat([1.0, -1.0], [len(in_chords) + count, 2 * count])
