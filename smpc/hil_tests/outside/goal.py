"""A CommonRoad goal: a place, and windows on time, speed and heading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Floats
from smpc.firmware_bridge.messages import Track

Window = tuple[float, float]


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


@dataclass(frozen=True, eq=False)
class Goal:
    areas_m: tuple[Floats, ...]  # polygons; none means anywhere
    lanelets: tuple[str, ...]  # those that the file names
    time_s: Window
    speed_mps: Window | None = None
    yaw_rad: Window | None = None

    def holds(self, time_s: float, ego: Track) -> bool:
        if not self.time_s[0] - 1e-6 <= time_s <= self.time_s[1] + 1e-6:
            return False
        if self.speed_mps and not self.speed_mps[0] <= ego.speed_mps <= self.speed_mps[1]:
            return False
        if self.yaw_rad and (ego.yaw_rad - self.yaw_rad[0]) % math.tau > self.yaw_rad[1] - self.yaw_rad[0]:
            return False
        return not self.areas_m or Areas(self.areas_m).hold(ego)
