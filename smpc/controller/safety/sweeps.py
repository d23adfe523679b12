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
_TURN_OFF_RADIUS_M = 20.0  # a wider turn may be a swerve that stays on our road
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


class _Placed(NamedTuple):
    """Road users against our road. Each is a column, (road users, 1)."""

    places_m: Complexes
    yaws_rad: Floats
    speeds_mps: Floats
    turns_radps: Floats
    lengths_m: Floats
    widths_m: Floats
    s_m: Floats
    offsets_m: Floats
    slopes: Floats  # metres to the left per metre driven
    leads: Bools
    oncoming: Bools
    follows_us: Bools


def sweeps(way: Way, estimates: Sequence[Estimate], time_s: float, route: Route, vehicle: Vehicle) -> Sweeps:
    own_m, curve, everybody = float(way.s_m[0]), route.curve, _placed(way, estimates, time_s, route)
    # Oncoming traffic keeps to our road up to a junction. There it need not take our way, and it may turn off anywhere.
    entry_m, exit_m = min((ends_m for ends_m in route.junctions_m if ends_m[1] > own_m), default=(np.inf, np.inf))
    head_on = everybody.oncoming & (everybody.s_m < entry_m)
    own_slopes = np.zeros(len(way.s_m))
    own_slopes[:-1] = (way.offset_m[1:] - way.offset_m[:-1]) / (way.s_m[1] - way.s_m[0])
    beside = (everybody.leads | head_on) & _stays_beside(everybody, way, own_slopes, vehicle)
    kept = (~(beside | everybody.follows_us)).nonzero()[0]
    others, head_on = _Placed._make([column.take(kept, axis=0) for column in everybody]), head_on[kept]

    # Our box as seen from each line: along it and to its left, and turned against it.
    facing = np.where(others.oncoming, -1.0, 1.0)
    ahead_m = facing * (way.s_m - others.s_m)
    to_come_m, aside_m = np.maximum(ahead_m + vehicle.length_m, 0.0), way.offset_m - others.offsets_m
    left_m = facing * (aside_m - _drift_m(others, to_come_m, aside_m))
    turn_rad = own_slopes - facing * others.slopes * (ahead_m < vehicle.length_m)
    if (free := (~(others.leads | head_on)).nonzero()[0]).size:
        (places_m, road_rad), yaws_rad = curve.pose(way.s_m, way.offset_m), others.yaws_rad[free]
        seen_m = (places_m - others.places_m[free]) * np.exp(-1j * yaws_rad)
        to_road_rad = curve.heading_rad(min(own_m, entry_m)) - yaws_rad
        seen_m, swung_rad = _along_turns(seen_m, others.speeds_mps[free], others.turns_radps[free], to_road_rad)
        on_exit = (others.s_m[free] > exit_m) & (way.s_m > exit_m)
        # On our side of the junction it is back on our road, wherever a long straight line would have taken it.
        passes = (way.s_m < entry_m) & (np.abs(left_m[free]) > np.abs(seen_m.imag))
        by_road = others.oncoming[free] & (on_exit | passes)
        ahead_m[free] = np.where(by_road, ahead_m[free], seen_m.real)
        left_m[free] = np.where(by_road, left_m[free], seen_m.imag)
        turn_rad[free] = np.where(by_road, turn_rad[free], road_rad + own_slopes - yaws_rad - swung_rad)

    low_m, high_m = _overlaps_m(ahead_m, left_m, turn_rad, others, vehicle)
    touches = np.isfinite(low_m)
    in_line = touches & (np.cos(turn_rad) > _SAME_WAY) & ~others.oncoming
    behind_m = np.where(in_line, ahead_m - (others.lengths_m + vehicle.length_m) / 2, -np.inf)
    meets = np.nonzero((touches & (high_m > 0)).any(axis=1))[0]
    found = [each.take(meets, axis=0) for each in (low_m, high_m, behind_m, others.leads, head_on)]
    return Sweeps._make([kept[meets].tolist(), *found])


def _placed(way: Way, estimates: Sequence[Estimate], time_s: float, route: Route) -> _Placed:
    rows = [(*_box(each), each.turn_rate_radps, time_s - each.seen_s, each.trailed) for each in estimates]
    table, curve, own_m = np.array(rows, dtype=float).reshape(-1, 9), route.curve, float(way.s_m[0])
    yaws_rad, speeds_mps, lengths_m, widths_m, turns_radps, ages_s, trailed = table.T[2:, :, None].copy()
    since_m = speeds_mps * np.maximum(ages_s, 0.0)
    window_m = own_m - 60 - since_m.max(initial=0.0), way.s_m[-1] + 120
    s_m, offsets_m = (v[:, None] for v in curve.project_many(table[:, :2], window_m, 8.0, own_m))
    turned_rad = yaws_rad - curve.heading_rad(s_m)
    along, (right_m, left_m) = np.cos(turned_rad), route.edges_m(s_m)
    on_road = (right_m - _BESIDE_ROAD_M < offsets_m) & (offsets_m < left_m + _BESIDE_ROAD_M)
    leads = on_road & (along > _ALONG_ROAD)
    swerves_radps = np.maximum(speeds_mps / _TURN_OFF_RADIUS_M, 3 * _TURNING_RADPS)
    turns_off = np.abs(turns_radps + speeds_mps * curve.curvature_per_m(s_m)) > swerves_radps
    oncoming = on_road & (along < -_ALONG_ROAD) & ~turns_off
    # We soon pass the place where a leader was last seen. That does not make it a follower.
    behind = s_m + lengths_m / 2 + np.where(trailed > 0, 0.0, since_m) < own_m
    follows_us = (along > 0.5) & behind & (np.abs(offsets_m - way.offset_m[0]) < _BESIDE_ROAD_M)
    boxes = as_complex(table[:, :2])[:, None], yaws_rad, speeds_mps, turns_radps, lengths_m, widths_m
    return _Placed(*boxes, s_m, offsets_m, np.sin(turned_rad), leads, oncoming, follows_us)


def _stays_beside(others: _Placed, way: Way, own_slopes: Floats, vehicle: Vehicle) -> Bools:
    """Of those who follow our road, who cannot touch our way anywhere. It only saves time."""
    apart_m = np.maximum(others.offsets_m - way.offset_m.max(), way.offset_m.min() - others.offsets_m)
    slopes = np.abs(others.slopes)
    turned_m = (slopes + np.abs(own_slopes).max()) * vehicle.length_m
    return apart_m > (others.widths_m + vehicle.width_m + turned_m) / 2 + slopes * others.speeds_mps * VEERS_FOR_S


def _box(estimate: Estimate) -> tuple[float, ...]:
    track, doubt_m = estimate.track, 2 * estimate.position_std_m
    sizes_m = track.length_m + doubt_m, track.width_m + doubt_m + 2 * SIDE_MARGIN_M
    return track.x_m, track.y_m, track.yaw_rad, track.speed_mps, *sizes_m


def _drift_m(others: _Placed, to_come_m: Floats, aside_m: Floats) -> Floats:
    """How far each has moved to the left by each place, which is `aside_m` to its left now."""
    slopes, speeds_mps = others.slopes, others.speeds_mps
    drift_m = slopes * np.minimum(to_come_m, speeds_mps * DRIFTS_FOR_S)
    veers = others.oncoming & ((np.abs(slopes) - _VEERING_RAD) * speeds_mps > _VEERING_MPS)
    if not veers.any():
        return drift_m
    most_m = np.abs(slopes) * np.minimum(to_come_m, speeds_mps * VEERS_FOR_S)
    return np.where(veers & (slopes * aside_m > 0), np.minimum(np.maximum(aside_m, -most_m), most_m), drift_m)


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
    ahead_m: Floats, left_m: Floats, turn_rad: Floats, others: _Placed, vehicle: Vehicle
) -> tuple[Floats, Floats]:
    """Two boxes overlap if they do along each of their four axes. Each axis allows that on one stretch of the line."""
    own_long_m, own_wide_m = vehicle.length_m / 2, vehicle.width_m / 2
    long_m, wide_m = others.lengths_m / 2, others.widths_m / 2
    cos, sin = np.cos(turn_rad) + 1e-9, np.sin(turn_rad) + 1e-9
    along, across = np.abs(cos), np.abs(sin)
    reach_m = long_m + own_long_m * along + own_wide_m * across
    low_m, high_m = ahead_m - reach_m, ahead_m + reach_m
    for middle_m, reach_m in (
        (ahead_m + left_m * sin / cos, (own_long_m + long_m * along + wide_m * across) / along),
        (ahead_m - left_m * cos / sin, (own_wide_m + long_m * across + wide_m * along) / across),
    ):
        low_m, high_m = np.maximum(low_m, middle_m - reach_m), np.minimum(high_m, middle_m + reach_m)
    beside = np.abs(left_m) > wide_m + own_long_m * across + own_wide_m * along
    return np.where(beside | (low_m > high_m), np.inf, low_m), high_m
