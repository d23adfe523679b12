"""Where each vehicle is on the lane map, and who is ahead of it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.road.atlas import Atlas
from smpc.controller.road.lanes import Lane, LaneMap
from smpc.firmware_bridge.messages import RoadUser, Track

HARDEST_YIELD_MPS2 = 5.0
_MAX_HEADING_ERROR_RAD = 0.8
_RIDES_ALONG_RAD = 0.25  # a cyclist who points further off a lane is leaving it. A pedestrian follows none
_MISFIT_M_PER_RAD = 4.0
TURN_RAD = 0.5
_JUNCTION_M = 40.0
_WAY_POINTS = np.linspace(0.0, 1.0, 5)
_BEND_POINTS_M = np.arange(0.0, 30.0, 3.0)


class Placement(NamedTuple):
    lane: Lane | None  # None off the map, where a vehicle goes straight on
    key: str  # of the manoeuvre that follows this lane
    width_m: float
    number: int  # of the lane in the atlas
    s_m: float
    offset_m: float
    heading_error_rad: float
    is_on: bool = True
    misfit_m: float = 0.0
    way_m: Sequence[complex] = ()  # a few points of the lane ahead
    turn_rad: float = 0.0  # along those
    can_take: bool = True  # whether hard braking would get it round the next bend
    leader: int = -1  # the next vehicle on that lane
    leader_ahead_m: float = math.inf  # between centres


def near_junction(places: list[Placement]) -> bool:
    for place in places:
        if place.is_on and (not place.lane or any(abs(s_m - place.s_m) < _JUNCTION_M for s_m in place.lane.yield_at_m)):
            return True
    return False


class Placer:
    def __init__(self, lanes: LaneMap, lateral_accel_mps2: float) -> None:
        self._lateral_mps2 = lateral_accel_mps2
        self._facts = [(lane, f"follow:{lane.id}", lane.width_m) for lane in lanes.values()]
        widths_m = np.array([lane.width_m for lane in lanes.values()])
        self._range_m, self._on_within_m = 1.8 * widths_m.max(), widths_m / 2 + 0.2
        self.atlas = Atlas([lane.curve for lane in lanes.values()])

    def place(self, tracks: Sequence[Track]) -> list[list[Placement]]:
        """Per vehicle, the lanes that it is on or beside."""
        atlas, states = self.atlas, np.array([(t.x_m, t.y_m, t.yaw_rad, abs(t.speed_mps)) for t in tracks])
        pairs = atlas.near(states, self._range_m, _MAX_HEADING_ERROR_RAD)
        lanes, s_m, speeds_mps = pairs.lane[:, None], pairs.s_m[:, None], states[pairs.vehicle, 3:]
        is_on = np.abs(pairs.offset_m) < self._on_within_m[pairs.lane]
        ahead_m = s_m + (25.0 + 4.0 * speeds_mps) * _WAY_POINTS
        ends_rad = atlas.heading_rad(lanes, ahead_m[:, :: len(_WAY_POINTS) - 1])
        braked = speeds_mps**2 - 2 * HARDEST_YIELD_MPS2 * _BEND_POINTS_M
        lateral_mps2 = (braked * np.abs(atlas.curvature_per_m(lanes, s_m + _BEND_POINTS_M))).max(axis=1)

        # Sorted by lane and then along it, the leader is the next one who is on the lane.
        keys = pairs.lane * 1e6 + pairs.s_m
        queue = keys[is_on].argsort(kind="stable")
        queued = np.concatenate([keys[is_on][queue], [np.inf]])
        next_up = queued.searchsorted(keys + 1.0)
        columns = (
            *pairs[1:],
            is_on,
            np.abs(pairs.offset_m) + _MISFIT_M_PER_RAD * np.abs(pairs.heading_error_rad),
            atlas.place_m(lanes, ahead_m),
            ends_rad[:, 1] - ends_rad[:, 0],
            lateral_mps2 < 2 * self._lateral_mps2,
            np.concatenate([pairs.vehicle[is_on][queue], [-1]])[next_up],
            queued[next_up] - keys,
        )
        places: list[list[Placement]] = [[] for _ in tracks]
        for vehicle, *values in zip(pairs.vehicle.tolist(), *(column.tolist() for column in columns), strict=True):
            places[vehicle].append(Placement(*self._facts[values[0]], *values))
        for track, own in zip(tracks, places, strict=True):
            if track.kind is RoadUser.PEDESTRIAN:
                own.clear()
            elif track.kind is RoadUser.BICYCLE:
                own[:] = [place for place in own if place.is_on and abs(place.heading_error_rad) < _RIDES_ALONG_RAD]
            if not any(place.is_on for place in own):
                # One who cuts a corner still takes it.
                bends = [place for place in own if abs(place.turn_rad) > TURN_RAD]
                off_map = Placement(None, "follow:", 3.5, atlas.x_axis, 0.0, 0.0, 0.0)
                nearest = min(bends, key=lambda place: place.misfit_m, default=off_map)
                own.append(nearest._replace(is_on=True))
        return places
