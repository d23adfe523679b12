"""The mean motion of every manoeuvre of every vehicle, all at once."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, Ints, clamp
from smpc.controller.prediction.manoeuvres import BRAKE, Manoeuvre, Us
from smpc.controller.prediction.placement import HARDEST_YIELD_MPS2, TURN_RAD
from smpc.controller.road.atlas import Atlas
from smpc.controller.settings import Prediction
from smpc.firmware_bridge.messages import RoadUser, Track

STANDING_MPS = 0.3
_ACCEL_FADES_S = 2.0
_SETTLE_S = 3.0
_KEEPS_OFFSET = 0.7  # drivers hardly return to the centre of their lane
_SLOW_MPS = 5.5  # below it, a sideways move takes a distance rather than a time
_BEND_DECEL_MPS2 = 1.5
_BEND_POINTS = np.linspace(0.0, 1.0, 40)
_REACTION_S = 0.7
_FOLLOWING_GAP_M = 2.5
_FOLLOWS_WITHIN_M = 50.0
_FOLLOWS_PER_S = 0.3  # acceleration per speed difference, as a regression on freeway recordings gives it


class Recipe(NamedTuple):
    lane: float
    origin_x_m: float  # of the lane, which is zero unless the vehicle is off the map
    origin_y_m: float
    origin_rad: float
    s_m: float
    direction: float
    speed_mps: float
    accel_mps2: float  # it fades
    brakes_after_s: float
    decel_mps2: float
    down_to_mps: float
    end_offset_m: float
    start_offset_m: float  # from the end offset
    slope: float
    settles_in_m: float


def recipe(
    option: Manoeuvre, track: Track, accel_mps2: float, tracks: Sequence[Track], us: Us, settings: Prediction
) -> Recipe:
    place, speed_mps = option.place, abs(track.speed_mps)
    braking = _for_us(option.gap_to_us_m, speed_mps, accel_mps2, us.track.speed_mps, us.accel_mps2, settings)
    fading_mps2 = accel_mps2 if accel_mps2 > 0 else 0.0
    if place.leader_ahead_m < _FOLLOWS_WITHIN_M and place.leader < len(tracks) and speed_mps > STANDING_MPS:
        following_mps2 = clamp(_FOLLOWS_PER_S * (tracks[place.leader].speed_mps - speed_mps), -3.0, 1.0)
        fading_mps2 = max(fading_mps2, following_mps2) if following_mps2 > 0 else fading_mps2 + following_mps2
    if option.name == BRAKE:
        braking = 0.0, max(_braking_mps2(option, track, accel_mps2, settings), braking[1]), 0.0
    inside_a_bend = place.offset_m * place.turn_rad > 0 and abs(place.turn_rad) > TURN_RAD
    if option.name.startswith("change"):
        end_m, duration_s = 0.0, settings.lane_change_s * math.sqrt(abs(place.offset_m) / place.width_m)
    elif track.kind is RoadUser.BICYCLE or inside_a_bend:  # neither makes for the middle of the lane
        end_m, duration_s = place.offset_m, _SETTLE_S
    else:
        end_m, duration_s = _KEEPS_OFFSET * place.offset_m, _SETTLE_S
    origin = (0.0, 0.0, 0.0) if place.lane else (track.x_m, track.y_m, track.yaw_rad)
    return Recipe(
        place.number,
        origin[0],
        origin[1],
        origin[2],
        place.s_m,
        -1.0 if track.speed_mps < -STANDING_MPS else 1.0,
        speed_mps,
        0.0 if braking[1] else fading_mps2,
        *braking,
        end_m,
        place.offset_m - end_m,
        math.tan(clamp(place.heading_error_rad, -1, 1)),
        max(duration_s, 1.0) * max(speed_mps, _SLOW_MPS),
    )


def _for_us(
    gap_m: float, speed_mps: float, accel_mps2: float, ego_mps: float, ego_mps2: float, settings: Prediction
) -> tuple[float, float, float]:
    """A driver behind us brakes for us, late and within a limit: when, how hard, and down to what speed."""
    if gap_m == math.inf or speed_mps <= (down_to_mps := max(ego_mps + 3.0 * min(ego_mps2, 0.0), 0.0)):
        return 0.0, 0.0, 0.0
    after_s = _REACTION_S if accel_mps2 > -0.5 else 0.0
    ours_m = (ego_mps - down_to_mps) ** 2 / (2 * max(-ego_mps2, 0.1))  # that we gain while we slow
    room_m = gap_m + ours_m - _FOLLOWING_GAP_M - (speed_mps - down_to_mps) * after_s
    needed_mps2 = (speed_mps - down_to_mps) ** 2 / (2 * max(room_m, 0.1))
    return (
        (after_s, min(needed_mps2, settings.follower_brake_mps2), down_to_mps) if needed_mps2 > 0.3 else (0.0, 0.0, 0.0)
    )


def _braking_mps2(option: Manoeuvre, track: Track, accel_mps2: float, settings: Prediction) -> float:
    for yield_at_m in option.place.lane.yield_at_m if option.place.lane else ():
        room_m = yield_at_m - option.place.s_m - track.length_m / 2
        if room_m > 0 and (needed_mps2 := track.speed_mps**2 / (2 * room_m)) < HARDEST_YIELD_MPS2:
            return max(needed_mps2, -accel_mps2, settings.brake_mps2 / 2)
    return max(settings.brake_mps2, -accel_mps2)


def mean_motions(
    recipes: Sequence[Recipe], atlas: Atlas, lateral_mps2: float, times_s: Floats
) -> tuple[Floats, Floats]:
    """(M, T, 4) of x, y, vx, vy and (M, T) of yaw, at rising times after the observation."""
    r = Recipe(*np.array(list(zip(*recipes, strict=True)))[..., None])  # each field is now a column
    braked_mps = np.maximum(r.speed_mps - r.decel_mps2 * np.maximum(times_s - r.brakes_after_s, 0.0), r.down_to_mps)
    speeds_mps = np.maximum(braked_mps + r.accel_mps2 * _ACCEL_FADES_S * -np.expm1(-times_s / _ACCEL_FADES_S), 0.0)
    lanes, starts_m, starts_mps = np.asarray(r.lane).astype(np.intp), np.asarray(r.s_m), np.asarray(r.speed_mps)
    if speeds_mps.max() ** 2 * max(atlas.sharpest_per_m, 1e-4) > lateral_mps2:
        _slow_for_bends(atlas, lateral_mps2, lanes, starts_m, starts_mps, speeds_mps, times_s)
    travelled_m = _distances(starts_mps, speeds_mps, times_s)

    # A cubic in distance from the present offset and heading, so that a car at rest does not slide sideways.
    u, rise_m = np.minimum(travelled_m / r.settles_in_m, 1.0), r.direction * r.slope * r.settles_in_m
    left, start_m = 1 - u, r.start_offset_m * u
    offsets_m = r.end_offset_m + left * left * (r.start_offset_m + 2 * start_m + rise_m * u)
    yaw_rad = np.arctan(left * (rise_m * (1 - 3 * u) - 6 * start_m) * (r.direction / r.settles_in_m))
    s_m = starts_m + r.direction * travelled_m
    lane_rad = atlas.heading_rad(lanes, s_m)
    mean = np.empty((*s_m.shape, 2), dtype=complex)
    mean[..., 0] = atlas.place_m(lanes, s_m) + 1j * offsets_m * np.exp(1j * lane_rad)
    yaw_rad += lane_rad
    if any(each.lane == atlas.x_axis for each in recipes):
        mean[..., 0] = mean[..., 0] * np.exp(1j * r.origin_rad) + (r.origin_x_m + 1j * r.origin_y_m)
        yaw_rad += r.origin_rad
    mean[..., 1] = r.direction * speeds_mps * np.exp(1j * yaw_rad)
    return mean.view(float), yaw_rad


def _slow_for_bends(
    atlas: Atlas,
    lateral_mps2: float,
    lanes: Ints,
    starts_m: Floats,
    starts_mps: Floats,
    speeds_mps: Floats,
    times_s: Floats,
) -> None:
    fastest_mps = speeds_mps.max(axis=1, keepdims=True)
    reach_m = fastest_mps * times_s[-1] + 1.0
    squared = lateral_mps2 / np.maximum(np.abs(atlas.curvature_per_m(lanes, starts_m + reach_m * _BEND_POINTS)), 1e-4)
    if not (rows := np.flatnonzero((squared < fastest_mps**2).any(axis=1))).size:
        return
    reach_m, starts_mps, free_mps = reach_m[rows], starts_mps[rows], speeds_mps[rows]
    braking = 2 * _BEND_DECEL_MPS2 * reach_m * _BEND_POINTS
    caps_mps = np.sqrt(np.minimum.accumulate((squared[rows] + braking)[:, ::-1], axis=1)[:, ::-1] - braking).ravel()
    axes = 2.0 * np.arange(len(rows))[:, None]  # all rows on one axis, for a single interpolation
    slowed_mps, slowest_mps = free_mps, starts_mps - 2 * _BEND_DECEL_MPS2 * times_s
    for _ in range(3):  # the cap depends on the distance, and the distance on the speed
        shares = np.minimum(_distances(starts_mps, slowed_mps, times_s) / reach_m, 1.0)
        cap_mps = np.interp(axes + shares, (axes + _BEND_POINTS).ravel(), caps_mps)
        regained_mps = np.minimum.accumulate(cap_mps - times_s, axis=1) + times_s  # 1 m/s2 out of the bend
        slowed_mps = np.minimum(free_mps, np.maximum(regained_mps, slowest_mps))
    speeds_mps[rows] = slowed_mps


def _distances(start_mps: Floats, speeds_mps: Floats, times_s: Floats) -> Floats:
    steps_m = np.empty_like(speeds_mps)
    steps_m[..., :1] = (start_mps + speeds_mps[..., :1]) / 2 * times_s[0]
    steps_m[..., 1:] = (speeds_mps[..., 1:] + speeds_mps[..., :-1]) / 2 * (times_s[1:] - times_s[:-1])
    return steps_m.cumsum(axis=-1)
