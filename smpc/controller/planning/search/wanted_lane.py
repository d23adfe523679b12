"""The lane that we want to be in, and how much."""

import math
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.planning.paths import Paths, Way
from smpc.controller.planning.search.car import Errand, Start
from smpc.controller.planning.search.moves import Line, Move
from smpc.controller.planning.search.places import lane_ends_m
from smpc.controller.planning.search.score import ASTRAY_AT_END_S
from smpc.controller.road.route import Route
from smpc.controller.settings import TICK_S

_FORESEES_M, _FORESEES_S = 15.0, 3.0  # how far ahead a change of the route's lane is heeded
_SHORT_OF_FRONT_M = 5.0  # from where our front must stop back to our centre at rest, at most
_GOAL_S = 6.0  # before the goal, we take up the line that it lies on
_EARLY = 0.5  # of a lane astray: what it costs to be in the next lane before the route asks for it
_PATIENCE_S = 10.0  # the most that waiting adds to a lane's worth


class Wanted(NamedTuple):
    lane: int
    from_m: float = -math.inf
    before: int = 0  # the lane until there
    aside_m: float = 0.0  # to the left of its centre, for a goal that lies there

    @classmethod
    def at(cls, start: Start, errand: Errand, route: Route, foresees: bool) -> "Wanted":
        lane = int(route.value("lane", start.s_m))
        sees_to_m = start.s_m + _FORESEES_M + _FORESEES_S * start.speed_mps
        next_lane, from_m = _next_change(route, lane, start.s_m, sees_to_m + _SHORT_OF_FRONT_M)
        # We would wait for our lane's end before the route asks us to leave it, and so for good.
        if next_lane != lane and lane_ends_m(route.table, float(start.s_m), lane) - _SHORT_OF_FRONT_M < from_m:
            return cls(next_lane)
        if not (foresees and from_m < sees_to_m):
            nears_goal = errand.near_m - _GOAL_S * start.speed_mps - _FORESEES_M < start.s_m < errand.far_m
            return cls(lane, aside_m=errand.aside_m if nears_goal and errand.closes_s >= 0 else 0.0)
        return cls(next_lane, from_m, lane)

    def least_lanes_astray(self, line: Line) -> int:
        """Of a run that ends on this line."""
        return abs(line.lane - self.lane) if self.from_m == -math.inf else 0

    def astray(self, way: Way, paths: Paths, lane_width_m: float) -> Floats:
        """Per station, how many lanes the way is from the wanted one."""

        def lanes_from(lane: int) -> Floats:
            line_m = paths.way(Move(Line(lane))).stations.offset_m + self.aside_m
            return np.abs(way.stations.offset_m - line_m) / lane_width_m

        if self.from_m == -math.inf:
            return lanes_from(self.lane)
        until_then = np.minimum(lanes_from(self.before), lanes_from(self.lane) + _EARLY)
        return np.where(way.stations.s_m < self.from_m, until_then, lanes_from(self.lane))


def _next_change(route: Route, lane: int, s_m: float, until_m: float) -> tuple[int, float]:
    """The next other lane that the route asks for, and from where."""
    first, last = route.curve.s_m.searchsorted([s_m, until_m])
    changes = first + (route.values["lane"][first:last] != lane).nonzero()[0]
    if not changes.size:
        return lane, math.inf
    return int(route.values["lane"][changes[0]]), float(route.curve.s_m[changes[0]])


class Patience:
    """A lane that the route asks for is worth more the longer we have gone without it. One left to pass is not."""

    def __init__(self) -> None:
        self._reached_lane: int | None = None
        self._added_s = 0.0

    def astray_at_end_s(self, wanted: Wanted, held: Move) -> float:
        if held.line.lane == wanted.lane and held.to_m == -math.inf:
            self._reached_lane = wanted.lane
        asked = self._reached_lane != wanted.lane and wanted.from_m == -math.inf
        self._added_s = min(self._added_s + TICK_S, _PATIENCE_S) if asked else 0.0
        return ASTRAY_AT_END_S + self._added_s
