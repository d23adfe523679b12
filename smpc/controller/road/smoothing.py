"""A smooth centreline through noisy points."""

import numpy as np
import qdldl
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
    weight = (length_m / SPACING_M) ** 6
    difference = sparse.diags([-1.0, 3.0, -3.0, 1.0], [0, 1, 2, 3], shape=(count - 3, count))
    kkt = sparse.bmat([[sparse.eye(count), difference.T], [difference, -sparse.eye(count - 3) / weight]], "csc")
    solver = qdldl.Solver(kkt)
    # Solving for the correction keeps large coordinates out of the arithmetic.
    corrections = [solver.solve(np.concatenate([np.zeros(count), -(difference @ axis)])) for axis in points_m.T]
    return points_m + np.column_stack(corrections)[:count]
