"""What a run asks of a driver who ends up behind us."""

import math

from smpc.controller.arrays import Floats
from smpc.controller.compiled import inlined
from smpc.controller.planning.search.bands import Bands
from smpc.controller.planning.search.car import Car
from smpc.controller.planning.search.exposure import FIRST_STEP
from smpc.controller.planning.search.picture import SAME_WAY, Picture
from smpc.controller.planning.search.rates import STANDING_MPS

QUEUES_MPS = 2.0  # a follower who is slower can stop at once
_REACTION_S = 0.8  # of another driver
_HEEDS_WITHIN_S = 1.5  # by then its braking has told
_GAP_M, _ACCEL_MPS2, _DECEL_MPS2 = 2.0, 1.5, 2.0  # of the intelligent driver model: gap at rest, and its likings
_HARDEST_MPS2 = 8.0  # that any driver can brake


@inlined
def followed(
    s_m: Floats, speeds_mps: Floats, picture: Picture, bands: Bands, mode: int, car: Car
) -> tuple[int, float, bool]:
    """The step from which it heeds us, the braking that it needs, and whether that is because we join its way."""
    times, first = len(s_m), bands.first_step[mode]
    while first < times and not (picture.alignment[mode, first] > SAME_WAY and math.isfinite(bands.low_m[mode, first])):
        first += 1
    if first == times:
        return times, _crossing_mps2(s_m, picture, bands, mode, car), True
    if picture.changes_lane[mode] and picture.s_m[mode, first] + picture.half_length_m[mode] > s_m[first]:
        return times, 0.0, False  # it is beside us, and need not see us
    if first == 0 and speeds_mps[0] < STANDING_MPS and picture.speed_mps[mode, 0] < QUEUES_MPS:
        return 0, 0.0, False  # it queues behind us, and would only creep after us
    heeds_from = car.horizon_steps + 1  # the QP counts on nobody's reaction
    if picture.changes_lane[mode]:  # it moves in behind us, so the gap is its own choice
        return heeds_from, 0.0, False
    seen = 0  # the step at which we are in its way
    while seen < first and s_m[seen] < bands.low_m[mode, first] + car.half_length_m:
        seen += 1
    imposed_mps2 = 0.0
    for step in range(max(first, FIRST_STEP), times):
        braking_s = max((step - seen) * car.step_s - _REACTION_S, _REACTION_S)
        imposed_mps2 = max(imposed_mps2, 2 * (bands.high_m[mode, step] - s_m[step]) / braking_s**2)
    reacts = min(seen + round(_REACTION_S / car.step_s), times - 1)
    if seen > 0 and picture.alignment[mode, reacts] > SAME_WAY:
        imposed_mps2 = max(imposed_mps2, _startled_mps2(s_m[reacts], speeds_mps[reacts], picture, mode, reacts, car))
    if picture.likeliest[mode] == mode:
        heeds_from = max(heeds_from, seen + round(_HEEDS_WITHIN_S / car.step_s))
    return heeds_from, min(imposed_mps2, _HARDEST_MPS2), seen > 0


@inlined
def _crossing_mps2(s_m: Floats, picture: Picture, bands: Bands, mode: int, car: Car) -> float:
    """How hard a driver with priority brakes for us, as we leave its path."""
    if not picture.goes_first[mode]:
        return 0.0
    arrives = left = bands.first_step[mode]
    while left > 0 and s_m[left - 1] > bands.high_m[mode, arrives]:
        left -= 1
    if left == 0:
        return 0.0
    its_mps = picture.speed_mps[mode, left]
    gap_m = its_mps * (arrives - left) * car.step_s + picture.eta[mode] * picture.along_std_m[mode, arrives]
    return min(_regaining_mps2(gap_m, its_mps, 0.0, car), _HARDEST_MPS2)


@inlined
def _startled_mps2(s_m: float, own_mps: float, picture: Picture, mode: int, step: int, car: Car) -> float:
    """How hard a driver brakes to regain its gap, when we appear ahead of it."""
    its_m, its_mps = picture.s_m[mode, step], picture.speed_mps[mode, step]
    if picture.alignment[mode, 0] > SAME_WAY and step <= 2 * car.horizon_steps:
        # The predictor may expect it to slow for us. That is the very braking in question.
        now_mps = picture.speed_mps[mode, 0]
        its_m, its_mps = max(its_m, picture.s_m[mode, 0] + now_mps * step * car.step_s), max(its_mps, now_mps)
    gap_m = s_m - its_m - picture.half_length_m[mode] - car.half_length_m
    return _regaining_mps2(gap_m, its_mps, own_mps, car)


@inlined
def _regaining_mps2(gap_m: float, its_mps: float, own_mps: float, car: Car) -> float:
    """By the intelligent driver model, with our speed along its way."""
    closing_s = (its_mps - own_mps) / (2 * math.sqrt(_ACCEL_MPS2 * _DECEL_MPS2))
    wanted_m = _GAP_M + max(its_mps * (2 * car.merge_headway_s + closing_s), 0.0)
    return max(_ACCEL_MPS2 * ((wanted_m / max(gap_m, 0.1)) ** 2 - 1), 0.0)
