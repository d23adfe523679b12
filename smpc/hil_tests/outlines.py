"""Plane geometry on true outlines: collisions, gaps, and being inside an area."""

import math
from collections.abc import Sequence

import numpy as np

from smpc.controller.arrays import Floats
from smpc.firmware_bridge.messages import Track

Point = tuple[float, float]

_ROUNDING_M = 1e-6


def corners(track: Track) -> list[Point]:
    cos, sin = math.cos(track.yaw_rad), math.sin(track.yaw_rad)
    ahead_m, left_m = track.length_m / 2, track.width_m / 2
    return [
        (track.x_m + a * ahead_m * cos - b * left_m * sin, track.y_m + a * ahead_m * sin + b * left_m * cos)
        for a, b in ((1, 1), (-1, 1), (-1, -1), (1, -1))
    ]


def flanks(track: Track) -> list[Point]:
    """The middle of each side, which in a turn meets the inner kerb before any corner does."""
    aside_m = -math.sin(track.yaw_rad) * track.width_m / 2, math.cos(track.yaw_rad) * track.width_m / 2
    return [(track.x_m + side * aside_m[0], track.y_m + side * aside_m[1]) for side in (1, -1)]


def seen_from(track: Track, point: Point) -> Point:
    """Ahead of its centre, and to the left."""
    cos, sin = math.cos(track.yaw_rad), math.sin(track.yaw_rad)
    dx_m, dy_m = point[0] - track.x_m, point[1] - track.y_m
    return dx_m * cos + dy_m * sin, dy_m * cos - dx_m * sin


def gap_m(first: Track, second: Track) -> float:
    """Between the outlines; zero when they touch or overlap."""
    separated, nearest_m = False, math.inf
    for box, other in ((first, second), (second, first)):
        points = [seen_from(box, corner) for corner in corners(other)]
        halves_m = box.length_m / 2, box.width_m / 2
        for along, half_m in zip(zip(*points, strict=True), halves_m, strict=True):
            separated |= min(along) > half_m or max(along) < -half_m
        for x_m, y_m in points:
            nearest_m = min(nearest_m, math.hypot(max(abs(x_m) - halves_m[0], 0), max(abs(y_m) - halves_m[1], 0)))
    return nearest_m if separated else 0.0


class Areas:
    """Polygons, with all their edges in one array."""

    def __init__(self, polygons_m: Sequence[Floats]) -> None:
        rings = [polygon @ [1, 1j] for polygon in polygons_m]
        self._starts_m = np.concatenate(rings)
        self._edges_m = np.concatenate([np.roll(ring, -1) - ring for ring in rings])
        self._squares_m2 = np.maximum(np.abs(self._edges_m) ** 2, 1e-12)
        self._polygons = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])  # of each edge
        ends_m = self._starts_m + self._edges_m
        self._south_m = np.minimum(self._starts_m.imag, ends_m.imag) - _ROUNDING_M
        self._north_m = np.maximum(self._starts_m.imag, ends_m.imag) + _ROUNDING_M

    def outside_m(self, points_m: Sequence[Point]) -> Floats:
        """The distance of each point from the nearest polygon; zero inside."""
        distances_m = np.zeros(len(points_m))
        for index, inside in enumerate(self._inside(points_m)):
            if not inside:
                apart_m = complex(*points_m[index]) - self._starts_m
                shares = np.clip((apart_m * self._edges_m.conj()).real / self._squares_m2, 0.0, 1.0)
                distances_m[index] = np.abs(apart_m - shares * self._edges_m).min()
        return distances_m

    def _inside(self, points_m: Sequence[Point]) -> list[bool]:
        """A ray along x from a point in a polygon crosses an odd number of its edges. Only those level with it can."""
        ys_m = [y_m for _, y_m in points_m]
        level = np.flatnonzero((self._south_m <= max(ys_m)) & (self._north_m >= min(ys_m)))
        apart_m = np.array([complex(*point_m) for point_m in points_m])[:, None] - self._starts_m[level]
        edges_m, polygons = self._edges_m[level], self._polygons[level]
        spans = (apart_m.imag < 0) != (apart_m.imag < edges_m.imag)
        crossings = spans & (((apart_m * edges_m.conj()).imag > 0) == (edges_m.imag > 0))
        crossed = [polygons[row].tolist() for row in crossings]
        return [any(each.count(polygon) % 2 for polygon in each) for each in crossed]

    def hold(self, track: Track) -> bool:
        """Its centre."""
        return bool(self.outside_m([(track.x_m, track.y_m)])[0] == 0)
