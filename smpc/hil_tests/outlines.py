"""Plane geometry on true outlines: collisions, gaps, and being inside an area."""

import math
from collections.abc import Sequence

import numpy as np

from smpc.controller.arrays import Floats
from smpc.firmware_bridge.messages import Track

Point = tuple[float, float]


def corners(track: Track) -> list[Point]:
    cos, sin = math.cos(track.yaw_rad), math.sin(track.yaw_rad)
    ahead_m, left_m = track.length_m / 2, track.width_m / 2
    return [
        (track.x_m + a * ahead_m * cos - b * left_m * sin, track.y_m + a * ahead_m * sin + b * left_m * cos)
        for a, b in ((1, 1), (-1, 1), (-1, -1), (1, -1))
    ]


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
        self._first = np.cumsum([0, *(len(ring) for ring in rings[:-1])])

    def outside_m(self, points_m: Sequence[tuple[float, float]]) -> Floats:
        """The distance of each point from the nearest polygon; zero inside, by the crossings of a ray."""
        apart = (np.array(points_m) @ [1, 1j])[:, None] - self._starts_m
        edges = self._edges_m
        spans = (apart.imag < 0) != (apart.imag < edges.imag)
        crossings = spans & (((apart * edges.conj()).imag > 0) == (edges.imag > 0))
        inside = (np.add.reduceat(crossings, self._first, axis=1, dtype=int) % 2).any(axis=1)
        distances_m, apart = np.zeros(len(apart)), apart[~inside]
        shares = np.clip((apart * edges.conj()).real / np.maximum(np.abs(edges) ** 2, 1e-12), 0.0, 1.0)
        distances_m[~inside] = np.abs(apart - shares * edges).min(axis=1)
        return distances_m

    def hold(self, track: Track) -> bool:
        """Its centre."""
        return bool(self.outside_m([(track.x_m, track.y_m)])[0] == 0)
