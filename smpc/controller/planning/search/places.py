"""The places along a way that a pace heeds: where its lane ends, where it leaves ours, and where we could wait."""

import math

from smpc.controller.arrays import Bools, Floats
from smpc.controller.compiled import kernel
from smpc.controller.planning.paths import Way
from smpc.controller.planning.reference import Stations
from smpc.controller.planning.search.bands import Bands
from smpc.controller.planning.search.candidates import Situation
from smpc.controller.planning.search.car import Car, Errand, Start
from smpc.controller.planning.search.picture import SAME_WAY, Picture
from smpc.controller.planning.search.rates import STANDING_MPS
from smpc.controller.road.lookup import has_lane_at, interpolated, lane_offset_at_m, lane_width_at_m, nearest_lane_at
from smpc.controller.road.route import Route

_LANE_RANGE_M = 240.0  # how far ahead a lane's end is seen
_PULL_OUT_M = 12.0  # before a lane's end: enough to leave it from rest
_WAITING_GAP_M = 1.5  # before a junction, or the path of one who crosses


@kernel
def lane_ends_m(route: Floats, s_m: float, lane: int) -> float:
    """Where our front must stop."""
    has_begun = False
    for ahead_m in range(int(_LANE_RANGE_M)):
        there = has_lane_at(route, s_m + ahead_m, lane)
        if has_begun and not there:
            return math.floor(s_m + ahead_m) - _PULL_OUT_M
        has_begun = there
    return math.inf


def with_old_lane(errand: Errand, way: Way, situation: Situation, route: Route, leader_brake_mps2: float) -> Errand:
    """With where the way leaves our present lane, and where the leader in that lane would come to rest."""
    start, picture, _, _, car = situation
    lane, table = int(way.move.line.lane), route.with_oncoming.table
    leaves_at_m, stop_m, its_mps = _leaving(
        table, way.stations, lane, start.s_m, picture, car, float(leader_brake_mps2)
    )
    if leaves_at_m == -math.inf:
        return errand
    return errand._replace(leaves_at_m=leaves_at_m, old_lane_stop_m=stop_m, old_lane_mps=its_mps)


@kernel
def _leaving(
    route: Floats, path: Stations, lane: int, own_m: float, picture: Picture, car: Car, brake_mps2: float
) -> tuple[float, float, float]:
    present = nearest_lane_at(route, own_m, interpolated(path.s_m, path.offset_m, own_m))
    first_rest_m, its_mps = math.inf, 0.0
    for mode in range(len(picture.eta) if lane != present else 0):
        s_m = picture.s_m[mode, 0]
        speed_mps = max(picture.s_m[mode, 1] - s_m, 0.0) / car.step_s
        aside_m = abs(picture.offset_m[mode, 0] - lane_offset_at_m(route, s_m, present))
        is_ahead = s_m > own_m and aside_m < picture.half_width_m[mode] + car.half_width_m
        rest_m = s_m - picture.half_length_m[mode] + speed_mps**2 / (2 * brake_mps2)
        if is_ahead and (picture.alignment[mode, 0] > SAME_WAY or speed_mps < STANDING_MPS) and rest_m < first_rest_m:
            first_rest_m, its_mps = rest_m, speed_mps
    half_lane_m = lane_width_at_m(route, own_m) / 2
    for at in range(len(path.s_m) if first_rest_m < math.inf else 0):
        s_m = path.s_m[at]
        if s_m > own_m and abs(path.offset_m[at] - lane_offset_at_m(route, s_m, present)) > half_lane_m:
            return s_m, first_rest_m - car.half_length_m, its_mps
    return -math.inf, math.inf, 0.0


def waiting_places_m(start: Start, picture: Picture, bands: Bands, way: Way, car: Car) -> list[float]:
    """Before the next junction, and before the nearest path that crosses ours; of those that we can still stop at."""
    soonest_m = start.s_m + start.speed_mps**2 / (2 * car.hard_decel_mps2)
    places_m = _next_conflicts_m(soonest_m, way.stations.s_m, way.in_junction, picture.alignment, bands)
    return [place_m - _WAITING_GAP_M for place_m in places_m if math.isfinite(place_m)]


@kernel
def _next_conflicts_m(
    soonest_m: float, s_m: Floats, in_junction: Bools, alignment: Floats, bands: Bands
) -> tuple[float, float]:
    entry_m, crossing_m = math.inf, math.inf
    for at in range(1, len(s_m)):
        if in_junction[at] and not in_junction[at - 1] and s_m[at] > soonest_m:
            entry_m = min(entry_m, s_m[at])
    for mode in range(len(alignment)):
        nearest_m = math.inf
        for step in range(bands.first_step[mode], bands.last_step[mode] + 1):
            if alignment[mode, step] <= SAME_WAY:
                nearest_m = min(nearest_m, bands.low_m[mode, step])
        if nearest_m > soonest_m:
            crossing_m = min(crossing_m, nearest_m)
    return entry_m, crossing_m
