"""A CommonRoad goal: a place, and windows on time, speed and heading."""

import math
from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Bools, Floats
from smpc.firmware_bridge.messages import Track

Window = tuple[float, float]


def inside(polygon_m: Floats, points_m: Floats) -> Bools:
    """By the number of edges that a ray to the east crosses."""
    a, b = polygon_m - points_m[:, None], np.roll(polygon_m, -1, axis=0) - points_m[:, None]
    spans = (a[..., 1] > 0) != (b[..., 1] > 0)
    east = (a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0] > 0) == (b[..., 1] > a[..., 1])
    return np.asarray((spans & east).sum(axis=1) % 2 == 1)


def distance_m(polygon_m: Floats, points_m: Floats) -> Floats:
    """Zero inside."""
    edges, apart = np.roll(polygon_m, -1, axis=0) - polygon_m, points_m[:, None] - polygon_m
    shares = np.clip((apart * edges).sum(axis=-1) / np.maximum((edges**2).sum(axis=-1), 1e-12), 0.0, 1.0)
    nearest_m = np.linalg.norm(apart - shares[..., None] * edges, axis=-1).min(axis=1)
    return np.where(inside(polygon_m, points_m), 0.0, nearest_m)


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
        return not self.areas_m or any(inside(area, np.array([[ego.x_m, ego.y_m]]))[0] for area in self.areas_m)
