"""From a move to its path: where it leads, and how fast limits, bends and the room beside it let us drive there."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from smpc.controller.arrays import Bools, Floats
from smpc.controller.compiled import kernel
from smpc.controller.planning.reference import Path, Stations
from smpc.controller.planning.search.car import Car
from smpc.controller.planning.search.moves import Move
from smpc.controller.planning.search.rates import PREVIEW_S
from smpc.controller.policy.backends import solve_osqp
from smpc.controller.policy.cruise import cruise_along_mps, cruise_mps, room_aside_m, rounded_rooms_m
from smpc.controller.road.lookup import edges_at_m
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings, Vehicle

SPEED_MARGIN_MPS = 0.5  # below the highest speed, for the feedback to work in
_SPEED_POINTS = 80  # of the QP that smooths a lane's speeds
_RENEW_AFTER_M = 30.0  # driven, before the ways are laid out anew
_BEHIND_M = 40.0  # for those who follow us
_GRID_M = 0.5  # between the points of a path
_SPREAD = np.hanning(41) / np.hanning(41).sum()  # over 20 m, for steps in the lanes' widths and counts
_CORNER = np.hanning(27) / 8  # over 13 m. It sums to more than 1, since it would flatten a short corner's peak
_EASED = np.hanning(21) / np.hanning(21).sum()  # over 10 m, for the move away from a kerb
_NOSE_SPARE_M = 0.5  # from the lane's line
_SHOWS_M = 0.3  # of a lane change, before it crowds anybody
_KERB_SPARE_M = 0.35  # that a path leaves to the road's edge
_HELD_POINTS = 8  # to each side: the car's half length, and some of the easing
_LATERAL_SHARE = 0.8  # of the limit
_TWIST_M = 5.0  # over which a change of curvature is measured


def slowest_cruise(route: Route, settings: Settings) -> tuple[float, str | None]:
    """The cruising speed where the guarantee costs most of it, and why; where it costs none, the top speed."""
    s_m, limits, smpc = route.curve.s_m, settings.limits, settings.smpc
    lateral_mps2 = min(settings.reference.lateral_accel_mps2, _LATERAL_SHARE * limits.lateral_accel_mps2)
    bend_mps = np.sqrt(lateral_mps2 / np.maximum(np.abs(route.curve.curvatures_per_m), 1e-6))
    wanted_mps = np.minimum(np.minimum(route.values["speed_mps"], limits.speed_mps - SPEED_MARGIN_MPS), bend_mps)
    kept_mps = np.minimum(cruise_along_mps(route, s_m, settings), wanted_mps)
    at = int((wanted_mps - kept_mps).argmax())
    if wanted_mps[at] - kept_mps[at] < 0.5:
        return round(float(kept_mps.max()), 1), None
    return round(float(kept_mps[at]), 1), (
        f"{kept_mps[at]:.1f} m/s in place of {wanted_mps[at]:.1f}, {s_m[at]:.0f} m along the route. Any faster, the "
        f"model's noise (smpc.noise: across_m {smpc.noise.across_m:g}, heading_rad {smpc.noise.heading_rad:g}) could "
        f"not be steered out at epsilon {smpc.epsilon:g} within the {room_aside_m(route, s_m, settings)[at]:.2f} m "
        "to each side and the lateral limits. Measure that noise on your car, or give the route more shoulder."
    )


def swept_m(vehicle: Vehicle, bends_per_m: Floats) -> tuple[Floats, Floats]:
    """How far the car reaches from its centre's path: to the outside of each bend, and to the inside."""
    radius_m = 1 / np.clip(np.abs(bends_per_m), 1e-6, 1 / (vehicle.rear_axle_m + vehicle.width_m))
    rear_m = np.sqrt(radius_m**2 - vehicle.rear_axle_m**2)
    outer_m = np.hypot(rear_m + vehicle.width_m / 2, vehicle.rear_axle_m + vehicle.length_m / 2) - radius_m
    return outer_m, radius_m - rear_m + vehicle.width_m / 2


def _held(values: Floats) -> Floats:
    """The highest of the values nearby."""
    return sliding_window_view(np.pad(values, _HELD_POINTS, "edge"), 2 * _HELD_POINTS + 1).max(axis=1)


def _before_narrows_mps(route: Route, grid_m: Floats, settings: Settings) -> Floats:
    """The error that we bring into a narrow stretch gathers before it, so its speed begins half a horizon early."""
    rooms_m, most_mps = rounded_rooms_m(route, grid_m, settings), np.full(len(grid_m), np.inf)
    for at in np.flatnonzero(np.diff(rooms_m) < 0) + 1:
        narrow_mps = cruise_mps(settings, rooms_m[at])
        early_m = settings.vehicle.length_m / 2 + narrow_mps * settings.smpc.steps * settings.smpc.step_s / 2
        before = slice(max(at - math.ceil(early_m / _GRID_M), 0), at)
        most_mps[before] = np.minimum(most_mps[before], narrow_mps)
    return most_mps


@kernel
def _fill_rooms(out: Floats, grid_m: Floats, offset_m: Floats, route: Floats, half_width_m: float) -> None:
    for at in range(len(out)):
        right_m, left_m = edges_at_m(route, grid_m[at])
        out[at] = min(offset_m[at] - right_m, left_m - offset_m[at]) - half_width_m


@kernel
def _lower_caps(caps: Floats, bends_per_m: Floats, rate_per_m_s: float, lateral_mps2: float) -> None:
    reach = round(_TWIST_M / 2 / _GRID_M)
    for at in range(len(caps)):
        twist = abs(bends_per_m[min(at + reach, len(caps) - 1)] - bends_per_m[max(at - reach, 0)])
        steering_mps = rate_per_m_s * _TWIST_M / max(twist, 1e-6)
        caps[at] = min(caps[at], steering_mps**2, lateral_mps2 / max(abs(bends_per_m[at]), 1e-6))


@kernel
def _limit_slopes(squared: Floats, up_mps2: float, down_mps2: float) -> None:
    """Of the squared speed, in which the limits on acceleration are linear: d(v^2)/ds = 2 a."""
    for at in range(len(squared) - 2, -1, -1):
        squared[at] = min(squared[at], squared[at + 1] + 2 * down_mps2 * _GRID_M)
    for at in range(1, len(squared)):
        squared[at] = min(squared[at], squared[at - 1] + 2 * up_mps2 * _GRID_M)


class Way(NamedTuple):
    """A move, laid out on the road."""

    move: Move
    path: Path
    stations: Stations
    to_go_m: Floats  # per station, as are the others: how far to the left the move still leads, once it shows
    over_edge_m: Floats
    in_junction: Bools
    in_oncoming: Bools  # whether we reach into the oncoming lane


class Paths:
    """Over a stretch of the route that moves on with us."""

    NOT_STATE = ("_kept",)  # left out of a checkpoint

    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings, self._route, self._car = settings, route, Car.of(settings)
        limits = settings.limits
        self._top_mps = limits.speed_mps - SPEED_MARGIN_MPS
        self._lateral_mps2 = min(settings.reference.lateral_accel_mps2, _LATERAL_SHARE * limits.lateral_accel_mps2)
        lookahead_m = self._top_mps * (settings.lookahead_steps * settings.smpc.step_s + PREVIEW_S)
        self._window_m = _RENEW_AFTER_M + max(lookahead_m, self._top_mps**2 / (2 * self._car.decel_mps2) + 50)
        first = sparse.diags([-1.0, 1.0], [0, 1], shape=(_SPEED_POINTS - 1, _SPEED_POINTS), format="csr")
        second = first[:-1, :-1] @ first
        self._speed_hessian = sparse.triu(sparse.eye(_SPEED_POINTS) + 4.0 * second.T @ second, format="csc")
        self._speed_rows = sparse.vstack([sparse.eye(_SPEED_POINTS), first], format="csc")
        self._from_m: float | None = None
        self._kept: dict[tuple[float | None, Move], Way] = {}

    def advance(self, s_m: float, held: Move) -> None:
        """Forgets every way but the held one and the lanes' own."""
        if self._from_m is None or not -5 <= s_m - self._from_m <= _RENEW_AFTER_M:
            self._from_m = float(math.floor(s_m))
        self._kept = {
            (from_m, move): way
            for (from_m, move), way in self._kept.items()
            if from_m == self._from_m and move in (held, Move(move.line.centre))
        }

    def way(self, move: Move) -> Way:
        if (key := (self._from_m, move)) not in self._kept:
            plain = move == Move(move.line.centre)
            self._kept[key] = self._lane_way(move) if plain else self._moved_way(move)
        return self._kept[key]

    def _lane_way(self, move: Move) -> Way:
        route, lane, from_m = move.line.lanes(self._route), move.line.lane, self._from_m or 0.0
        grid_m = np.arange(from_m - _BEHIND_M, from_m + self._window_m, _GRID_M)
        offset_m = route.lane_offset_m(grid_m, lane)
        offset_m = np.convolve(offset_m.take(np.arange(-20, len(grid_m) + 20), mode="clip"), _SPREAD, "valid")
        offset_m += self._cornering_m(grid_m, offset_m, route)
        legal_mps = np.minimum(route.value("speed_mps", grid_m), self._top_mps)
        cruise_here_mps = cruise_along_mps(route, grid_m, self._settings)
        cruise_here_mps = np.minimum(cruise_here_mps, _before_narrows_mps(route, grid_m, self._settings))
        most_mps = np.minimum(legal_mps, cruise_here_mps)
        # Bends limit us only where we are slow. With the legal speed's slip, each step in it would look like a kink.
        bends = Path.along(grid_m, offset_m, np.zeros(len(grid_m)), route.curve, self._settings.vehicle)
        caps = self._caps(bends, most_mps)
        speeds_mps = np.sqrt(self._smooth(grid_m, self._envelope(caps)))
        path = Path.along(grid_m, offset_m, speeds_mps, route.curve, self._settings.vehicle)
        utmost = np.minimum(self._caps(bends, np.full(len(grid_m), np.inf)) / _LATERAL_SHARE, cruise_here_mps**2)
        hurried_mps, utmost_mps = (np.sqrt(self._envelope(each, hurried=True)) for each in (caps, utmost))
        path = replace(path, hurried_mps=hurried_mps, utmost_mps=utmost_mps)
        stations = Stations.of(path, grid_m[0], grid_m[-1], route)
        half_m, in_junction = self._car.half_length_m, np.zeros(len(stations.s_m), dtype=bool)
        for entry_m, exit_m in route.junctions_m:
            in_junction |= (entry_m - half_m < stations.s_m) & (stations.s_m < exit_m + half_m)
        zeros = np.zeros(len(in_junction))
        return Way(move, path, stations, zeros, zeros, in_junction, np.full(len(zeros), move.line.oncoming))

    def _cornering_m(self, grid_m: Floats, centre_m: Floats, route: Route) -> Floats:
        """To the left of a lane's centre. In a sharp corner the nose swings wide, so we cut it; and we shun kerbs."""
        bends = self._route.curve.curvature_per_m(grid_m)
        outer_m, inner_m = swept_m(self._settings.vehicle, bends)
        too_wide_m = outer_m + _NOSE_SPARE_M - self._route.value("lane_width_m", grid_m) / 2
        inwards_m = np.sign(bends) * np.clip(too_wide_m, 0.0, np.maximum(outer_m - inner_m, 0.0) / 2)
        cut_m = np.convolve(inwards_m, _CORNER, "same")

        right_m, left_m = route.edges_m(grid_m)
        most_m = -_held(np.where(bends > 0, inner_m, outer_m) + _KERB_SPARE_M - left_m) - centre_m
        least_m = _held(np.where(bends > 0, outer_m, inner_m) + _KERB_SPARE_M + right_m) - centre_m
        fitted_m = np.where(least_m < most_m, np.clip(cut_m, least_m, most_m), (least_m + most_m) / 2)
        # Where a lane ends, its centre is led into the next one. That is no kerb.
        kerbs = _held(np.minimum(route.value("extra_left_m", grid_m), route.value("extra_right_m", grid_m)) < 0)
        return cut_m + np.convolve(np.clip(fitted_m - cut_m, -1.0, 1.0) * kerbs, _EASED, "same")

    def _moved_way(self, move: Move) -> Way:
        route, settings, line = self._route, self._settings, move.line
        lane_way = self.way(Move(line.centre))
        grid_m, most_mps = lane_way.path.s_m, np.full(len(lane_way.path.s_m), np.inf)
        offset_m = lane_way.path.offset_m + line.aside_m
        if move.origin:
            origin_m = self.way(Move(move.origin.centre)).path.offset_m + move.origin.aside_m
            offset_m += (origin_m - offset_m) * move.offsets_at_m(grid_m) / (move.offsets_m[0] or 1.0)
        elif move.offsets_m:
            offset_m += move.offsets_at_m(grid_m)
        rooms_m = own_rooms_m = self._rooms_m(grid_m, offset_m, route)
        if route.with_oncoming is not route:
            rooms_m = self._rooms_m(grid_m, offset_m, route.with_oncoming)
        reaches = (own_rooms_m < np.minimum(rooms_m, _KERB_SPARE_M / 2)) & (grid_m > move.from_m - 1)
        if not reaches.any():
            rooms_m = own_rooms_m
        if line.aside_m:  # nearer to the edge, the guarantee allows less speed
            narrow_mps = cruise_mps(settings, float(np.interp(max(move.to_m, self._from_m or 0.0), grid_m, rooms_m)))
            most_mps[grid_m > (move.from_m + move.to_m) / 2] = narrow_mps
        usual_mps, hurried_mps = lane_way.path.speed_mps, lane_way.path.top_mps
        path = Path.along(grid_m, offset_m, np.minimum(usual_mps, most_mps), route.curve, settings.vehicle)
        caps = self._caps(path, most_mps)
        if move.origin is None:  # it begins where we are. The bend that joins it to the way behind us is never driven
            caps[grid_m < move.from_m + _TWIST_M / 2 + _GRID_M] = np.inf
        usual_mps = np.sqrt(self._envelope(np.minimum(caps, usual_mps**2)))
        hurried_mps = np.sqrt(self._envelope(np.minimum(caps, np.square(hurried_mps)), hurried=True))
        path = replace(path, speed_mps=usual_mps, hurried_mps=hurried_mps, utmost_mps=lane_way.path.utmost_mps)
        stations = Stations.of(path, grid_m[0], grid_m[-1], route)
        at_stations = np.arange(len(stations.s_m)) * round(1 / _GRID_M)
        over_edge_m = np.maximum(-rooms_m[at_stations], 0.0)
        to_go_m = (lane_way.stations.offset_m + line.aside_m - stations.offset_m) * (stations.s_m >= move.from_m - 1)
        to_go_m *= np.abs(to_go_m) < route.value("lane_width_m", stations.s_m) - _SHOWS_M
        return Way(move, path, stations, to_go_m, over_edge_m, lane_way.in_junction, reaches[at_stations])

    def _rooms_m(self, grid_m: Floats, offset_m: Floats, route: Route) -> Floats:
        """From the car's side to the nearer edge."""
        rooms_m = np.empty(len(grid_m))
        _fill_rooms(rooms_m, grid_m, offset_m, route.table, self._car.half_width_m)
        return rooms_m

    def _caps(self, path: Path, most_mps: Floats) -> Floats:
        """On the squared speed at each place, by its bend and by the steering's rate."""
        caps, rate_per_m_s = most_mps**2, float(self._settings.limits.curvature_rate_per_m_s)
        _lower_caps(caps, path.turn_per_m, rate_per_m_s, float(self._lateral_mps2))
        return caps

    def _envelope(self, caps: Floats, hurried: bool = False) -> Floats:
        car, envelope = self._car, caps.copy()
        up_mps2, down_mps2 = (car.hurry_mps2, car.late_decel_mps2) if hurried else (car.accel_mps2, car.decel_mps2)
        _limit_slopes(envelope, up_mps2, down_mps2)
        return envelope

    def _smooth(self, grid_m: Floats, envelope: Floats) -> Floats:
        if np.ptp(envelope) < 0.1:
            return envelope
        up, down = 2 * self._car.accel_mps2, 2 * self._car.decel_mps2
        coarse_m, spacing_m = np.linspace(grid_m[0], grid_m[-1], _SPEED_POINTS, retstep=True)
        highest = np.interp(coarse_m, grid_m, envelope)
        lower = np.concatenate([np.zeros(_SPEED_POINTS), np.full(_SPEED_POINTS - 1, -down * spacing_m)])
        upper = np.concatenate([highest, np.full(_SPEED_POINTS - 1, up * spacing_m)])
        smooth = solve_osqp(self._speed_hessian, -highest, self._speed_rows, lower, upper, 1e-3).x
        return envelope if smooth is None else np.clip(np.interp(grid_m, coarse_m, smooth), envelope / 2, envelope)
