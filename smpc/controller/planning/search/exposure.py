"""How close one run comes to one mode."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from smpc.controller.arrays import Floats
from smpc.controller.compiled import inlined
from smpc.controller.planning.reference import Stations
from smpc.controller.planning.search.bands import JUMP_M, Bands, gaps, growth_if_first, middle_m
from smpc.controller.planning.search.car import Car
from smpc.controller.planning.search.picture import SAME_WAY, Picture

FIRST_STEP = 2  # no pace changes where we are any sooner
_TOUCH_HARM, _HARM_PER_MPS = 5.0, 2.0  # in units of coming too close
_SIDE_SHARE = 0.5  # of our own speed. With one who is level with us now, being slower is the lesser harm
_MOST_FROM_BEHIND = 1.5  # less than any likely touch ahead, so that no follower pushes us into one
_SIGMAS = np.linspace(-5.0, 7.0, 1025)  # at which the normal tail is tabled; beyond them it is 1 or 0
_TAILS = ndtr(-_SIGMAS)


class Exposure(NamedTuple):
    """Each at its worst step."""

    risk: float  # the chance of coming within the clearance
    harm: float  # that, and the chance of touching weighted by the speed of the impact
    worry: float  # harm that rules nothing out: beyond the horizon, of an unlikely mode that goes our way
    touch: float  # the chance of touching
    passes: bool  # whether we come level with it, rather than stay after or before
    berth_m: float  # along our path, how far we stay short of one who crosses or meets us; inf for any other


@inlined
def exposure(
    s_m: Floats,
    speeds_mps: Floats,
    heeds_from: int,
    picture: Picture,
    bands: Bands,
    mode: int,
    path: Stations,
    car: Car,
) -> Exposure:
    """From the step `heeds_from` on, a driver who goes our way keeps behind us."""
    risk, harm, worry, touch = 0.0, 0.0, 0.0, 0.0
    passed, was_ahead, was_at_m, berth_m = False, False, math.inf, math.inf
    trails = picture.s_m[mode, 0] + picture.half_length_m[mode] < s_m[0] and heeds_from <= car.horizon_steps + 1
    trails = trails and bands.first_step[mode] == 0 and picture.alignment[mode, 0] > SAME_WAY
    level = abs(picture.s_m[mode, 0] - s_m[0]) < picture.half_length_m[mode] + car.half_length_m
    level = level and picture.alignment[mode, 0] > SAME_WAY
    for step in range(bands.first_step[mode], bands.last_step[mode] + 1):
        low_m, high_m = bands.low_m[mode, step], bands.high_m[mode, step]
        same_way = picture.alignment[mode, step] > SAME_WAY
        if low_m > high_m or (same_way and step >= heeds_from):
            was_at_m = math.inf
            continue
        centre_m = middle_m(picture, bands, mode, step)
        ahead = s_m[step] > centre_m
        # Between two steps, we may have gone right through it.
        passes = ahead != was_ahead and abs(centre_m - was_at_m) < JUMP_M
        passed, was_ahead, was_at_m = passed or passes, ahead, centre_m
        if not (ahead or same_way):
            berth_m = min(berth_m, max(low_m - s_m[step], 0.0))
        if step < FIRST_STEP or not (passes or low_m < s_m[step] < high_m):
            continue
        own_m, own_mps = centre_m if passes else s_m[step], speeds_mps[step]
        close, touches, abreast = _chances(picture, mode, step, path, car, own_m, own_mps, ahead)
        passed = passed or abreast
        its_mps = picture.speed_mps[mode, step] * max(picture.alignment[mode, step], 0.0)
        impact_mps = _SIDE_SHARE * own_mps if level else abs(own_mps - its_mps)
        step_harm = close + touches * (_TOUCH_HARM + _HARM_PER_MPS * impact_mps)
        touch = max(touch, touches)
        if same_way and step > car.horizon_steps and picture.likeliest[mode] != mode:
            worry = max(worry, step_harm)
        else:
            risk, harm = max(risk, close), max(harm, picture.fading[step] * step_harm)
    if trails:
        harm = min(harm, risk + touch * (_MOST_FROM_BEHIND - 1))
    return Exposure(risk, harm, worry, touch, passed, berth_m)


@inlined
def _chances(
    picture: Picture, mode: int, step: int, path: Stations, car: Car, s_m: float, own_mps: float, ahead: bool
) -> tuple[float, float, bool]:
    """Of coming within the clearance and of touching, both nil beyond the mode's sigmas; and whether we are abreast."""
    growth = growth_if_first(picture, mode, step) if ahead else 1.0
    gaps_m, stds_m = gaps(picture, mode, step, path, car, s_m, min(own_mps / car.full_at_mps, 1.0), growth)
    clear_sigmas, touch_sigmas = -math.inf, -math.inf
    for axis in range(4):
        clear_sigmas = max(clear_sigmas, (gaps_m[axis] - car.clearance_m) / stds_m[axis])
        touch_sigmas = max(touch_sigmas, gaps_m[axis] / stds_m[axis])
    abreast = picture.alignment[mode, step] > SAME_WAY and gaps_m[0] < car.clearance_m and gaps_m[1] > 0
    if clear_sigmas >= picture.eta[mode]:
        return 0.0, 0.0, abreast
    return _tail(clear_sigmas), _tail(touch_sigmas), abreast


@inlined
def _tail(sigmas: float) -> float:
    """Of the normal distribution. A table is quicker than erfc, and good to a thousandth of the value."""
    if not sigmas > _SIGMAS[0]:
        return 1.0
    place = min((sigmas - _SIGMAS[0]) / (_SIGMAS[1] - _SIGMAS[0]), len(_SIGMAS) - 1.001)
    at = int(place)
    return float(_TAILS[at] + (place - at) * (_TAILS[at + 1] - _TAILS[at]))
