"""A CommonRoad goal: a place, and windows on time, speed and heading."""

import math
from dataclasses import dataclass

from smpc.controller.arrays import Floats, cached
from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.outlines import Areas

Window = tuple[float, float]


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
        return not self.areas_m or self._areas.hold(ego)

    @cached
    def _areas(self) -> Areas:
        return Areas(self.areas_m)
