"""A smooth centreline through noisy points."""

import numpy as np
import qdldl
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from smpc.controller.arrays import Floats
from smpc.controller.road.curve import arc_lengths

SPACING_M = 0.5


def resample(points_m: Floats, values: Floats | None = None) -> Floats:
    """Evenly spaced samples, along the polyline, of its points or of values given per point."""
    s_m = arc_lengths(points_m)
    grid_m = np.linspace(0.0, s_m[-1], max(round(s_m[-1] / SPACING_M), 3) + 1)
    columns = points_m if values is None else values
    return np.column_stack([np.interp(grid_m, s_m, column) for column in columns.T])


def smooth(points_m: Floats, length_m: float) -> Floats:
    """Minimise |p - points|^2 + w |D p|^2 over evenly spaced points, D the third difference.

    That penalises the rate of curvature, so a steady bend keeps its radius. Ripples shorter than about
    2 pi `length_m` are removed. The KKT form [[I, D'], [D, -I/w]] is quasi-definite, and avoids the
    squared condition number of the normal equations.
    """
    count = len(points_m)
    if length_m <= 0 or count < 4:
        return points_m
    solver = qdldl.Solver(_upper_kkt(count, weight=(length_m / SPACING_M) ** 6), upper=True)
    # Solving for the correction keeps large coordinates out of the arithmetic.
    differences_m = -points_m[:-3] + 3 * points_m[1:-2] - 3 * points_m[2:-1] + points_m[3:]
    corrections = [solver.solve(np.concatenate([np.zeros(count), -axis])) for axis in differences_m.T]
    return points_m + np.column_stack(corrections)[:count]


def smooth_within(points_m: Floats, least_m: float, most_m: float, stray_m: float) -> Floats:
    """Smoothed over `least_m`, and towards `most_m` as far as that moves the line no more than `stray_m`."""
    near_m, gentle_m = smooth(points_m, least_m), smooth(points_m, most_m)
    count = 2 * round(2 * most_m / SPACING_M) + 1
    apart_m = np.pad(np.linalg.norm(gentle_m - near_m, axis=1), count, mode="edge")
    shares = stray_m / np.maximum(sliding_window_view(apart_m, 2 * count + 1).max(axis=1), stray_m)
    return near_m + running_mean(running_mean(shares, count), count)[:, None] * (gentle_m - near_m)


def _upper_kkt(count: int, weight: float) -> sparse.csc_matrix:
    """The upper triangle, column by column: joining it from blocks takes longer than solving it."""
    points, differences = np.arange(count), np.arange(count - 3)
    # A point's column holds its 1. A difference's holds the factors of its four points, and then -1/w.
    rows = np.concatenate([points, (differences[:, None] + [0, 1, 2, 3, count]).ravel()])
    values = np.concatenate([np.ones(count), np.tile([-1.0, 3.0, -3.0, 1.0, -1 / weight], count - 3)])
    column_starts = np.concatenate([points, count + 5 * np.arange(count - 2)])
    return sparse.csc_matrix((values, rows, column_starts))


def running_mean(values: Floats, count: int) -> Floats:
    """Over an odd count of neighbours; the first and last value hold beyond the ends.

    This and `fill_dips` give scipy.ndimage's results to the last bit, without the time that its import takes.
    """
    padded = np.pad(values, count // 2, mode="edge")
    sums = np.cumsum(np.concatenate([padded[:count], padded[count:] - padded[:-count]]))
    return sums[count - 1 :] / count


def fill_dips(values: Floats, count: int) -> Floats:
    """Raises each dip of fewer than `count` points to the level around it: a morphological closing."""
    fewer, more = (count - 1) // 2, count // 2
    raised = sliding_window_view(np.pad(values, (fewer, more), mode="symmetric"), count).max(axis=1)
    return sliding_window_view(np.pad(raised, (more, fewer), mode="symmetric"), count).min(axis=1)
