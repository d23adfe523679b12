"""Where each road user's box would overlap ours, as it slides along its line. Pure geometry, for the last check.

A road user's line is our road if it follows that. Otherwise it is the turn that it is making, then straight on.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.compiled import inlined, kernel
from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.road.lookup import centre_at, edges_at_m, pose_at
from smpc.controller.road.route import Route
from smpc.controller.settings import Vehicle

DRIFTS_FOR_S = 1.0  # a move across our road goes on for this long
VEERS_FOR_S = 3.0  # or this long, if it is plain to see and brings oncoming traffic towards us
TURNS_FOR_S = 3.0
SIDE_MARGIN_M = 0.1
_TURNING_RADPS, _TURNING_MPS = 0.06, 1.0  # less may be noise
_VEERING_MPS, _VEERING_RAD = 0.25, 0.02  # together they are plain to see
_ALONG_ROAD, _SAME_WAY = 0.9, 0.7  # cosines
_TURN_OFF_RADIUS_M = 20.0  # a wider turn may be a swerve that stays on our road
_BESIDE_ROAD_M = 8.0
_JOINS_WITHIN_S, _JOINS_WITHIN_M = 2.0, 8.0
_SINCE = 8  # of a row: how far it has come since it was seen

Line = Callable[[Floats], Floats]  # the offset that the steering takes us to, by arc length


def joining(line: Line, ego: EgoState) -> Line:
    """From where the car really is onto that line, no sooner than steering can take it there."""
    error_m = ego.offset_m - float(line(np.array([ego.s_m]))[0])
    within_m = max(_JOINS_WITHIN_S * ego.speed_mps, _JOINS_WITHIN_M)
    return lambda s_m: line(s_m) + error_m * np.exp(-(((s_m - ego.s_m) / within_m) ** 2))


class Way(NamedTuple):
    """Where the steering takes our centre: evenly spaced places on the route, from the present one on."""

    s_m: Floats
    offset_m: Floats

    @classmethod
    def along(cls, line: Line, s_m: float, reach_m: float, places: int) -> "Way":
        grid_m = s_m + reach_m / (places - 1) * np.arange(places)
        return cls(grid_m, np.ascontiguousarray(line(grid_m), dtype=float))


class Sweeps(NamedTuple):
    """Of the road users who can meet our way, and are not merely following us."""

    indices: Ints
    low_m: Floats  # (road users, places): how far it must have come to touch us there; +inf where it never does
    high_m: Floats  # and to be past
    behind_m: Floats  # until it has come this far we are in its line, ahead of it and heading its way; or -inf
    leads: Bools  # (road users, 1), as is the next
    head_on: Bools


class _Ours(NamedTuple):
    length_m: float
    width_m: float
    entry_m: float  # of the next junction
    exit_m: float


class _Other(NamedTuple):
    """A road user against our road."""

    place_m: complex
    yaw_rad: float
    speed_mps: float
    turn_radps: float
    length_m: float
    width_m: float
    s_m: float
    offset_m: float
    slope: float  # metres to the left per metre driven
    leads: bool
    oncoming: bool
    follows_us: bool


def sweeps(way: Way, estimates: Sequence[Estimate], time_s: float, route: Route, vehicle: Vehicle) -> Sweeps:
    table = np.array([_row(each, time_s) for each in estimates], dtype=float).reshape(-1, 9)
    own_m, count = float(way.s_m[0]), len(table)
    window_m = own_m - 60 - table[:, _SINCE].max(initial=0.0), way.s_m[-1] + 120
    s_m, offsets_m = route.curve.project_many(table[:, :2], window_m, 8.0, own_m)
    entry_m, exit_m = min((ends_m for ends_m in route.junctions_m if ends_m[1] > own_m), default=(np.inf, np.inf))
    ours = _Ours(float(vehicle.length_m), float(vehicle.width_m), entry_m, exit_m)
    room = [np.empty(count, dtype=np.intp), *np.empty((3, count, len(way.s_m))), *np.empty((2, count, 1), dtype=bool)]
    met = _sweep(Sweeps._make(room), table, s_m, offsets_m, way, route.table, ours)
    return Sweeps._make([each[:met] for each in room])


def _row(estimate: Estimate, time_s: float) -> tuple[float, ...]:
    track, doubt_m = estimate.track, 2 * estimate.position_std_m
    sizes_m = track.length_m + doubt_m, track.width_m + doubt_m + 2 * SIDE_MARGIN_M
    since_m = track.speed_mps * max(time_s - estimate.seen_s, 0.0)
    motion = track.yaw_rad, track.speed_mps, estimate.turn_rate_radps
    return track.x_m, track.y_m, *motion, *sizes_m, estimate.trailed, since_m


@kernel
def _sweep(out: Sweeps, table: Floats, s_m: Floats, offsets_m: Floats, way: Way, road: Floats, ours: _Ours) -> int:
    """Returns how many can meet our way."""
    count = 0
    for index in range(len(table)):
        other = _placed(table[index], s_m[index], offsets_m[index], way, road)
        # Oncoming traffic keeps to our road up to a junction. There it need not take our way.
        head_on = other.oncoming and other.s_m < ours.entry_m
        keeps_to_road = other.leads or head_on
        if other.follows_us or (keeps_to_road and _stays_beside(other, way, ours)):
            continue
        meets = False
        for place in range(len(way.s_m)):
            ahead_m, left_m, turn_rad = _seen_along_road(other, way, place, ours)
            if not keeps_to_road:
                ahead_m, left_m, turn_rad = _seen_freely(other, way, place, road, ours, (ahead_m, left_m, turn_rad))
            low_m, high_m = _overlap_m(ahead_m, left_m, turn_rad, other, ours)
            in_line = low_m < math.inf and math.cos(turn_rad) > _SAME_WAY and not other.oncoming
            out.low_m[count, place], out.high_m[count, place] = low_m, high_m
            out.behind_m[count, place] = ahead_m - (other.length_m + ours.length_m) / 2 if in_line else -math.inf
            meets = meets or (low_m < math.inf and high_m > 0)
        out.indices[count], out.leads[count, 0], out.head_on[count, 0] = index, other.leads, head_on
        count += meets
    return count


@inlined
def _placed(row: Floats, s_m: float, offset_m: float, way: Way, road: Floats) -> _Other:
    x_m, y_m, yaw_rad, speed_mps, turn_radps, length_m, width_m, trailed, since_m = row
    centre, (right_m, left_m) = centre_at(road, s_m), edges_at_m(road, s_m)
    along, slope = math.cos(yaw_rad - centre.heading_rad), math.sin(yaw_rad - centre.heading_rad)
    on_road = right_m - _BESIDE_ROAD_M < offset_m < left_m + _BESIDE_ROAD_M
    leads = on_road and along > _ALONG_ROAD
    swerves_radps = max(speed_mps / _TURN_OFF_RADIUS_M, 3 * _TURNING_RADPS)
    turns_off = abs(turn_radps + speed_mps * centre.curvature_per_m) > swerves_radps
    oncoming = on_road and along < -_ALONG_ROAD and not turns_off
    # We soon pass the place where a leader was last seen. That does not make it a follower.
    behind = s_m + length_m / 2 + (0.0 if trailed else since_m) < way.s_m[0]
    follows_us = along > 0.5 and behind and abs(offset_m - way.offset_m[0]) < _BESIDE_ROAD_M
    box = complex(x_m, y_m), yaw_rad, speed_mps, turn_radps, length_m, width_m
    return _Other(*box, s_m, offset_m, slope, leads, oncoming, follows_us)


@inlined
def _own_slope(way: Way, place: int) -> float:
    return float((way.offset_m[min(place + 1, len(way.s_m) - 1)] - way.offset_m[place]) / (way.s_m[1] - way.s_m[0]))


@inlined
def _stays_beside(other: _Other, way: Way, ours: _Ours) -> bool:
    """Of one who follows our road, whether it cannot touch our way anywhere. It only saves time."""
    rightmost_m, leftmost_m, own_slope = math.inf, -math.inf, 0.0
    for place in range(len(way.s_m)):
        rightmost_m, leftmost_m = min(rightmost_m, way.offset_m[place]), max(leftmost_m, way.offset_m[place])
        own_slope = max(own_slope, abs(_own_slope(way, place)))
    apart_m, slope = max(other.offset_m - leftmost_m, rightmost_m - other.offset_m), abs(other.slope)
    turned_m = (slope + own_slope) * ours.length_m
    return apart_m > (other.width_m + ours.width_m + turned_m) / 2 + slope * other.speed_mps * VEERS_FOR_S


@inlined
def _seen_along_road(other: _Other, way: Way, place: int, ours: _Ours) -> tuple[float, float, float]:
    """Our box as seen from its line: along it and to its left, and turned against it."""
    facing = -1.0 if other.oncoming else 1.0
    ahead_m, aside_m = facing * (way.s_m[place] - other.s_m), way.offset_m[place] - other.offset_m
    left_m = facing * (aside_m - _drift_m(other, max(ahead_m + ours.length_m, 0.0), aside_m))
    return ahead_m, left_m, _own_slope(way, place) - facing * other.slope * (ahead_m < ours.length_m)


@inlined
def _drift_m(other: _Other, to_come_m: float, aside_m: float) -> float:
    """How far it has moved to the left by a place that is `aside_m` to its left now."""
    veers = other.oncoming and (abs(other.slope) - _VEERING_RAD) * other.speed_mps > _VEERING_MPS
    if veers and other.slope * aside_m > 0:
        most_m = abs(other.slope) * min(to_come_m, other.speed_mps * VEERS_FOR_S)
        return min(max(aside_m, -most_m), most_m)
    return other.slope * min(to_come_m, other.speed_mps * DRIFTS_FOR_S)


@inlined
def _seen_freely(
    other: _Other, way: Way, place: int, road: Floats, ours: _Ours, by_road: tuple[float, float, float]
) -> tuple[float, float, float]:
    """Likewise, where its line is its own turn."""
    s_m = way.s_m[place]
    x_m, y_m, road_rad = pose_at(road, s_m, way.offset_m[place])
    seen_m = (complex(x_m, y_m) - other.place_m) * complex(math.cos(other.yaw_rad), -math.sin(other.yaw_rad))
    swung_rad = 0.0
    if abs(other.turn_radps) > _TURNING_RADPS and other.speed_mps > _TURNING_MPS:
        to_road_rad = centre_at(road, min(way.s_m[0], ours.entry_m)).heading_rad - other.yaw_rad
        seen_m, swung_rad = _along_turn(seen_m, other.speed_mps, other.turn_radps, to_road_rad)
    on_exit = other.s_m > ours.exit_m and s_m > ours.exit_m
    # On our side of the junction it is back on our road, wherever a long straight line would have taken it.
    passes = s_m < ours.entry_m and abs(by_road[1]) > abs(seen_m.imag)
    if other.oncoming and (on_exit or passes):
        return by_road
    return seen_m.real, seen_m.imag, road_rad + _own_slope(way, place) - other.yaw_rad - swung_rad


@inlined
def _along_turn(seen_m: complex, speed_mps: float, turn_radps: float, to_road_rad: float) -> tuple[complex, float]:
    """From a place in the road user's own frame to one along its turn, and how far it has turned by then.

    A turn ends once it runs along the road that we came by, either way.
    """
    radius_m, side = speed_mps / turn_radps, math.copysign(1.0, turn_radps)  # positive to the left
    rest_rad = min((side * to_road_rad) % math.pi, math.pi / 2)
    most_rad = min(abs(turn_radps) * TURNS_FOR_S, rest_rad)
    swung_rad = side * min(max(math.atan2(seen_m.real, abs(radius_m) - side * seen_m.imag), 0.0), most_rad)
    back = complex(math.cos(swung_rad), -math.sin(swung_rad))
    return (seen_m - 1j * radius_m) * back + 1j * radius_m + radius_m * swung_rad, swung_rad


@inlined
def _overlap_m(ahead_m: float, left_m: float, turn_rad: float, other: _Other, ours: _Ours) -> tuple[float, float]:
    """Two boxes overlap if they do along each of their four axes. Each axis allows that on one stretch of the line."""
    own_long_m, own_wide_m, long_m, wide_m = ours.length_m / 2, ours.width_m / 2, other.length_m / 2, other.width_m / 2
    cos, sin = math.cos(turn_rad) + 1e-9, math.sin(turn_rad) + 1e-9
    along, across = abs(cos), abs(sin)
    reach_m = long_m + own_long_m * along + own_wide_m * across
    low_m, high_m = ahead_m - reach_m, ahead_m + reach_m
    for middle_m, reach_m in (
        (ahead_m + left_m * sin / cos, (own_long_m + long_m * along + wide_m * across) / along),
        (ahead_m - left_m * cos / sin, (own_wide_m + long_m * across + wide_m * along) / across),
    ):
        low_m, high_m = max(low_m, middle_m - reach_m), min(high_m, middle_m + reach_m)
    beside = abs(left_m) > wide_m + own_long_m * across + own_wide_m * along
    return math.inf if beside or low_m > high_m else low_m, high_m
