"""Moves one lane at a time towards the lane that the route asks for, when there is a gap."""

import math
from typing import NamedTuple

import numpy as np

from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.others import Scene
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings

_ENTERING_S = np.array([1.5, 3.0, 0.3])  # as we reach the line, once across it, and as we set out
_STANDSTILL_GAP_M = 1.5
_HEADWAY_S = 0.5
_MATCHING_MPS2 = 2.0
_DROP_BACK_MPS = 4.0
_RANGE_M = 120.0
_RETRY_AFTER_S = 1.5


class LaneChoice(NamedTuple):
    lane: int
    speed_cap_mps: float = math.inf  # to drop behind a vehicle that is in the way
    lane_ends_m: float = math.inf


class LaneSelector:
    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings, self._route = settings, route
        self._lane: int | None = None
        self._retry_at_s = -math.inf

    def reset(self) -> None:
        self._lane = None

    def choose(self, ego: EgoState, scene: Scene, last_plan_feasible: bool) -> LaneChoice:
        route = self._route
        present = route.nearest_lane(ego.s_m, ego.offset_m)
        wanted = int(route.value("lane", ego.s_m))
        if self._lane is None or abs(self._lane - present) > 1:
            self._lane = present
        width_m = float(route.value("lane_width_m", ego.s_m))
        astray_m = abs(ego.offset_m - present * width_m)
        if self._lane != present:
            # While our box is still inside the old lane, a gap that has closed calls the change off.
            inside = astray_m < (width_m - self._settings.vehicle.width_m) / 2
            strictness = 0.4 if last_plan_feasible else 1.0
            if inside and self._blocker_speed(ego, scene, self._lane, strictness) is not None:
                self._lane, self._retry_at_s = present, ego.time_s + _RETRY_AFTER_S
            return LaneChoice(self._lane)
        cap_mps = math.inf
        if wanted != present and astray_m < width_m / 4 and not route.value("junction", ego.s_m):
            beside = present + (1 if wanted > present else -1)
            blocker_mps = self._blocker_speed(ego, scene, beside, strictness=1.0)
            if blocker_mps is None and ego.time_s >= self._retry_at_s:
                self._lane = beside
            elif blocker_mps is not None and blocker_mps > max(ego.speed_mps - 1.0, _DROP_BACK_MPS / 2):
                cap_mps = max(blocker_mps - _DROP_BACK_MPS, 0.6 * blocker_mps)
        return LaneChoice(self._lane, cap_mps, self._lane_end_m(ego.s_m, self._lane))

    def _lane_end_m(self, s_m: float, lane: int) -> float:
        if lane == 0:
            return math.inf
        ahead_m = s_m + np.arange(0.0, 2 * _RANGE_M)
        gone = self._route.value("lanes_left" if lane > 0 else "lanes_right", ahead_m) < abs(lane)
        # Stop early enough to pull out from rest.
        return math.floor(ahead_m[gone.argmax()]) - 20.0 if gone.any() else math.inf

    def _blocker_speed(self, ego: EgoState, scene: Scene, lane: int, strictness: float) -> float | None:
        """The speed of the nearest vehicle that leaves too short a gap in that lane."""
        route, blockers = self._route, []
        width_m = float(route.value("lane_width_m", ego.s_m))
        for track in scene.coasted(ego.time_s):
            if math.hypot(track.x_m - ego.x_m, track.y_m - ego.y_m) > _RANGE_M:
                continue
            s_m, offset_m = route.curve.project(track.x_m, track.y_m, (ego.s_m - _RANGE_M, ego.s_m + _RANGE_M))
            if abs(offset_m - lane * width_m) > (width_m + track.width_m) / 2 - 0.2:
                continue
            speed_mps = track.speed_mps * math.cos(track.yaw_rad - route.curve.heading_rad(s_m))
            ahead_m = s_m - ego.s_m + (speed_mps - ego.speed_mps) * _ENTERING_S
            side = np.sign(ahead_m[0])
            closing_mps = max(side * (ego.speed_mps - speed_mps), 0.0)
            follower_mps = ego.speed_mps if side > 0 else speed_mps
            needed_m = _STANDSTILL_GAP_M + _HEADWAY_S * follower_mps + closing_mps**2 / (2 * _MATCHING_MPS2)
            gaps_m = side * ahead_m - (track.length_m + self._settings.vehicle.length_m) / 2
            if gaps_m[0] < strictness * needed_m or gaps_m[1:].min() < strictness * _STANDSTILL_GAP_M:
                blockers.append((abs(s_m - ego.s_m), speed_mps))
        return min(blockers)[1] if blockers else None
