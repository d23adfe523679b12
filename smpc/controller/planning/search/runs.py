"""A run is a pace driven along a path with the car's lag: within the limits, behind the leader, up to the stop."""

import math
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.compiled import kernel
from smpc.controller.planning.reference import Reference, Stations
from smpc.controller.planning.search.bands import Bands
from smpc.controller.planning.search.car import Car, Errand, Start
from smpc.controller.planning.search.picture import SAME_WAY, Picture, speed_mps

STOP_SHORT_M = 1.0  # of a place that we may not pass
STANDING_MPS = 0.5
PREVIEW_S = 1.0  # we aim at the speed that is allowed so far ahead, and reach it in about that time
_RISING_S = 0.12  # times the jerk limit: the most by which a command leads the acceleration upwards
_STANDSTILL_GAP_M = 1.5  # beyond the clearance and the sigmas
_FOLLOWS_WITHIN_S = 2.5  # a wrong gap is mended in about this time
_LEAST_ROOM_M = 1.0
_PULLS_OUT_MPS = 3.0
_NOTICES_S = 0.3  # until a leader's braking shows in its track
_HURRIED_GAP = 0.5  # of the headway
_GOAL_SPARE_M, _GOAL_SPARE_MPS, _GOAL_SPARE_S = 3.0, 0.5, 0.3  # we aim so far inside the goal's windows
_STEADY_FOR_S, _HEAD_START_MPS3 = 3.0, 0.7  # the approach ends steadily. Earlier we get ahead of it, for hold-ups


class Runs(NamedTuple):
    s_m: Floats  # (paces, T), as are the next three
    speed_mps: Floats
    command_mps2: Floats
    accel_mps2: Floats
    hurries: Floats  # (paces,), as is the next
    kept_mps: Floats  # of its last speed, what the leader lets it keep

    @classmethod
    def of(cls, reference: Reference) -> "Runs":
        rows = np.array([[reference.s_m], [reference.speed_mps], [reference.accel_mps2], [reference.accel_mps2]])
        return cls._make([*rows, np.zeros(1), reference.speed_mps[-1:]])


def drive(
    paces: Floats, start: Start, path: Stations, picture: Picture, bands: Bands, errand: Errand, car: Car
) -> Runs:
    runs = Runs._make([*np.empty((4, len(paces), picture.x_m.shape[1])), paces[:, -1].copy(), np.empty(len(paces))])
    leaders = (picture.is_likeliest & bands.blocks.any(axis=1)).nonzero()[0]
    _drive(runs, paces, start, path, picture, bands, leaders, errand, car)
    return runs


@kernel
def _drive(
    runs: Runs,
    paces: Floats,
    start: Start,
    path: Stations,
    picture: Picture,
    bands: Bands,
    leaders: Ints,
    errand: Errand,
    car: Car,
) -> None:
    for run in range(len(paces)):
        until_s, most_mps2, floor_mps, wait_at_m, hurry = paces[run]
        going_mps2 = car.hurry_mps2 if hurry else car.accel_mps2
        s_m, speed, accel = start
        for step in range(runs.s_m.shape[1]):
            time_s = step * car.step_s
            allowed_mps = min(_allowed_mps(path, s_m + speed * PREVIEW_S), errand.cap_mps)
            allowed_mps = min(allowed_mps, _to_arrive_mps(errand, s_m, speed, time_s, car))
            command = min(max((allowed_mps - speed) / PREVIEW_S, -1.2 * car.decel_mps2), going_mps2)
            command = min(command, _stopping_mps2(errand.stop_m - STOP_SHORT_M - s_m, speed, going_mps2, car))
            command = min(command, _not_early_mps2(errand, s_m, speed, accel, time_s, going_mps2, car))
            command = max(command, -car.stop_decel_mps2)
            leader = _leader(picture, bands, leaders, step, s_m, car)
            if leader >= 0:
                command = min(command, _following_mps2(picture, bands, leader, step, s_m, speed, hurry, errand, car))
            if s_m < errand.leaves_at_m:
                command = min(command, _ready_to_stay_mps2(errand, s_m, speed, time_s, car))
            if time_s < until_s:
                held = max(most_mps2, (floor_mps - speed) / PREVIEW_S) if floor_mps else most_mps2
                held = min(held, _stopping_mps2(wait_at_m - s_m, speed, going_mps2, car))
                share = min((until_s - time_s) / car.step_s, 1.0)  # of this step
                command -= share * max(command - max(held, -car.hard_decel_mps2), 0.0)
            command = _within_limits_mps2(command, speed, accel, car)
            if most_mps2 == -math.inf:
                command = max(-car.emergency_mps2, -speed / car.step_s)
            runs.s_m[run, step], runs.speed_mps[run, step] = s_m, speed
            runs.command_mps2[run, step], runs.accel_mps2[run, step] = command, accel
            runs.kept_mps[run] = speed if leader < 0 else min(speed, speed_mps(picture, leader, step, car.step_s))
            next_accel = command + car.lag_left * (accel - command)
            next_speed = speed + car.step_s * command + car.lag_s * (accel - next_accel)
            if next_speed <= 0:
                next_speed, next_accel = 0.0, 0.0
            s_m, speed, accel = s_m + car.step_s * (speed + next_speed) / 2, next_speed, next_accel


@kernel
def _within_limits_mps2(command: float, speed: float, accel: float, car: Car) -> float:
    rising_mps2 = max(accel, 0.0) + _RISING_S * car.jerk_mps3
    falling_mps2 = accel - car.jerk_mps3 * car.step_s / (1 - car.lag_left)
    return max(min(command, rising_mps2), min(falling_mps2, 0.0), -car.hard_decel_mps2, -speed / car.step_s)


@kernel
def _allowed_mps(path: Stations, s_m: float) -> float:
    place = min(max(s_m - path.s_m[0], 0.0), len(path.s_m) - 1.001)
    at = int(place)
    return path.speed_mps[at] + (place - at) * (path.speed_mps[at + 1] - path.speed_mps[at])


@kernel
def _stopping_mps2(room_m: float, speed: float, going_mps2: float, car: Car) -> float:
    """A stop is planned at `brakes_share` of the usual rate. That keeps a reserve, for brakes that are weaker still."""
    if room_m < 0.3:
        return -speed / 0.4
    return _drawn_to_liking(speed**2 / (2 * room_m), min(going_mps2, room_m / 2), car)


@kernel
def _drawn_to_liking(needed_mps2: float, going_mps2: float, car: Car) -> float:
    """Draws the braking that is needed towards the rate that we like, smoothly from far away."""
    liked_mps2 = car.brakes_share * car.decel_mps2
    urgency = needed_mps2 / liked_mps2
    drawn_mps2 = going_mps2 - (going_mps2 + liked_mps2) * urgency**4
    return max(drawn_mps2, liked_mps2 / 2 - 1.5 * needed_mps2) if urgency > 1 else drawn_mps2


@kernel
def _ready_to_stay_mps2(errand: Errand, s_m: float, speed: float, time_s: float, car: Car) -> float:
    """A fault may end a lane change. So we stay slow enough to stop in the old lane, unless we only pull out."""
    room_m = errand.old_lane_stop_m + errand.old_lane_mps * time_s - s_m - speed * (car.lag_s + _NOTICES_S)
    most_mps = max(math.sqrt(2 * car.stop_decel_mps2 * max(room_m, 0.0)), errand.old_lane_mps, _PULLS_OUT_MPS)
    return (most_mps - speed) / (PREVIEW_S / 2)


@kernel
def _not_early_mps2(
    errand: Errand, s_m: float, speed: float, accel: float, time_s: float, going_mps2: float, car: Car
) -> float:
    """If we may be at rest in the goal: no more braking than keeps us from leaving it before it opens."""
    left_s = _aimed_at_s(errand) - time_s
    if errand.slowest_mps > 0 or left_s <= 0 or not s_m < errand.far_m < math.inf:
        return math.inf
    room_m = errand.far_m - min((errand.far_m - errand.near_m) / 2, _GOAL_SPARE_M) - s_m
    settled_mps, within_s = speed + car.lag_s * accel, max(left_s, PREVIEW_S)
    # Towards the end the aim moves on at our speed, or a small error would ask for a large command.
    aim_m = room_m + (within_s - left_s) * speed
    needed_mps2 = min(braking_mps2(aim_m, settled_mps, within_s), car.hard_decel_mps2)
    steady_mps2 = max(2 * (aim_m - settled_mps * within_s) / within_s**2, -needed_mps2)
    steady_mps2 += _HEAD_START_MPS3 * max(left_s - _STEADY_FOR_S, 0.0)
    rolling_mps2 = min(steady_mps2, _drawn_to_liking(needed_mps2, going_mps2, car))
    return max(rolling_mps2, _stopping_mps2(room_m, speed, going_mps2, car))


@kernel
def _aimed_at_s(errand: Errand) -> float:
    return min(errand.opens_s + _GOAL_SPARE_S, (errand.opens_s + errand.closes_s) / 2)


@kernel
def _to_arrive_mps(errand: Errand, s_m: float, speed: float, time_s: float, car: Car) -> float:
    """The speed that meets the goal's windows, as far as they ask us to hold back."""
    if time_s > errand.closes_s or s_m > errand.far_m:
        return math.inf
    spare_mps = min(_GOAL_SPARE_MPS, (errand.fastest_mps - errand.slowest_mps) / 2)
    fastest_mps, slowest_mps = errand.fastest_mps - spare_mps, errand.slowest_mps + spare_mps
    ahead_m, open_in_s = errand.near_m - s_m - speed * PREVIEW_S, errand.opens_s - time_s - PREVIEW_S - car.lag_s
    by_place_mps = math.sqrt(fastest_mps**2 + 2 * car.decel_mps2 * max(ahead_m, 0.0))
    most_mps = max(by_place_mps, fastest_mps + car.decel_mps2 * max(open_in_s, 0.0))
    left_s = _aimed_at_s(errand) - time_s
    if errand.slowest_mps <= 0 or left_s <= 0 or not math.isfinite(errand.far_m):
        return most_mps
    # We hold a speed v, and end with a ramp to the goal's: left = v t +- (v - end)^2 / (2 rate).
    left_m = max(errand.far_m - min((errand.far_m - errand.near_m) / 2, fastest_mps * _GOAL_SPARE_S) - s_m, 0.0)
    mean_mps = left_m / left_s
    end_mps = min(max(mean_mps, slowest_mps), fastest_mps)
    ramp_mps = (car.accel_mps2 if mean_mps < end_mps else car.decel_mps2) * max(left_s - PREVIEW_S, 0.0)
    change_mps = ramp_mps - math.sqrt(max(ramp_mps**2 - 2 * ramp_mps * abs(mean_mps - end_mps), 0.0))
    return min(most_mps, max(end_mps + math.copysign(change_mps, mean_mps - end_mps), 0.0))


@kernel
def _leader(picture: Picture, bands: Bands, leaders: Ints, step: int, s_m: float, car: Car) -> int:
    """The nearest likeliest mode ahead that goes our way or stands; -1 if there is none."""
    nearest, nearest_m = -1, math.inf
    for mode in leaders:
        low_m = bands.low_m[mode, step]
        if not bands.blocks[mode, step] or low_m >= nearest_m or s_m > picture.s_m[mode, step] - car.half_length_m:
            continue
        if picture.alignment[mode, step] > SAME_WAY or speed_mps(picture, mode, step, car.step_s) < STANDING_MPS:
            nearest, nearest_m = mode, low_m
    return nearest


@kernel
def _following_mps2(
    picture: Picture,
    bands: Bands,
    mode: int,
    step: int,
    s_m: float,
    speed: float,
    hurry: float,
    errand: Errand,
    car: Car,
) -> float:
    """The steady acceleration that gives the wanted gap a little later, and the braking that any later time needs."""
    last = step
    while last + 1 < bands.low_m.shape[1] and bands.blocks[mode, last + 1]:
        last += 1
    stays = last + 1 == bands.low_m.shape[1]
    last_mps = speed_mps(picture, mode, last, car.step_s) * max(picture.alignment[mode, last], 0.0)
    # The margin is that of the horizon's end from now on, so that the gap does not shrink as a moment comes nearer.
    margin_m = bands.low_m[mode, last] - picture.s_m[mode, last]
    standoff_m = errand.standoff_m * max(1 - last_mps / STANDING_MPS, 0.0)
    base_m = margin_m - _STANDSTILL_GAP_M - standoff_m - s_m

    # A gap that is too short already is mended gently. Only its shrinking further calls for hard braking.
    kept_m = max(base_m, _LEAST_ROOM_M * min(speed, 1.0) - picture.s_m[mode, step])
    needed_mps2 = 0.0
    for later in range(last, step, -2):
        needed_mps2 = max(
            needed_mps2, braking_mps2(picture.s_m[mode, later] + kept_m, speed, (later - step) * car.step_s)
        )
    last_s = (last - step) * car.step_s
    if stays and speed > last_mps + needed_mps2 * last_s:
        room_m = max(picture.s_m[mode, last] + kept_m - last_mps * last_s, 0.1)
        needed_mps2 = max(needed_mps2, (speed - last_mps) ** 2 / (2 * room_m))
    command = _drawn_to_liking(min(needed_mps2, 100.0), car.hurry_mps2, car)
    its_mps = speed_mps(picture, mode, step, car.step_s)
    if stays and max(its_mps, last_mps) < STANDING_MPS:
        return max(
            _stopping_mps2(picture.s_m[mode, last] + base_m, speed, car.hurry_mps2, car), min(command, -car.decel_mps2)
        )

    later = min(step + round(_FOLLOWS_WITHIN_S / car.step_s), last)
    within_s = _FOLLOWS_WITHIN_S if stays else max((later - step) * car.step_s, car.step_s)
    room_m = picture.s_m[mode, later] + base_m + last_mps * (within_s - (later - step) * car.step_s)
    headway_s = car.headway_s * (_HURRIED_GAP if hurry else 1.0)
    headway_s = max(headway_s, car.lag_s + _NOTICES_S + car.weaker_brakes_s2_per_m * speed)
    mending_mps2 = 2 * (room_m - speed * (within_s + headway_s)) / (within_s**2 + 2 * headway_s * within_s)
    its_braking_mps2 = (its_mps - speed_mps(picture, mode, step + 1, car.step_s)) / car.step_s
    return min(command, max(mending_mps2, -car.decel_mps2 - max(its_braking_mps2, 0.0)))


@kernel
def braking_mps2(room_m: float, speed: float, within_s: float) -> float:
    """The least steady braking that covers no more than `room_m` in that time."""
    if speed * within_s <= max(room_m, 0.0):
        return 0.0
    if room_m <= 0:
        return math.inf
    if speed * within_s > 2 * room_m:  # it ends at rest
        return speed**2 / (2 * room_m)
    return 2 * (speed * within_s - room_m) / within_s**2
