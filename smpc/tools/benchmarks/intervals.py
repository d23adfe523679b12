"""Means and shares, with their 95 % intervals."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit


def mean_and_interval(values: Sequence[float | None]) -> tuple[float | None, float | None]:
    """The mean of those that are known, and the half-width of its 95 % interval by Student's t."""
    known = np.array([value for value in values if value is not None])
    if len(known) < 2:
        return float(known[0]) if len(known) else None, None
    half = stdtrit(len(known) - 1, 0.975) * known.std(ddof=1) / math.sqrt(len(known))
    return round(float(known.mean()), 4), round(float(half), 4)


def wilson_interval(count: int, total: int) -> tuple[float, float]:
    """95 %, for a share; it stays honest at zero counts."""
    if not total:
        return 0.0, 1.0
    z2 = 1.96**2
    centre = (count + z2 / 2) / (total + z2)
    half = math.sqrt(z2 * (count * (total - count) / total + z2 / 4)) / (total + z2)
    return round(max(centre - half, 0.0), 4), round(min(centre + half, 1.0), 4)


def percent(count: float, total: int) -> float | None:
    return 100 * count / total if total else None
