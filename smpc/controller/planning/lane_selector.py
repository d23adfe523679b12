"""Moves one lane at a time towards the lane that the route asks for, when there is a gap."""

import math
from typing import NamedTuple

import numpy as np

from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.stand_ins import stand_ins
from smpc.controller.planning.gaps import WAITS_S, Around, Gaps
from smpc.controller.planning.reference_planner import SPEED_MARGIN_MPS
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings

_RANGE_M = 240.0
_RETRY_AFTER_S = 1.0
_PULL_OUT_M = 12.0  # before a lane's end: enough to leave it from rest
_SLOWER_S_PER_MPS, _FASTER_S_PER_MPS, _SWITCH_S_PER_MPS = 0.35, 0.1, 0.15  # what a change of speed is worth in waiting


class LaneChoice(NamedTuple):
    lane: int
    speed_cap_mps: float = math.inf  # that brings us level with a gap
    lane_ends_m: float = math.inf


class LaneSelector:
    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings, self._route = settings, route
        self._lane: int | None = None
        self._retry_at_s = -math.inf
        self._aim_mps: float | None = None

    def reset(self) -> None:
        self._lane = self._aim_mps = None

    def choose(self, ego: EgoState, scene: Scene, last_plan_feasible: bool) -> LaneChoice:
        route = self._route
        present = route.nearest_lane(ego.s_m, ego.offset_m)
        wanted = int(route.value("lane", ego.s_m))
        if self._lane is None or abs(self._lane - present) > 1:
            self._lane = present
        width_m = float(route.value("lane_width_m", ego.s_m))
        astray_m = ego.offset_m - float(route.lane_offset_m(ego.s_m, present))
        top_mps = min(float(route.value("speed_mps", ego.s_m)), self._settings.limits.speed_mps - SPEED_MARGIN_MPS)

        def gaps(lane: int, strictness: float) -> Gaps:
            foreseen = (each for track in scene.tracks for each in stand_ins(track, ego.s_m, route.curve))
            tracks = Scene(scene.observed_s, (*scene.tracks, *foreseen)).coasted(ego.time_s)
            return Around(ego, tracks, route, self._settings).gaps(present, lane, top_mps, strictness)

        cap_mps, side = math.inf, 1 if wanted > present else -1
        if self._lane != present:
            # While our box is still inside the old lane, a gap that has closed calls the change off.
            inside = astray_m * (self._lane - present) < (width_m - self._settings.vehicle.width_m) / 2
            if inside and not gaps(self._lane, 0.4 if last_plan_feasible else 0.8).open[:, 0].any():
                self._lane, self._retry_at_s = present, ego.time_s + _RETRY_AFTER_S
        elif wanted != present and route.has_lane(ego.s_m, present + side):
            wait_s, cap_mps = self._best(gaps(present + side, 1.0), ego, top_mps)
            if wait_s == 0 and ego.time_s >= self._retry_at_s:
                self._lane, self._aim_mps, cap_mps = present + side, None, math.inf
        return LaneChoice(self._lane, cap_mps, self._lane_end_m(ego.s_m, self._lane))

    def _best(self, gaps: Gaps, ego: EgoState, top_mps: float) -> tuple[float, float]:
        """The wait and the speed. With no gap in sight we drive on."""
        change_mps = gaps.speeds_mps - ego.speed_mps
        costs_s = np.where(change_mps > 0, _FASTER_S_PER_MPS, -_SLOWER_S_PER_MPS) * change_mps
        if self._aim_mps is not None:
            costs_s += _SWITCH_S_PER_MPS * np.abs(gaps.speeds_mps - self._aim_mps)
        if not gaps.open.any():
            self._aim_mps = None
            return math.inf, math.inf
        speed, wait = np.unravel_index(
            np.where(gaps.open, costs_s[:, None] + WAITS_S, np.inf).argmin(), gaps.open.shape
        )
        self._aim_mps = float(gaps.speeds_mps[speed])
        return float(WAITS_S[wait]), self._aim_mps if self._aim_mps < top_mps else math.inf

    def _lane_end_m(self, s_m: float, lane: int) -> float:
        ahead_m = s_m + np.arange(0.0, _RANGE_M)
        gone = ~self._route.has_lane(ahead_m, lane)
        return math.floor(ahead_m[gone.argmax()]) - _PULL_OUT_M if gone.any() else math.inf
