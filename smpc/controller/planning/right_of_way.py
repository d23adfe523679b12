"""Who goes first at the next junction, by our signs and by theirs."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.estimation.ego import EgoState
from smpc.controller.road.atlas import Atlas
from smpc.controller.road.lanes import Lane, LaneMap
from smpc.controller.road.route import Route
from smpc.firmware_bridge.messages import LightPhase, RoadUser, Track

WE_GO_FIRST, IT_GOES_FIRST = 1, -1  # as the signs of a route's `priority`
_RANGE_M = 100.0  # from us to the junction, and from another to its sign
_SAME_JUNCTION_M = 30.0  # from its sign to our junction's entry, beyond that junction's length
_ON_LANE_M, _ON_LANE_RAD = 2.0, 0.6  # by how much it may differ from a lane whose signs hold for it
_PAST_THE_SIGN_M = 15.0  # one with priority keeps it through the junction
_WAITS_ASIDE_M = 3.5  # from our centreline, if it has no line of its own
_CROSSWISE = 0.7  # cosine with our road, below which it comes from a side road
_CAN_STOP_MPS2, _OVER_THE_LINE_M = 3.5, 0.5  # with this braking it must stop no further over its line


class Right(NamedTuple):
    first: int  # WE_GO_FIRST or IT_GOES_FIRST
    to_line_m: float  # from its front bumper


class _Sign(NamedTuple):
    rank: int  # as a route's `priority`
    ahead_m: float  # of its front bumper


class RightOfWay:
    NOT_STATE = ("_lanes", "_atlas")  # left out of a checkpoint

    def __init__(self, route: Route, lanes: LaneMap) -> None:
        self._route = route
        self._lanes = [lane for lane in lanes.values() if _signs_m(lane, None)]
        self._atlas = Atlas([lane.curve for lane in self._lanes]) if self._lanes else None

    def by_id(self, ego: EgoState, tracks: Sequence[Track], lights: Mapping[str, LightPhase]) -> dict[str, Right]:
        """Of those for whom a rule settles it. One who can no longer stop owes us nothing."""
        ahead = (ends_m for ends_m in self._route.junctions_m if ego.s_m < ends_m[1] < ego.s_m + _RANGE_M)
        if (junction_m := next(ahead, None)) is None:
            return {}
        ours = self._route.priority_at(junction_m[0])
        x_m, y_m, road_rad = self._route.curve.point_at(junction_m[0], 0.0)
        vehicles = [track for track in tracks if track.kind is not RoadUser.PEDESTRIAN]
        signs = self._signs(vehicles, lights, complex(x_m, y_m), junction_m[1] - junction_m[0] + _SAME_JUNCTION_M)
        found = {}
        for track in vehicles if ours or signs else ():
            # With no sign of its own, one on our road is under ours.
            crosses = abs(math.cos(track.yaw_rad - road_rad)) < _CROSSWISE
            left_m = (track.y_m - y_m) * math.cos(road_rad) - (track.x_m - x_m) * math.sin(road_rad)
            unsigned = _Sign(0 if crosses else ours, abs(left_m) - track.length_m / 2 - _WAITS_ASIDE_M)
            theirs, ahead_m = signs.get(track.id, unsigned)
            if theirs > ours:
                found[track.id] = Right(IT_GOES_FIRST, ahead_m)
            elif theirs < ours and track.speed_mps**2 < 2 * _CAN_STOP_MPS2 * (ahead_m + _OVER_THE_LINE_M):
                found[track.id] = Right(WE_GO_FIRST, ahead_m)
        return found

    def _signs(
        self, tracks: Sequence[Track], lights: Mapping[str, LightPhase], entry_m: complex, within_m: float
    ) -> dict[str, _Sign]:
        """By id, the sign at our junction. Of lanes that overlap, that with the most right counts."""
        if self._atlas is None or not tracks:
            return {}
        pairs = self._atlas.near(np.array([(t.x_m, t.y_m, t.yaw_rad) for t in tracks]), _ON_LANE_M, _ON_LANE_RAD)
        found: dict[str, _Sign] = {}
        for row, number, s_m in zip(pairs.vehicle.tolist(), pairs.lane.tolist(), pairs.s_m.tolist(), strict=True):
            track, lane = tracks[row], self._lanes[number]
            for line_m, rank in _signs_m(lane, lights):
                sign = _Sign(rank, line_m - s_m - track.length_m / 2)
                if -_PAST_THE_SIGN_M < sign.ahead_m < _RANGE_M and abs(lane.curve.at(line_m)[0] - entry_m) < within_m:
                    found[track.id] = max(sign, found.get(track.id, sign))
        return found


def _signs_m(lane: Lane, lights: Mapping[str, LightPhase] | None) -> list[tuple[float, int]]:
    """Each with its rank. A red light ranks below every sign; with no `lights`, every light is listed."""
    red_m = [line.s_m for line in lane.stop_lines if lights is None or lights.get(line.light) is LightPhase.RED]
    signs = [(s_m, -1) for s_m in (*lane.give_way_at_m, *lane.stop_sign_at_m)]
    return signs + [(s_m, 1) for s_m in lane.priority_at_m] + [(s_m, -2) for s_m in red_m]
