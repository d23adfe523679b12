"""A goal with a time and a speed: how a run paces itself for it, and how likely it is to miss it."""

import math

from smpc.controller.arrays import Floats
from smpc.controller.compiled import inlined
from smpc.controller.planning.reference import Stations
from smpc.controller.planning.search.bands import station_at
from smpc.controller.planning.search.car import Car, Errand
from smpc.controller.planning.search.rates import PREVIEW_S, braking_mps2, drawn_to_liking, stopping_mps2

_GOAL_SPARE_M, _GOAL_SPARE_MPS, _GOAL_SPARE_S = 3.0, 0.5, 0.3  # we aim so far inside the goal's windows
_STEADY_FOR_S, _HEAD_START_MPS3 = 3.0, 0.7  # the approach ends steadily. Earlier we get ahead of it, for hold-ups
_MISSED_S = 12.0  # what a sure miss costs
_ERROR_M, _ERROR_MPS = 0.3, 0.2  # by which the car may differ from a run
_HOLD_UP = 0.05  # of the time to go
_LANE_M = 3.5  # near enough, to turn lanes astray into metres


@inlined
def not_early_mps2(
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
    rolling_mps2 = min(steady_mps2, drawn_to_liking(needed_mps2, going_mps2, car))
    return max(rolling_mps2, stopping_mps2(room_m, speed, going_mps2, car))


@inlined
def _aimed_at_s(errand: Errand) -> float:
    return min(errand.opens_s + _GOAL_SPARE_S, (errand.opens_s + errand.closes_s) / 2)


@inlined
def to_arrive_mps(errand: Errand, s_m: float, speed: float, time_s: float, car: Car) -> float:
    """The speed that meets the goal's windows, as far as they ask us to hold back."""
    if time_s > errand.closes_s or s_m > errand.far_m:
        return math.inf
    spare_mps = min(_GOAL_SPARE_MPS, (errand.fastest_mps - errand.slowest_mps) / 2)
    fastest_mps, slowest_mps = errand.fastest_mps - spare_mps, errand.slowest_mps + spare_mps
    ahead_m, open_in_s = errand.near_m - s_m - speed * PREVIEW_S, errand.opens_s - time_s - PREVIEW_S - car.lag_s
    by_place_mps = math.sqrt(fastest_mps**2 + 2 * car.decel_mps2 * max(ahead_m, 0.0))
    most_mps = max(by_place_mps, fastest_mps + car.decel_mps2 * max(open_in_s, 0.0))
    left_s = _aimed_at_s(errand) - time_s
    stops_first = errand.stop_m < errand.near_m  # we pace ourselves once we know how long that has taken
    if errand.slowest_mps <= 0 or left_s <= 0 or stops_first or not math.isfinite(errand.far_m):
        return most_mps
    # We hold a speed v, and end with a ramp to the goal's: left = v t +- (v - end)^2 / (2 rate).
    left_m = max(errand.far_m - min((errand.far_m - errand.near_m) / 2, fastest_mps * _GOAL_SPARE_S) - s_m, 0.0)
    mean_mps = left_m / left_s
    end_mps = min(max(mean_mps, slowest_mps), fastest_mps)
    ramp_mps = (car.accel_mps2 if mean_mps < end_mps else car.decel_mps2) * max(left_s - PREVIEW_S, 0.0)
    change_mps = ramp_mps - math.sqrt(max(ramp_mps**2 - 2 * ramp_mps * abs(mean_mps - end_mps), 0.0))
    return min(most_mps, max(end_mps + math.copysign(change_mps, mean_mps - end_mps), 0.0))


@inlined
def lateness_s(s_m: Floats, speeds_mps: Floats, path: Stations, astray: Floats, errand: Errand, car: Car) -> float:
    """By the run's best moment in the window. The chance of a miss has heavy tails, so that less of one still pays."""
    if not 0 <= errand.closes_s < math.inf or not -math.inf < errand.near_m <= errand.stop_m:
        return 0.0
    if errand.closes_s >= (len(s_m) - 1) * car.step_s:
        miss = _late_beyond_the_run(s_m, speeds_mps, path, errand, car)
    else:
        miss, time_s = math.inf, max(errand.opens_s, 0.0)
        while time_s < errand.closes_s + car.step_s:
            miss = min(miss, _miss(s_m, speeds_mps, min(time_s, errand.closes_s), path, astray, errand, car))
            time_s += car.step_s
    return _MISSED_S * (1 + miss / math.sqrt(1 + miss**2)) / 2


@inlined
def _miss(
    s_m: Floats, speeds_mps: Floats, time_s: float, path: Stations, astray: Floats, errand: Errand, car: Car
) -> float:
    """How far the run is outside the goal at this time, in units of its error; below zero inside."""
    step, share = int(time_s / car.step_s), time_s / car.step_s % 1
    at_m = s_m[step] + share * (s_m[step + 1] - s_m[step])
    speed_mps = speeds_mps[step] + share * (speeds_mps[step + 1] - speeds_mps[step])
    short = (errand.near_m - at_m) / (_ERROR_M + _HOLD_UP * time_s * max(speed_mps, 1.0))
    too_slow = (errand.slowest_mps - speed_mps) / _ERROR_MPS if errand.slowest_mps > 0 else -math.inf
    wrong_lane = (_LANE_M * astray[station_at(path, at_m)] - errand.across_m) / (_ERROR_M / 2)
    beyond, too_fast = (at_m - errand.far_m) / _ERROR_M, (speed_mps - errand.fastest_mps) / _ERROR_MPS
    return max(short, beyond, too_slow, too_fast, wrong_lane)


@inlined
def _late_beyond_the_run(s_m: Floats, speeds_mps: Floats, path: Stations, errand: Errand, car: Car) -> float:
    """Likewise, if we go on from the run's end as fast as the road allows."""
    arrival_s, speed_mps = (len(s_m) - 1) * car.step_s, max(speeds_mps[-1], 1.0)
    for ahead in range(station_at(path, s_m[-1]), station_at(path, errand.near_m)):  # a metre at a time
        speed_mps = min(math.sqrt(speed_mps**2 + 2 * car.accel_mps2), max(path.hurried_mps[ahead], 1.0))
        arrival_s += 1 / speed_mps
    arrival_s += max(errand.near_m - path.s_m[-1], 0.0) / max(path.speed_mps[-1], 1.0)
    arrival_s -= max(s_m[-1] - errand.near_m, 0.0) / speed_mps
    return (arrival_s - errand.closes_s) / (_HOLD_UP * errand.closes_s)
