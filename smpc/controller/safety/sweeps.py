"""Where each road user's box would overlap ours, as it slides along its line. Pure geometry, for the last check.

A road user's line is our road if it follows that. Otherwise it is the turn that it is making, then straight on.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Complexes, Floats, as_complex
from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.road.route import Route
from smpc.controller.settings import Vehicle

DRIFTS_FOR_S = 1.0  # a move across our road goes on for this long
VEERS_FOR_S = 3.0  # or this long, if it is plain to see and brings oncoming traffic towards us
TURNS_FOR_S = 3.0
SIDE_MARGIN_M = 0.1
_TURNING_RADPS, _TURNING_MPS = 0.06, 1.0  # less may be noise
_VEERING_MPS, _VEERING_RAD = 0.25, 0.02  # together they are plain to see
_ALONG_ROAD, _SAME_WAY = 0.9, 0.7  # cosines
_BESIDE_ROAD_M = 8.0
_JOINS_WITHIN_S, _JOINS_WITHIN_M = 2.0, 8.0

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
        return cls(grid_m, line(grid_m))


class Sweeps(NamedTuple):
    """Of the road users who can meet our way, and are not merely following us."""

    indices: list[int]
    low_m: Floats  # (road users, places): how far it must have come to touch us there; +inf where it never does
    high_m: Floats  # and to be past
    behind_m: Floats  # until it has come this far we are in its line, ahead of it and heading its way; or -inf
    leads: Bools  # (road users, 1), as is the next
    head_on: Bools


def sweeps(way: Way, estimates: Sequence[Estimate], time_s: float, route: Route, vehicle: Vehicle) -> Sweeps:
    rows = [(*_box(each), each.turn_rate_radps, time_s - each.seen_s, each.trailed) for each in estimates]
    table, curve, own_m = np.array(rows).reshape(-1, 9), route.curve, float(way.s_m[0])
    yaws_rad, speeds_mps, lengths_m, widths_m, turns_radps, ages_s, trailed = table.T[2:, :, None]
    since_m = speeds_mps * np.maximum(ages_s, 0.0)
    window_m = own_m - 60 - since_m.max(initial=0.0), way.s_m[-1] + 120
    s_m, offsets_m = (v[:, None] for v in curve.project_many(table[:, :2], window_m, 8.0))
    turned_rad = yaws_rad - curve.heading_rad(s_m)
    along, (right_m, left_m) = np.cos(turned_rad), route.edges_m(s_m)
    on_road = (right_m - _BESIDE_ROAD_M < offsets_m) & (offsets_m < left_m + _BESIDE_ROAD_M)
    leads = on_road & (along > _ALONG_ROAD)
    # Oncoming traffic keeps to our road up to a junction. There it need not take our way, and it may turn off anywhere.
    entry_m, exit_m = min((ends_m for ends_m in route.junctions_m if ends_m[1] > own_m), default=(np.inf, np.inf))
    turns_off = np.abs(turns_radps + speeds_mps * curve.curvature_per_m(s_m)) > 3 * _TURNING_RADPS
    oncoming = on_road & (along < -_ALONG_ROAD) & ~turns_off
    head_on = oncoming & (s_m < entry_m)
    # We soon pass the place where a leader was last seen. That does not make it a follower.
    behind = s_m + lengths_m / 2 + np.where(trailed > 0, 0.0, since_m) < own_m
    follows_us = (along > 0.5) & behind & (np.abs(offsets_m - way.offset_m[0]) < _BESIDE_ROAD_M)

    # Our box as seen from each line: along it and to its left, and turned against it.
    facing = np.where(oncoming, -1.0, 1.0)
    ahead_m = facing * (way.s_m - s_m)
    to_come_m, aside_m = np.maximum(ahead_m + vehicle.length_m, 0.0), way.offset_m - offsets_m
    drift_m = _drift_m(np.sin(turned_rad), speeds_mps, to_come_m, aside_m, oncoming)
    apart_m = ahead_m + 1j * facing * (aside_m - drift_m)
    slopes = np.diff(way.offset_m, append=way.offset_m[-1]) / (way.s_m[1] - way.s_m[0])
    turn_rad = slopes - facing * np.sin(turned_rad) * (ahead_m < vehicle.length_m)
    if (free := np.flatnonzero(~(leads | head_on | follows_us))).size:
        places_m, road_rad = curve.pose(way.s_m, way.offset_m)
        seen_m = (places_m - as_complex(table[free, :2])[:, None]) * np.exp(-1j * yaws_rad[free])
        to_road_rad = curve.heading_rad(min(own_m, entry_m)) - yaws_rad[free]
        seen_m, swung_rad = _along_turns(seen_m, speeds_mps[free], turns_radps[free], to_road_rad)
        on_exit = (s_m[free] > exit_m) & (way.s_m > exit_m)
        # On our side of the junction it is back on our road, wherever a long straight line would have taken it.
        passes = (way.s_m < entry_m) & (np.abs(apart_m[free].imag) > np.abs(seen_m.imag))
        by_road = oncoming[free] & (on_exit | passes)
        apart_m[free] = np.where(by_road, apart_m[free], seen_m)
        turn_rad[free] = np.where(by_road, turn_rad[free], road_rad + slopes - yaws_rad[free] - swung_rad)

    near = (np.abs(apart_m.imag) < (widths_m + vehicle.width_m + vehicle.length_m) / 2).any(axis=1, keepdims=True)
    kept = np.flatnonzero(near & ~follows_us)
    low_m, high_m = _overlaps_m(apart_m[kept], turn_rad[kept], lengths_m[kept], widths_m[kept], vehicle)
    meets = np.flatnonzero((np.isfinite(low_m) & (high_m > 0)).any(axis=1))
    kept = kept[meets]
    in_line = np.isfinite(low_m[meets]) & (np.cos(turn_rad[kept]) > _SAME_WAY) & ~oncoming[kept]
    behind_m = np.where(in_line, apart_m[kept].real - (lengths_m[kept] + vehicle.length_m) / 2, -np.inf)
    return Sweeps(kept.tolist(), low_m[meets], high_m[meets], behind_m, leads[kept], head_on[kept])


def _box(estimate: Estimate) -> tuple[float, ...]:
    track, doubt_m = estimate.track, 2 * estimate.position_std_m
    sizes_m = track.length_m + doubt_m, track.width_m + doubt_m + 2 * SIDE_MARGIN_M
    return track.x_m, track.y_m, track.yaw_rad, track.speed_mps, *sizes_m


def _drift_m(slopes: Floats, speeds_mps: Floats, to_come_m: Floats, aside_m: Floats, head_on: Bools) -> Floats:
    """How far each has moved to the left by each place, which is `aside_m` to its left now."""
    drift_m = slopes * np.minimum(to_come_m, speeds_mps * DRIFTS_FOR_S)
    veers = head_on & (slopes * aside_m > 0) & ((np.abs(slopes) - _VEERING_RAD) * speeds_mps > _VEERING_MPS)
    most_m = np.abs(slopes) * np.minimum(to_come_m, speeds_mps * VEERS_FOR_S)
    return np.where(veers, np.minimum(np.maximum(aside_m, -most_m), most_m), drift_m)


def _along_turns(
    seen_m: Complexes, speeds_mps: Floats, turns_radps: Floats, to_road_rad: Floats
) -> tuple[Complexes, Floats]:
    """From places in each road user's own frame to places along its turn, and how far it has turned by each.

    A turn ends once it runs along the road that we came by, either way.
    """
    turns = (np.abs(turns_radps) > _TURNING_RADPS) & (speeds_mps > _TURNING_MPS)
    radius_m = np.where(turns, speeds_mps, 1.0) / np.where(turns, turns_radps, 1.0)  # positive to the left
    rest_rad = np.minimum((np.sign(turns_radps) * to_road_rad) % np.pi, np.pi / 2)
    most_rad = np.minimum(np.abs(turns_radps) * TURNS_FOR_S, rest_rad) * turns
    round_rad = np.arctan2(seen_m.real, np.abs(radius_m) - np.sign(radius_m) * seen_m.imag)
    swung_rad = np.sign(radius_m) * np.minimum(np.maximum(round_rad, 0.0), most_rad)
    back = np.exp(-1j * swung_rad)
    return (seen_m - 1j * radius_m) * back + 1j * radius_m + radius_m * swung_rad, swung_rad


def _overlaps_m(
    apart_m: Complexes, turn_rad: Floats, length_m: Floats, width_m: Floats, vehicle: Vehicle
) -> tuple[Floats, Floats]:
    """Two boxes overlap if they do along each of their four axes. Each axis allows that on one stretch of the line."""
    own_long_m, own_wide_m = vehicle.length_m / 2, vehicle.width_m / 2
    cos, sin = np.cos(turn_rad) + 1e-9, np.sin(turn_rad) + 1e-9
    along, across, ahead_m, left_m = np.abs(cos), np.abs(sin), apart_m.real, apart_m.imag
    reach_m = length_m / 2 + own_long_m * along + own_wide_m * across
    low_m, high_m = ahead_m - reach_m, ahead_m + reach_m
    for middle_m, reach_m in (
        (ahead_m + left_m * sin / cos, (own_long_m + length_m / 2 * along + width_m / 2 * across) / along),
        (ahead_m - left_m * cos / sin, (own_wide_m + length_m / 2 * across + width_m / 2 * along) / across),
    ):
        low_m, high_m = np.maximum(low_m, middle_m - reach_m), np.minimum(high_m, middle_m + reach_m)
    beside = np.abs(left_m) > width_m / 2 + own_long_m * across + own_wide_m * along
    return np.where(beside | (low_m > high_m), np.inf, low_m), high_m
