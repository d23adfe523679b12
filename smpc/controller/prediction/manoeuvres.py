"""The manoeuvres open to a vehicle on the lane map, and the mean motion of each."""

import math
from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Floats, clamp, unit_vectors, wrap_angle
from smpc.controller.road.curve import Curve
from smpc.controller.road.lanes import Lane, LaneMap
from smpc.controller.settings import Prediction
from smpc.firmware_bridge.messages import Track

BRAKE = "brake"
_PRIORS = {"keep": 0.65, "turn": 0.25, BRAKE: 0.15, "change": 0.1}
_MAX_HEADING_ERROR_RAD = 0.8
_TURN_RAD = 0.5
_LATERAL_ACCEL_MPS2 = 2.7
_HARDEST_YIELD_MPS2 = 5.0
_ACCEL_FADES_S = 2.0
_SETTLE_S = 3.0
_SLOW_MPS = 5.5  # below it, a sideways move takes a distance rather than a time
_BARRED_ODDS = 0.03
_MISFIT_M_PER_RAD = 4.0
_FORK_MISFIT_M = 1.0
_FORK_FADE_M = 0.3


@dataclass(frozen=True)
class Placement:
    lane: Lane
    s_m: float
    offset_m: float
    heading_error_rad: float


@dataclass(frozen=True)
class Manoeuvre:
    key: str  # the lane it ends in, so that a lane change keeps its probability as it crosses the line
    name: str
    place: Placement
    odds: float = 1.0  # how ready a driver in this place is to choose it anew

    @property
    def prior(self) -> float:
        return _PRIORS[self.name.split("-")[0]] * self.odds


def manoeuvres(track: Track, ego: Track, lanes: LaneMap, belief: dict[str, float]) -> list[Manoeuvre]:
    """Keep or turn along each lane that the vehicle is on, change to a neighbour, or brake."""
    places = {name: _place(track, lane) for name, lane in lanes.items()}
    on = [place for place in places.values() if _is_on(place)]
    if not on:
        ahead_m = np.outer([0.0, 1.0], unit_vectors(np.array(track.yaw_rad))) + np.array([track.x_m, track.y_m])
        on = [Placement(Lane("", Curve(ahead_m), 3.5), 0.0, 0.0, 0.0)]
    best = min(on, key=_misfit)
    beside = {side: places[name] for side, name in (("left", best.lane.left), ("right", best.lane.right)) if name}
    forks = [place for place in on if place is not best and place not in beside.values()]
    forks = [p for p in forks if _misfit(p) < _misfit(best) + _FORK_MISFIT_M and _can_still_take(p, track.speed_mps)]
    own = sorted([best, *forks], key=lambda place: -belief.get(f"follow:{place.lane.id}", 0.0))
    found: dict[str, Manoeuvre] = {}
    ahead_m = np.linspace(0.0, 25.0 + 4.0 * abs(track.speed_mps), 5)
    ways: list[Floats] = []
    for place in own:
        way = place.lane.curve.position_m(place.s_m + ahead_m)
        if any(np.abs(way - other).max() < 0.5 for other in ways):
            continue
        ways.append(way)
        turn_rad = np.diff(place.lane.curve.heading_rad(place.s_m + ahead_m[[0, -1]]))[0]
        name = "keep" if len(own) == 1 or abs(turn_rad) < _TURN_RAD else f"turn-{'left' if turn_rad > 0 else 'right'}"
        name += f"-{len(found)}" if name in found else ""
        found[name] = Manoeuvre(
            f"follow:{place.lane.id}", name, place, math.exp(-(((_misfit(place) - _misfit(best)) / _FORK_FADE_M) ** 2))
        )
    found[BRAKE] = Manoeuvre(BRAKE, BRAKE, own[0])
    for side, place in beside.items():
        found[f"change-{side}"] = Manoeuvre(
            f"follow:{place.lane.id}", f"change-{side}", place, _BARRED_ODDS if _bars(ego, track, place) else 1.0
        )
    return [found[name] for name in sorted(found)]


def _place(track: Track, lane: Lane) -> Placement:
    s_m, offset_m = lane.curve.project(track.x_m, track.y_m)
    return Placement(lane, s_m, offset_m, wrap_angle(track.yaw_rad - float(lane.curve.heading_rad(s_m))))


def _bars(ego: Track, track: Track, place: Placement) -> bool:
    """Drivers overlook a car beside or behind them, but hardly one ahead. Observed motion still overrules this."""
    s_m, offset_m = place.lane.curve.project(ego.x_m, ego.y_m, (place.s_m - 100, place.s_m + 100))
    gap_m = s_m - place.s_m - (ego.length_m + track.length_m) / 2
    wanted_m = 2.0 + 0.5 * track.speed_mps + 4.0 * max(track.speed_mps - ego.speed_mps, 0.0)
    return s_m > place.s_m + 1 and gap_m < wanted_m and abs(offset_m) < (place.lane.width_m + ego.width_m) / 2


def _misfit(place: Placement) -> float:
    return abs(place.offset_m) + _MISFIT_M_PER_RAD * abs(place.heading_error_rad)


def _can_still_take(place: Placement, speed_mps: float) -> bool:
    """Whether hard braking would get it round the lane's next bend."""
    ahead_m = np.arange(0.0, 30.0, 3.0)
    squared = speed_mps**2 - 2 * _HARDEST_YIELD_MPS2 * ahead_m
    return bool(
        (squared * np.abs(place.lane.curve.curvature_per_m(place.s_m + ahead_m))).max() < 2 * _LATERAL_ACCEL_MPS2
    )


def _is_on(place: Placement) -> bool:
    inside = abs(place.offset_m) < place.lane.width_m / 2 + 0.2 and -50 < place.s_m < place.lane.curve.length_m + 50
    return inside and abs(place.heading_error_rad) < _MAX_HEADING_ERROR_RAD


def mean_motion(
    manoeuvre: Manoeuvre, track: Track, accel_mps2: float, times_s: Floats, settings: Prediction
) -> tuple[Floats, Floats]:
    """(x, y, vx, vy) and yaw, at rising times after the observation."""
    place, curve = manoeuvre.place, manoeuvre.place.lane.curve
    speed_mps = abs(track.speed_mps)
    if manoeuvre.name == BRAKE:
        decel_mps2 = _braking_mps2(place, track, accel_mps2, settings)
        speeds_mps = np.maximum(speed_mps - decel_mps2 * times_s, 0.0)
    else:
        gain_mps = max(accel_mps2, 0.0) * _ACCEL_FADES_S * -np.expm1(-times_s / _ACCEL_FADES_S)
        speeds_mps = _slowed_for_bends(place, speed_mps, speed_mps + gain_mps, times_s)
    direction = -1.0 if track.speed_mps < -0.3 else 1.0
    travelled_m = _distances(speed_mps, speeds_mps, times_s)

    # A cubic in distance from the present offset and heading, so that a car at rest does not slide sideways.
    if manoeuvre.name.startswith("change"):
        end_m, duration_s = 0.0, settings.lane_change_s * math.sqrt(abs(place.offset_m) / place.lane.width_m)
    else:
        end_m, duration_s = place.offset_m / 2, _SETTLE_S
    length_m = max(duration_s, 1.0) * max(speed_mps, _SLOW_MPS)
    u = np.minimum(travelled_m / length_m, 1.0)
    start_m, rise_m = place.offset_m - end_m, math.tan(clamp(place.heading_error_rad, -1, 1)) * length_m
    offsets_m = end_m + (1 - u) ** 2 * (start_m * (1 + 2 * u) + rise_m * u)
    slopes = (1 - u) * (rise_m * (1 - 3 * u) - 6 * start_m * u) / length_m

    s_m = place.s_m + direction * travelled_m
    yaw_rad = curve.heading_rad(s_m) + np.arctan(slopes)
    velocity_mps = direction * speeds_mps[:, None] * unit_vectors(yaw_rad)
    return np.hstack([curve.position_m(s_m, offsets_m), velocity_mps]), yaw_rad


def _braking_mps2(place: Placement, track: Track, accel_mps2: float, settings: Prediction) -> float:
    if place.lane.yield_at_m is not None:
        room_m = place.lane.yield_at_m - place.s_m - track.length_m / 2
        if room_m > 0 and (needed_mps2 := track.speed_mps**2 / (2 * room_m)) < _HARDEST_YIELD_MPS2:
            return max(needed_mps2, -accel_mps2, settings.brake_mps2 / 2)
    return max(settings.brake_mps2, -accel_mps2)


def _slowed_for_bends(place: Placement, speed_mps: float, free_mps: Floats, times_s: Floats) -> Floats:
    ahead_m = np.linspace(0.0, free_mps[-1] * times_s[-1] + 1.0, 60)
    squared = _LATERAL_ACCEL_MPS2 / np.maximum(np.abs(place.lane.curve.curvature_per_m(place.s_m + ahead_m)), 1e-4)
    if squared.min() >= free_mps[-1] ** 2:
        return free_mps
    decel_mps2 = 1.5
    caps_mps = np.sqrt(
        np.minimum.accumulate((squared + 2 * decel_mps2 * ahead_m)[::-1])[::-1] - 2 * decel_mps2 * ahead_m
    )
    slowest_mps = speed_mps - 2 * decel_mps2 * times_s
    speeds_mps = free_mps
    for _ in range(3):  # the cap depends on the distance, and the distance on the speed
        cap_mps = np.interp(_distances(speed_mps, speeds_mps, times_s), ahead_m, caps_mps)
        regained_mps = np.minimum.accumulate(cap_mps - times_s) + times_s  # 1 m/s2 out of the bend
        speeds_mps = np.minimum(free_mps, np.maximum(regained_mps, slowest_mps))
    return speeds_mps


def _distances(speed_mps: float, speeds_mps: Floats, times_s: Floats) -> Floats:
    steps_m = np.empty_like(times_s)
    steps_m[0] = (speed_mps + speeds_mps[0]) / 2 * times_s[0]
    steps_m[1:] = (speeds_mps[1:] + speeds_mps[:-1]) / 2 * (times_s[1:] - times_s[:-1])
    return np.cumsum(steps_m)
