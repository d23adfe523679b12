"""A centreline by arc length, and the Frenet frame along it."""

import cmath
import math
from bisect import bisect_right
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from smpc.controller.arrays import Floats, as_complex, as_points, cached, unit_vectors
from smpc.controller.compiled import inlined, kernel
from smpc.controller.road.lookup import centre_at, newton_step_m, refined, row_at

_SAME_PLACE_M = 1.0
_OTHER_PASS = 0.005  # metres aside per metre along
_ROUNDING_M = 1e-6


def arc_lengths(points_m: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(points_m, axis=0), axis=1))])


class Curve:
    """Interpolates closely spaced, distinct points, and runs on straight beyond both ends."""

    def __init__(self, points_m: Floats) -> None:
        self.points_m = points_m
        self.s_m = arc_lengths(points_m)
        self.length_m = float(self.s_m[-1])
        chords = np.diff(points_m, axis=0)
        middles_m = (self.s_m[1:] + self.s_m[:-1]) / 2
        self._heading_rad = np.interp(self.s_m, middles_m, np.unwrap(np.arctan2(chords[:, 1], chords[:, 0])))
        self.curvatures_per_m: Floats = np.gradient(self._heading_rad, self.s_m)
        far_m = 1e6
        before, after = points_m[[0, -1]] + np.array([[-far_m], [far_m]]) * unit_vectors(self._heading_rad[[0, -1]])
        self._long_s_m = np.concatenate([[-far_m], self.s_m, [self.length_m + far_m]])
        self._places_m = as_complex(np.vstack([before, points_m, after]))

    def point_before(self, s_m: float) -> int:
        """The index of the last point that is not beyond this place, rounding apart; or else of the first."""
        return int(self.s_m[1:].searchsorted(s_m + _ROUNDING_M))

    def heading_rad(self, s_m: Any) -> Any:
        """Continuous along the curve, so not wrapped."""
        return np.interp(s_m, self.s_m, self._heading_rad)

    def curvature_per_m(self, s_m: Any) -> Any:
        return np.interp(s_m, self.s_m, self.curvatures_per_m, left=0.0, right=0.0)

    def centre_m(self, s_m: Any) -> Any:
        """As x + i y."""
        return np.interp(s_m, self._long_s_m, self._places_m)

    def at(self, s_m: float) -> tuple[complex, float, float]:
        """Centre, heading and curvature at one place. It is np.interp's arithmetic, with one search for all three."""
        if not 0 <= s_m < self.length_m:
            return complex(self.centre_m(s_m)), float(self.heading_rad(s_m)), float(self.curvature_per_m(s_m))
        knots_m, headings_rad, curvatures_per_m = self.s_m.data, self._heading_rad.data, self.curvatures_per_m.data
        i = bisect_right(knots_m, s_m) - 1
        start_m, beyond_m = self._places_m.item(i + 1), s_m - knots_m[i]
        if beyond_m == 0:
            return start_m, headings_rad[i], curvatures_per_m[i]
        span_m = knots_m[i + 1] - knots_m[i]
        return (
            (self._places_m.item(i + 2) - start_m) * (1 / span_m) * beyond_m + start_m,
            (headings_rad[i + 1] - headings_rad[i]) / span_m * beyond_m + headings_rad[i],
            (curvatures_per_m[i + 1] - curvatures_per_m[i]) / span_m * beyond_m + curvatures_per_m[i],
        )

    def point_at(self, s_m: float, offset_m: float) -> tuple[float, float, float]:
        """x, y and the curve's heading: `pose` for one place."""
        centre_m, heading_rad, _ = self.at(s_m)
        place_m = centre_m + 1j * offset_m * cmath.exp(1j * heading_rad)
        return place_m.real, place_m.imag, heading_rad

    def pose(self, s_m: Any, offset_m: Any) -> tuple[Any, Any]:
        """The place as x + i y, and the curve's heading there. The offset is to the left."""
        heading_rad = self.heading_rad(s_m)
        return self.centre_m(s_m) + 1j * offset_m * np.exp(1j * heading_rad), heading_rad

    def position_m(self, s_m: Any, offset_m: Any = 0.0) -> Floats:
        """(x, y) in a new last axis."""
        return as_points(self.pose(s_m, offset_m)[0])

    def project(
        self, x_m: float, y_m: float, window_m: tuple[float, float] | None = None, yaw_rad: float | None = None
    ) -> tuple[float, float]:
        """Arc length and offset of the nearest point.

        Where a curve passes a place twice, a window of arc lengths or the vehicle's yaw picks the pass.
        Of passes that neither tells apart, as on a lap that ends over its start, the first counts.
        """
        from_m, to_m = (math.nan, math.nan) if window_m is None else window_m
        yaw = math.nan if yaw_rad is None else float(yaw_rad)
        return _project(self.table, float(x_m), float(y_m), float(from_m), float(to_m), yaw)

    def project_many(
        self,
        points_m: Floats,
        window_m: tuple[float, float] | None = None,
        step_m: float = 2.0,
        near_m: float | None = None,
    ) -> tuple[Floats, Floats]:
        """Like `project`, for (n, 2) points. A window is searched in steps of `step_m` first.

        Where the window passes a place twice, the pass nearer to `near_m` counts.
        """
        points_m, (s_m, offsets_m) = np.array(points_m, dtype=float, order="C"), np.empty((2, len(points_m)))
        if window_m is None:
            s_m[:] = self.s_m[self._search_tree.query(points_m)[1]]
        else:
            grid_m = np.arange(*window_m, step_m, dtype=float)
            near = math.nan if near_m is None else float(near_m)
            _nearest_on_grid(s_m, points_m, self.table, grid_m, float(step_m), near, np.empty((len(grid_m), 4)))
        _refine(s_m, offsets_m, points_m, self.table)
        return s_m, offsets_m

    @cached
    def table(self) -> Floats:
        """For kernels, which read it through `lookup.py`."""
        return np.column_stack([self.s_m, self.points_m, self._heading_rad, self.curvatures_per_m])

    @cached
    def _search_tree(self) -> cKDTree:
        return cKDTree(self.points_m)


@kernel
def _nearest_on_grid(
    s_m: Floats, points_m: Floats, table: Floats, grid_m: Floats, step_m: float, near_m: float, poses: Floats
) -> None:
    for at in range(len(grid_m)):
        x_m, y_m, heading_rad, _ = centre_at(table, grid_m[at])
        poses[at, 0], poses[at, 1], poses[at, 2], poses[at, 3] = x_m, y_m, math.cos(heading_rad), math.sin(heading_rad)
    for point in range(len(s_m)):
        s_m[point], least_m = math.nan, math.inf
        for at in range(len(grid_m)):
            east_m, north_m = points_m[point, 0] - poses[at, 0], points_m[point, 1] - poses[at, 1]
            if math.isnan(near_m):
                miss_m = math.sqrt(east_m**2 + north_m**2)
            else:  # where a point falls between two steps must not decide
                along_m = max(abs(east_m * poses[at, 2] + north_m * poses[at, 3]) - step_m / 2, 0.0)
                miss_m = math.sqrt(along_m**2 + (north_m * poses[at, 2] - east_m * poses[at, 3]) ** 2)
                miss_m += _OTHER_PASS * abs(grid_m[at] - near_m)
            if miss_m < least_m:
                s_m[point], least_m = grid_m[at], miss_m


@kernel
def _refine(s_m: Floats, offsets_m: Floats, points_m: Floats, table: Floats) -> None:
    for point in range(len(s_m)):
        s_m[point], offsets_m[point] = refined(table, points_m[point, 0], points_m[point, 1], s_m[point])


@kernel
def _project(table: Floats, x_m: float, y_m: float, from_m: float, to_m: float, yaw_rad: float) -> tuple[float, float]:
    """NaN stands for no window, and for no yaw."""
    first, last = 0, len(table) - 1
    if not math.isnan(from_m):
        first, last = row_at(table, from_m), min(row_at(table, to_m) + 1, last)
    nearest, least_m = first, math.inf
    for row in range(first, last + 1):
        misfit_m = _misfit_m(table, row, x_m, y_m, yaw_rad, least_m)
        if misfit_m < least_m:
            nearest, least_m = row, misfit_m
    if math.isnan(from_m):  # the first pass that comes about as near
        near_m, first_pass_m = least_m + _SAME_PLACE_M, math.inf
        for row in range(last + 1):
            misfit_m = _misfit_m(table, row, x_m, y_m, yaw_rad, near_m)
            if misfit_m < min(near_m, first_pass_m):
                nearest, first_pass_m = row, misfit_m
            elif misfit_m >= near_m and first_pass_m < math.inf:
                break
    s_m, offset_m = table[nearest, 0], 0.0
    for _ in range(3):
        step_m, offset_m = newton_step_m(table, x_m, y_m, s_m)
        s_m += step_m
        if abs(step_m) < 1e-4:
            break
    return s_m, offset_m


@inlined
def _misfit_m(table: Floats, row: int, x_m: float, y_m: float, yaw_rad: float, of_interest_m: float) -> float:
    _, its_x_m, its_y_m, heading_rad, _ = table[row]
    squared_m2 = (its_x_m - x_m) ** 2 + (its_y_m - y_m) ** 2
    if squared_m2 > of_interest_m**2:
        return math.inf
    return math.sqrt(squared_m2) + (0.0 if math.isnan(yaw_rad) else 5.0 * (1 - math.cos(heading_rad - yaw_rad)))
