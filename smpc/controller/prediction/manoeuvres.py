"""The manoeuvres open to each vehicle on the lane map."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, unit_vectors, wrap_angle
from smpc.controller.road.curve import Curve
from smpc.controller.road.lanes import Lane, LaneMap
from smpc.firmware_bridge.messages import Track

BRAKE = "brake"
LATERAL_ACCEL_MPS2 = 2.7  # that drivers accept in a bend
HARDEST_YIELD_MPS2 = 5.0
_PRIORS = {"keep": 0.65, "turn": 0.25, BRAKE: 0.15, "change": 0.1}
_MAX_HEADING_ERROR_RAD = 0.8
_TURN_RAD = 0.5
_BARRED_ODDS = 0.03
_MISFIT_M_PER_RAD = 4.0
_FORK_MISFIT_M = 1.0
_FORK_FADE_M = 0.3


class Placement(NamedTuple):
    lane: Lane
    s_m: float
    offset_m: float
    heading_error_rad: float

    @property
    def is_on(self) -> bool:
        inside = abs(self.offset_m) < self.lane.width_m / 2 + 0.2 and -50 < self.s_m < self.lane.curve.length_m + 50
        return inside and abs(self.heading_error_rad) < _MAX_HEADING_ERROR_RAD

    @property
    def misfit_m(self) -> float:
        return abs(self.offset_m) + _MISFIT_M_PER_RAD * abs(self.heading_error_rad)


Places = dict[str, Placement]  # of one vehicle, by lane


class Manoeuvre(NamedTuple):
    key: str  # the lane it ends in, so that a lane change keeps its probability as it crosses the line
    name: str
    place: Placement
    prior: float  # not normalised
    gap_to_us_m: float  # +inf unless we are ahead of it in that lane


def place_all(tracks: Sequence[Track], lanes: LaneMap) -> list[Places]:
    poses = np.array([(track.x_m, track.y_m, track.yaw_rad) for track in tracks])
    places: list[Places] = [{} for _ in tracks]
    for name, lane in lanes.items():
        s_m, offset_m = lane.curve.project_many(poses[:, :2])
        errors_rad = wrap_angle(poses[:, 2] - lane.curve.heading_rad(s_m))
        for own, *values in zip(places, s_m.tolist(), offset_m.tolist(), errors_rad.tolist(), strict=True):
            own[name] = Placement(lane, *values)
    return places


def manoeuvres(
    track: Track, places: Places, ego: Track, ego_places: Places, belief: dict[str, float]
) -> list[Manoeuvre]:
    """Keep or turn along each lane that the vehicle is on, change to a neighbour, or brake."""
    on = [place for place in places.values() if place.is_on]
    if not on:
        ahead_m = np.outer([0.0, 1.0], unit_vectors(np.array(track.yaw_rad))) + np.array([track.x_m, track.y_m])
        on = [Placement(Lane("", Curve(ahead_m), 3.5), 0.0, 0.0, 0.0)]
    best = min(on, key=lambda place: place.misfit_m)
    beside = {side: places[name] for side, name in (("left", best.lane.left), ("right", best.lane.right)) if name}
    forks = [place for place in on if place.lane.id not in (best.lane.id, best.lane.left, best.lane.right)]
    forks = [p for p in forks if p.misfit_m < best.misfit_m + _FORK_MISFIT_M and _can_still_take(p, track.speed_mps)]
    own = sorted([best, *forks], key=lambda place: -belief.get(f"follow:{place.lane.id}", 0.0))

    def option(name: str, place: Placement, odds: float) -> Manoeuvre:
        ours, gap_m = ego_places.get(place.lane.id), math.inf
        if ours and ours.is_on and ours.s_m > place.s_m + 1:
            gap_m = ours.s_m - place.s_m - (ego.length_m + track.length_m) / 2
        key = BRAKE if name == BRAKE else f"follow:{place.lane.id}"
        return Manoeuvre(key, name, place, _PRIORS[name.split("-")[0]] * odds, gap_m)

    found = [option(BRAKE, own[0], 1.0)]
    for name, place in _named_ways(own, track.speed_mps).items():
        found.append(option(name, place, math.exp(-(((place.misfit_m - best.misfit_m) / _FORK_FADE_M) ** 2))))
    for side, place in beside.items():
        found.append(
            option(f"change-{side}", place, _BARRED_ODDS if _bars(ego, ego_places[place.lane.id], track, place) else 1)
        )
    return sorted(found, key=lambda manoeuvre: manoeuvre.name)


def _named_ways(own: list[Placement], speed_mps: float) -> Places:
    """Lanes that run together for as far as matters are one way."""
    if len(own) == 1:
        return {"keep": own[0]}
    named: Places = {}
    ways: list[Floats] = []
    ahead_m = np.linspace(0.0, 25.0 + 4.0 * abs(speed_mps), 5)
    for place in own:
        way = place.lane.curve.position_m(place.s_m + ahead_m)
        if all(np.abs(way - other).max() >= 0.5 for other in ways):
            ways.append(way)
            turn_rad = np.diff(place.lane.curve.heading_rad(place.s_m + ahead_m[[0, -1]]))[0]
            name = "keep" if abs(turn_rad) < _TURN_RAD else f"turn-{'left' if turn_rad > 0 else 'right'}"
            named[f"{name}-{len(named)}" if name in named else name] = place
    return named


def _bars(ego: Track, ours: Placement, track: Track, place: Placement) -> bool:
    """Drivers overlook a car beside or behind them, but hardly one ahead. Observed motion still overrules this."""
    gap_m = ours.s_m - place.s_m - (ego.length_m + track.length_m) / 2
    wanted_m = 2.0 + 0.5 * track.speed_mps + 4.0 * max(track.speed_mps - ego.speed_mps, 0.0)
    return ours.s_m > place.s_m + 1 and gap_m < wanted_m and abs(ours.offset_m) < (place.lane.width_m + ego.width_m) / 2


def _can_still_take(place: Placement, speed_mps: float) -> bool:
    """Whether hard braking would get it round the lane's next bend."""
    ahead_m = np.arange(0.0, 30.0, 3.0)
    squared = speed_mps**2 - 2 * HARDEST_YIELD_MPS2 * ahead_m
    return bool(
        (squared * np.abs(place.lane.curve.curvature_per_m(place.s_m + ahead_m))).max() < 2 * LATERAL_ACCEL_MPS2
    )
