"""Whether the oncoming lane stays clear for a whole pass. That takes longer than the search looks ahead."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, cached
from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.track_filter import STANDING_MPS, Estimate
from smpc.controller.planning.reference import Path
from smpc.controller.planning.search.car import Car
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings

_TIMES_S = np.arange(0.0, 15.0, 0.2)  # a pass that takes longer is not begun
_PULLS_OUT_S = 1.5  # before we speed up
_SPARE_S = 3.0  # from being back in our lane until oncoming traffic is there
_SPEEDS_UP_MPS = 6.0  # that an oncoming driver may add, on average
_CUTS_BACK_M = 2.0  # ahead of the one whom we have passed
_SHORTEST_RETURN_M = 20.0  # that the way back into our lane takes
_BEHIND_M, _AHEAD_M = 50.0, 800.0  # the stretch of the route on which others are placed


class _Other(NamedTuple):
    s_m: float
    offset_m: float
    along_mps: float  # below zero if it comes towards us
    half_length_m: float
    half_width_m: float


@dataclass(frozen=True, eq=False)
class OncomingLane:
    ego: EgoState
    others: Sequence[Estimate]  # all that are tracked, however far
    path: Path
    stop_m: float  # of our centre
    route: Route
    settings: Settings

    @cached
    def side(self) -> int:
        """1 left or -1 right; 0 where there is none that we may use."""
        return int(self.route.value("oncoming_lane", self.ego.s_m))

    @cached
    def lane(self) -> int:
        """Its number, counted on from ours."""
        return self.side * (int(self.route.value("lanes_left" if self.side > 0 else "lanes_right", self.ego.s_m)) + 1)

    @cached
    def is_clear(self) -> bool:
        """For a pass that is yet to begin."""
        if not (self.side and self.settings.reference.passes and self._in_lane(self.lane - self.side)):
            return False
        back = self._back_in_lane(_PULLS_OUT_S)
        return back is not None and self._is_allowed(back[1]) and self._nobody_comes(back[0] + _SPARE_S, back[1])

    @cached
    def stays_clear(self) -> bool:
        """For one that is under way, and would be given up for less."""
        back = self._back_in_lane(0.0)
        return back is not None and self._nobody_comes(*back)

    def _nobody_comes(self, within_s: float, to_m: float) -> bool:
        for other in self._in_lane(self.lane):
            coming_mps = -other.along_mps
            if coming_mps > -STANDING_MPS:  # it may start, or speed up to the road's speed
                road_mps = float(self.route.value("speed_mps", other.s_m))
                coming_mps = max(coming_mps, min(coming_mps + _SPEEDS_UP_MPS, road_mps))
            if other.s_m - other.half_length_m - coming_mps * within_s < to_m:
                return False
        return True

    @cached
    def _placed(self) -> list[_Other]:
        """Nearest first, without those who are behind us."""
        if not self.others:
            return []
        curve, own_m, tracks = self.route.curve, self.ego.s_m, [each.track for each in self.others]
        points_m = np.array([(track.x_m, track.y_m) for track in tracks])
        places_m, offsets_m = curve.project_many(points_m, (own_m - _BEHIND_M, own_m + _AHEAD_M), 6.0, own_m)
        cosines = np.cos([track.yaw_rad for track in tracks] - curve.heading_rad(places_m))
        rows = zip(tracks, places_m.tolist(), offsets_m.tolist(), cosines.tolist(), strict=True)
        placed = (_Other(s_m, y_m, t.speed_mps * cos, t.length_m / 2, t.width_m / 2) for t, s_m, y_m, cos in rows)
        return sorted(other for other in placed if other.s_m + other.half_length_m > own_m)

    def _in_lane(self, lane: int) -> list[_Other]:
        route = self.route.with_oncoming
        centre_m = route.lane_offset_m(self.ego.s_m, lane) - route.value("shift_m", self.ego.s_m)
        half_m = route.value("lane_width_m", self.ego.s_m) / 2
        return [
            other
            for other in self._placed
            if abs(other.offset_m - route.value("shift_m", other.s_m) - centre_m) < half_m + other.half_width_m / 2
        ]

    def _back_in_lane(self, delay_s: float) -> tuple[float, float] | None:
        """When and where, past all who leave no gap to return into. None if that takes too long."""
        own_m, own_mps = self._own_run(delay_s)
        half_m, change_s = self.settings.vehicle.length_m / 2, self.settings.reference.lane_change_s
        back_s, back_m = change_s, float(np.interp(change_s, _TIMES_S, own_m))
        for number, other in enumerate(self._in_lane(self.lane - self.side)):
            its_mps = max(other.along_mps, 0.0)
            if number and other.s_m - other.half_length_m + its_mps * back_s > back_m + half_m:
                break
            past = own_m - half_m > other.s_m + other.half_length_m + its_mps * _TIMES_S + _CUTS_BACK_M
            if not past.any():
                return None
            step = int(past.argmax())
            return_m = max(own_mps[step] * change_s, _SHORTEST_RETURN_M)
            back_s, back_m = float(_TIMES_S[step] + return_m / max(own_mps[step], 1.0)), float(own_m[step] + return_m)
        return back_s, back_m

    def _own_run(self, delay_s: float) -> tuple[Floats, Floats]:
        """Places and speeds at `_TIMES_S`."""
        ego, path = self.ego, self.path
        top_mps = float(np.median(path.speed_mps[path.s_m >= ego.s_m]))
        gained_mps = Car.of(self.settings).accel_mps2 * np.maximum(_TIMES_S - delay_s, 0.0)
        speeds_mps = np.minimum(max(ego.speed_mps, 0.0) + gained_mps, top_mps)
        return ego.s_m + (speeds_mps.cumsum() - speeds_mps) * _TIMES_S[1], speeds_mps

    def _is_allowed(self, until_m: float) -> bool:
        route, from_m = self.route, self.ego.s_m
        s_m = np.arange(from_m, until_m)
        marked = (route.value("oncoming_lane", s_m) == self.side) & route.may_cross(s_m, self.lane, -self.side)
        free = until_m < self.stop_m and not any(from_m < line.s_m < until_m for line in route.stop_lines)
        return bool(free and marked.all() and not route.value("junction", s_m).any())
