"""The picture as seen from one path: the stretch of it that each mode takes up at each time, margins included."""

import math
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.compiled import inlined, kernel
from smpc.controller.planning.reference import Stations
from smpc.controller.planning.search.car import Car
from smpc.controller.planning.search.picture import SAME_WAY, Picture

JUMP_M = 20.0  # a band that moves further in a step is on another pass of the route
_NEGLIGIBLE = 0.05  # of eps. So rare a mode decides no manoeuvre; the QP still counts it
_PARALLEL = 0.9  # cosine with the road, above which steering gains room from it
_DODGE_MPS2 = 1.0  # sideways, on average
_LONGEST_STRIDE_M = 50.0  # in the search for an edge
_EDGE_SIGMAS = 2.0  # of our own error, kept from the road's edge while dodging


class Bands(NamedTuple):
    """With our centre between `low_m` and `high_m`, we are closer to the mode than its sigmas allow."""

    low_m: Floats  # (M, T); +inf where the path is free
    high_m: Floats  # -inf where the path is free
    blocks: Bools  # it is too close even at a crawl, when our own error is nil
    first_step: Ints  # (M,): with a band; T if there is none
    last_step: Ints  # -1 if there is none
    blocks_until: Ints  # (M, T): the last step of the spell in which it blocks


def bands_of(picture: Picture, path: Stations, car: Car) -> Bands:
    shape = picture.x_m.shape
    low_m, high_m = np.empty((2, *shape))
    first_step, last_step = np.empty((2, shape[0]), dtype=np.intp)
    bands = Bands(low_m, high_m, np.zeros(shape, bool), first_step, last_step, np.empty(shape, dtype=np.intp))
    _fill(bands, picture, path, car)
    return bands


@kernel
def _fill(bands: Bands, picture: Picture, path: Stations, car: Car) -> None:
    times = picture.x_m.shape[1]
    for mode in range(len(picture.eta)):
        counts = picture.probability[mode] >= _NEGLIGIBLE * car.epsilon or picture.likeliest[mode] == mode
        bands.first_step[mode], bands.last_step[mode] = times, -1
        low_m, high_m, blocks = math.inf, -math.inf, False
        for step in range(times):
            if counts and not (step > car.horizon_steps and _is_as_before(picture, mode, step)):
                low_m, high_m, blocks = _band(picture, mode, step, path, car)
            bands.low_m[mode, step], bands.high_m[mode, step], bands.blocks[mode, step] = low_m, high_m, blocks
            if low_m <= high_m:
                bands.first_step[mode], bands.last_step[mode] = min(bands.first_step[mode], step), step
        for step in range(bands.last_step[mode], bands.first_step[mode] - 1, -1):
            goes_on = step < bands.last_step[mode] and bands.blocks[mode, step + 1]
            bands.blocks_until[mode, step] = bands.blocks_until[mode, step + 1] if goes_on else step


@inlined
def _band(picture: Picture, mode: int, step: int, path: Stations, car: Car) -> tuple[float, float, bool]:
    growth = growth_if_first(picture, mode, step)
    first, last = _window(picture, mode, step, path, car, growth)
    low_m = _edge_m(picture, mode, step, path, car, first, last, 1, 1.0)
    if not math.isfinite(low_m):
        return math.inf, -math.inf, False
    high_m = max(_edge_m(picture, mode, step, path, car, last, first, -1, growth), low_m)
    return low_m, high_m, _spare_m(picture, mode, step, path, car, station_at(path, (low_m + high_m) / 2), 0.0, 1.0) < 0


@inlined
def _is_as_before(picture: Picture, mode: int, step: int) -> bool:
    """Beyond the horizon, the band of one who stands does not change."""
    stands = picture.speed_mps[mode, step - 1] == 0
    return stands and growth_if_first(picture, mode, step) == growth_if_first(picture, mode, step - 1)


@inlined
def growth_if_first(picture: Picture, mode: int, step: int) -> float:
    return 1.0 if picture.alignment[mode, step] > SAME_WAY else picture.first_growth[step]


@inlined
def middle_m(picture: Picture, bands: Bands, mode: int, step: int) -> float:
    """Beyond this place we are before the mode."""
    if picture.alignment[mode, step] > SAME_WAY:
        return min(max(picture.s_m[mode, step], bands.low_m[mode, step]), bands.high_m[mode, step])
    return (bands.low_m[mode, step] + bands.high_m[mode, step]) / 2


@inlined
def station_at(path: Stations, s_m: float) -> int:
    return int(min(max(s_m - path.s_m[0] + 0.5, 0.0), len(path.s_m) - 1))


@inlined
def _window(picture: Picture, mode: int, step: int, path: Stations, car: Car, growth: float) -> tuple[int, int]:
    """The first and last station at which the boxes could be too close. The last is the lower if there is none."""
    eta, at = picture.eta[mode], station_at(path, picture.s_m[mode, step])
    along_std_m = growth * picture.along_std_m[mode, step]
    long_m = picture.half_length_m[mode] + eta * (along_std_m + car.along_std_m)
    wide_m = picture.half_width_m[mode] + eta * (picture.across_std_m[mode, step] + car.across_std_m)
    reach_m = long_m + wide_m + car.half_length_m + car.half_width_m + car.clearance_m
    east_m, north_m = picture.x_m[mode, step] - path.x_m[at], picture.y_m[mode, step] - path.y_m[at]
    if east_m**2 + north_m**2 > reach_m**2:
        return 0, -1
    first, last = max(at - int(reach_m) - 1, 0), min(at + int(reach_m) + 1, len(path.s_m) - 1)
    # One that is clear sideways, by more than the path bends nearby, needs no closer look.
    crosswise = abs(picture.sin[mode, step] * path.cos[at] - picture.cos[mode, step] * path.sin[at])
    bend_m = (
        2 * reach_m * max(path.turned_rad[last] - path.turned_rad[at], path.turned_rad[at] - path.turned_rad[first])
    )
    aside_m = abs(north_m * path.cos[at] - east_m * path.sin[at])
    std_m2 = car.across_std_m**2 + picture.across_std_m[mode, step] ** 2 + (crosswise * along_std_m) ** 2
    boxes_m = picture.half_length_m[mode] * crosswise + picture.half_width_m[mode] + car.half_width_m
    if aside_m > boxes_m + eta * math.sqrt(std_m2) + car.clearance_m + bend_m:
        return 0, -1
    return first, last


@inlined
def _edge_m(
    picture: Picture, mode: int, step: int, path: Stations, car: Car, start: int, end: int, way: int, growth: float
) -> float:
    """Where we first come too close, going from one station to another; interpolated, or it would jitter."""
    at, before, before_m = start, start, 0.0
    per_closing = 1 / (1 + abs(path.turned_rad[max(end, 0)] - path.turned_rad[start]))  # in a bend it may shrink faster
    while (end - at) * way >= 0:
        spare_m = _spare_m(picture, mode, step, path, car, at, 1.0, growth)
        if spare_m < 0:
            return path.s_m[before] + (at - before) * before_m / (before_m - spare_m)
        before, before_m = at, spare_m
        at += way * max(int(min(spare_m * per_closing, _LONGEST_STRIDE_M)), 1)
    return way * math.inf


@inlined
def _spare_m(
    picture: Picture, mode: int, step: int, path: Stations, car: Car, at: int, own_share: float, growth: float
) -> float:
    """The room beyond the clearance and the sigmas, along the best of four axes."""
    gaps_m, stds_m = gaps(picture, mode, step, path, car, path.s_m[at], own_share, growth)
    spare_m = -math.inf
    for axis in range(4):
        spare_m = max(spare_m, gaps_m[axis] - picture.eta[mode] * stds_m[axis])
    return spare_m - car.clearance_m


@inlined
def gaps(
    picture: Picture, mode: int, step: int, path: Stations, car: Car, s_m: float, own_share: float, growth: float
) -> tuple[tuple[float, float, float, float], tuple[float, float, float, float]]:
    """Between its box and ours at `s_m`, along our two axes and its two: the gaps, and their standard deviations."""
    at = station_at(path, s_m)
    own_cos, own_sin, its_cos, its_sin = path.cos[at], path.sin[at], picture.cos[mode, step], picture.sin[mode, step]
    east_m = picture.x_m[mode, step] - path.x_m[at] - (s_m - path.s_m[at]) * own_cos
    north_m = picture.y_m[mode, step] - path.y_m[at] - (s_m - path.s_m[at]) * own_sin
    cos, sin = abs(own_cos * its_cos + own_sin * its_sin), abs(own_cos * its_sin - own_sin * its_cos)
    own_long_m, own_wide_m = car.half_length_m, car.half_width_m
    long_m, wide_m = picture.half_length_m[mode], picture.half_width_m[mode]
    dodge_m = _dodge_m(picture, mode, step, path, car, at, north_m * own_cos - east_m * own_sin, own_share)
    gaps_m = (
        abs(east_m * own_cos + north_m * own_sin) - (own_long_m + long_m * cos + wide_m * sin),
        abs(north_m * own_cos - east_m * own_sin) - (own_wide_m + long_m * sin + wide_m * cos) + dodge_m,
        abs(east_m * its_cos + north_m * its_sin) - (long_m + own_long_m * cos + own_wide_m * sin),
        abs(north_m * its_cos - east_m * its_sin) - (wide_m + own_long_m * sin + own_wide_m * cos) + dodge_m,
    )
    own_along_m2, own_across_m2 = (own_share * car.along_std_m) ** 2, (own_share * car.across_std_m) ** 2
    along_m2, across_m2 = (growth * picture.along_std_m[mode, step]) ** 2, picture.across_std_m[mode, step] ** 2
    stds_m = (
        math.sqrt(own_along_m2 + along_m2 * cos**2 + across_m2 * sin**2),
        math.sqrt(own_across_m2 + along_m2 * sin**2 + across_m2 * cos**2),
        math.sqrt(along_m2 + own_along_m2 * cos**2 + own_across_m2 * sin**2),
        math.sqrt(across_m2 + own_along_m2 * sin**2 + own_across_m2 * cos**2),
    )
    return gaps_m, stds_m


@inlined
def _dodge_m(
    picture: Picture, mode: int, step: int, path: Stations, car: Car, at: int, left_m: float, own_share: float
) -> float:
    """How far the QP can steer us away from one who runs along the road, `left_m` to our left."""
    if abs(picture.alignment[mode, step]) < _PARALLEL or abs(left_m) < car.half_width_m:
        return 0.0
    edge_m = path.to_right_edge_m[at] if left_m > 0 else path.to_left_edge_m[at]
    room_m = edge_m - car.half_width_m - _EDGE_SIGMAS * own_share * car.across_std_m
    reach_m = _DODGE_MPS2 / 2 * (min(step, car.horizon_steps) * car.step_s) ** 2
    branches = picture.likeliest[mode] != mode and step <= car.horizon_steps
    return max(min(room_m, reach_m, math.inf if branches else car.leans_m), 0.0)
