"""A run is a pace driven along a path with the car's lag: within the limits, behind the leader, up to the stop."""

import math
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.compiled import inlined, kernel
from smpc.controller.planning.reference import Reference, Stations
from smpc.controller.planning.search.arrival import not_early_mps2, to_arrive_mps
from smpc.controller.planning.search.bands import Bands
from smpc.controller.planning.search.car import Car, Errand, Start
from smpc.controller.planning.search.following import following_mps2, leader_at, ready_to_stay_mps2
from smpc.controller.planning.search.picture import Picture
from smpc.controller.planning.search.rates import PREVIEW_S, stopping_mps2

STOP_SHORT_M = 1.0  # of a place that we may not pass
_HURRIED_S = 0.5  # in place of the preview
_CATCHES_UP = 1.2  # times the braking for which the speeds are laid out
_RISING_S = 0.12  # times the jerk limit: the most by which a command leads the acceleration upwards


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
            most_mps = min(errand.cap_mps, to_arrive_mps(errand, s_m, speed, time_s, car))
            command = min(_cruising_mps2(path, s_m, speed, accel, most_mps, hurry, car), going_mps2)
            command = min(command, stopping_mps2(errand.stop_m - STOP_SHORT_M - s_m, speed, going_mps2, car))
            command = min(command, not_early_mps2(errand, s_m, speed, accel, time_s, going_mps2, car))
            command = max(command, -car.stop_decel_mps2)
            leader = leader_at(picture, bands, leaders, step, s_m, car)
            if leader >= 0:
                command = min(command, following_mps2(picture, bands, leader, step, s_m, speed, hurry, errand, car))
            if s_m < errand.leaves_at_m:
                command = min(command, ready_to_stay_mps2(errand, s_m, speed, time_s, car))
            if time_s < until_s:
                held = max(most_mps2, (floor_mps - speed) / PREVIEW_S) if floor_mps else most_mps2
                held = min(held, stopping_mps2(wait_at_m - s_m, speed, going_mps2, car))
                share = min((until_s - time_s) / car.step_s, 1.0)  # of this step
                command -= share * max(command - max(held, -car.hard_decel_mps2), 0.0)
            command = _within_limits_mps2(command, speed, accel, car)
            if most_mps2 == -math.inf:
                command = max(-car.emergency_mps2, -speed / car.step_s)
            runs.s_m[run, step], runs.speed_mps[run, step] = s_m, speed
            runs.command_mps2[run, step], runs.accel_mps2[run, step] = command, accel
            runs.kept_mps[run] = speed if leader < 0 else min(speed, picture.speed_mps[leader, step])
            next_accel = command + car.lag_left * (accel - command)
            next_speed = speed + car.step_s * command + car.lag_s * (accel - next_accel)
            if next_speed <= 0:
                next_speed, next_accel = 0.0, 0.0
            s_m, speed, accel = s_m + car.step_s * (speed + next_speed) / 2, next_speed, next_accel


@inlined
def _within_limits_mps2(command: float, speed: float, accel: float, car: Car) -> float:
    rising_mps2 = max(accel, 0.0) + _RISING_S * car.jerk_mps3
    falling_mps2 = accel - car.jerk_mps3 * car.step_s / (1 - car.lag_left)
    return max(min(command, rising_mps2), min(falling_mps2, 0.0), -car.hard_decel_mps2, -speed / car.step_s)


@inlined
def _cruising_mps2(
    path: Stations, s_m: float, speed: float, accel: float, most_mps: float, hurry: float, car: Car
) -> float:
    """Towards the speed that is allowed a little ahead. In a hurry we look less far, and allow for the lag."""
    if not hurry:
        allowed_mps = min(_at_mps(path, path.speed_mps, s_m + speed * PREVIEW_S), most_mps)
        return max((allowed_mps - speed) / PREVIEW_S, -_CATCHES_UP * car.decel_mps2)
    allowed_mps = min(_at_mps(path, path.hurried_mps, s_m + speed * (car.lag_s + _HURRIED_S)), most_mps)
    return max((allowed_mps - speed - car.lag_s * accel) / _HURRIED_S, -_CATCHES_UP * car.late_decel_mps2)


@inlined
def _at_mps(path: Stations, speeds_mps: Floats, s_m: float) -> float:
    place = min(max(s_m - path.s_m[0], 0.0), len(path.s_m) - 1.001)
    at = int(place)
    return speeds_mps[at] + (place - at) * (speeds_mps[at + 1] - speeds_mps[at])
