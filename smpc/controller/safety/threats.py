"""The stated worst case of every road user, against the places on our way. It knows no predictor and no planner.

Each road user moves along one line: our road if it follows that, and otherwise straight on. How far it has come
by a given time lies between two bounds. So a place on our way is in danger at that time if the stretch of
its line on which the two boxes overlap meets the stretch between those bounds.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, as_complex
from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import RoadUser

STALE_S = 0.4  # a track that is older may have been braking since it was seen
WALKING_MPS = 1.6  # a pedestrian who moves at all may be this fast at once, and may stop at once
CROSSING_WITHIN_S = 6.0  # we may not come to rest where crossing traffic arrives sooner
HEAD_ON_WITHIN_S = 1.0  # an oncoming driver has had time to stop, once we have stood for longer
DRIFTS_FOR_S = 1.0  # a move across our road goes on for this long
SPEEDS_UP_FOR_S = 2.0
_HARDER = 1.25  # than a driver is seen to brake
_NOISE_MPS, _NOISE_MPS2 = 0.2, 0.6
_ALONG_ROAD = 0.9  # cosine
_BESIDE_ROAD_M = 8.0
_SIDE_MARGIN_M = 0.1
_JOINS_WITHIN_S, _JOINS_WITHIN_M = 2.0, 8.0
_SHARES = np.linspace(0.0, 1.0, 80)  # of the time to rest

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


class Passage(NamedTuple):
    """One way to drive along it, to rest."""

    times_s: Floats  # at each place that we reach. The last is the place of rest, or just beyond it
    rest_s: float
    rest_m: float


class Threats:
    """Arrays are (road users, places) or (road users, 1). Those who cannot meet our way are left out."""

    def __init__(
        self, way: Way, estimates: Sequence[Estimate], time_s: float, route: Route, settings: Settings
    ) -> None:
        table = np.array([_row(estimate, time_s, settings) for estimate in estimates]).reshape(-1, 11)
        low_m, high_m, facing = _overlaps_m(way, table, route, settings)
        kept = np.flatnonzero(((low_m < high_m) & (high_m > 0)).any(axis=1))
        self.names = [estimates[index].track.id for index in kept.tolist()]
        self._low_m, self._high_m = np.where(low_m < high_m, low_m, np.inf)[kept], high_m[kept]
        self._leads, self._head_on = facing[kept, None] > 0, facing[kept, None] < 0
        _, _, _, speed, _, _, _, self._age_s, self._top_mps, accel, may_brake = table[kept].T[..., None]
        self._speed_mps, self._speeds_up_mps2 = speed, np.maximum(accel, 0.0)
        stale = self._age_s > STALE_S
        set_mps2 = np.where(self._leads | stale, settings.safety.leader_brake_mps2, 1e-3)
        self._brakes_mps2 = np.maximum(np.maximum(set_mps2, may_brake), -_HARDER * accel)

    def hits(self, passage: Passage, margin_m: float) -> Bools:
        """Per road user. `margin_m` lengthens each of them at both ends."""
        count = len(passage.times_s)
        low_m, high_m = self._low_m[:, :count] - margin_m, self._high_m[:, :count] + margin_m
        not_past = self._least_m(passage.times_s) < high_m
        moving = (not_past & (self._most_m(passage.times_s) > low_m)).any(axis=1)
        # One who goes our way and comes up later must look out for us.
        waits_s = np.where(self._head_on, passage.rest_s + HEAD_ON_WITHIN_S, max(passage.rest_s, CROSSING_WITHIN_S))
        at_rest = not_past[:, -1:] & (self._most_m(waits_s) > low_m[:, -1:]) & ~self._leads
        return np.asarray(moving | at_rest[:, 0])

    def _most_m(self, times_s: Floats) -> Floats:
        since_s = times_s + self._age_s
        rising_s = np.minimum(since_s, SPEEDS_UP_FOR_S)
        return since_s * self._top_mps + self._speeds_up_mps2 * rising_s * (since_s - rising_s / 2)

    def _least_m(self, times_s: Floats) -> Floats:
        braking_s = np.minimum(times_s + self._age_s, self._speed_mps / self._brakes_mps2)
        return braking_s * (self._speed_mps - self._brakes_mps2 * braking_s / 2)


def _row(estimate: Estimate, time_s: float, settings: Settings) -> tuple[float, ...]:
    """What the noise would explain is no motion."""
    track = estimate.track
    moves = track.speed_mps > max(_NOISE_MPS, 3 * estimate.speed_std_mps)
    speed_mps = track.speed_mps if moves else 0.0
    accel_mps2 = estimate.accel_mps2 if moves and abs(estimate.accel_mps2) > _NOISE_MPS2 else 0.0
    top_mps, may_brake_mps2 = speed_mps, 0.0
    if moves and track.kind is RoadUser.PEDESTRIAN:
        top_mps, accel_mps2, may_brake_mps2 = max(speed_mps, WALKING_MPS), 0.0, 100.0
    box = track.x_m, track.y_m, track.yaw_rad, speed_mps, track.length_m, track.width_m
    return *box, estimate.position_std_m, max(time_s - estimate.seen_s, 0.0), top_mps, accel_mps2, may_brake_mps2


def _overlaps_m(way: Way, table: Floats, route: Route, settings: Settings) -> tuple[Floats, Floats, Floats]:
    """From how far along its line to how far each box overlaps ours. And 1 for a leader, -1 head-on, else 0."""
    curve, own_m = route.curve, float(way.s_m[0])
    _, _, yaws_rad, speeds_mps, lengths_m, widths_m, stds_m = table.T[:7, :, None]
    places_m, road_rad = curve.pose(way.s_m, way.offset_m)
    slopes = np.gradient(way.offset_m, way.s_m[1] - way.s_m[0])
    s_m, offsets_m = (v[:, None] for v in curve.project_many(table[:, :2], (own_m - 60, way.s_m[-1] + 120), 6.0))
    turned_rad = yaws_rad - curve.heading_rad(s_m)
    along, right_m, left_m = np.cos(turned_rad), *route.edges_m(s_m)
    on_road = (right_m - _BESIDE_ROAD_M < offsets_m) & (offsets_m < left_m + _BESIDE_ROAD_M) & (speeds_mps > 0)
    # Beyond a junction, oncoming traffic need not take our way through it.
    junction_m = min((start_m for start_m, end_m in route.junctions_m if end_m > own_m), default=np.inf)
    facing = on_road * np.where(along > _ALONG_ROAD, 1.0, np.where((along < -_ALONG_ROAD) & (s_m < junction_m), -1, 0))

    # Our box as seen from each line: along it, to its left, and turned against it.
    ahead_m = facing * (way.s_m - s_m)
    drift_m = np.sin(turned_rad) * np.clip(ahead_m + settings.vehicle.length_m, 0.0, speeds_mps * DRIFTS_FOR_S)
    on_our_road = ahead_m + 1j * facing * (way.offset_m - offsets_m - drift_m)
    in_the_plane = (places_m - as_complex(table[:, :2])[:, None]) * np.exp(-1j * yaws_rad)
    apart_m = np.where(facing != 0, on_our_road, in_the_plane)
    turn_rad = np.arctan(slopes) + np.where(facing != 0, 0.0, road_rad - yaws_rad)
    sizes_m = lengths_m + 2 * stds_m, widths_m + 2 * (stds_m + _SIDE_MARGIN_M)
    low_m, high_m = _separating_axes(apart_m, turn_rad, *sizes_m, settings)
    follows_us = (along > 0.5) & (s_m < own_m) & (np.abs(offsets_m - way.offset_m[0]) < _BESIDE_ROAD_M)
    return np.where(follows_us, np.inf, low_m), high_m, facing[:, 0]


def _separating_axes(
    apart_m: Floats, turn_rad: Floats, length_m: Floats, width_m: Floats, settings: Settings
) -> tuple[Floats, Floats]:
    """The other box slides along its own axis. Each of the four axes of the two allows an overlap on one interval."""
    own_long_m, own_wide_m = settings.vehicle.length_m / 2, settings.vehicle.width_m / 2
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
    return np.where(beside, np.inf, low_m), high_m


def passage(way: Way, speed_mps: float, phases: Sequence[tuple[float, float]], decel_mps2: float) -> Passage:
    """Each phase is an acceleration and its duration. After them we brake to rest."""
    knots_s, knots_mps = [0.0], [max(speed_mps, 0.0)]
    for accel_mps2, for_s in phases:
        knots_s.append(knots_s[-1] + for_s)
        knots_mps.append(max(knots_mps[-1] + accel_mps2 * for_s, 0.0))
    rest_s = knots_s[-1] + knots_mps[-1] / decel_mps2
    times_s = _SHARES * rest_s
    speeds_mps = np.interp(times_s, [*knots_s, rest_s], [*knots_mps, 0.0])
    driven_m = way.s_m[0] + times_s[1] * (speeds_mps.cumsum() - (speeds_mps + speeds_mps[0]) / 2)
    reached = int(way.s_m.searchsorted(driven_m[-1])) + 1
    return Passage(np.interp(way.s_m[:reached], driven_m, times_s), rest_s, float(driven_m[-1]))
