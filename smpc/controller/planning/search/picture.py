"""Step 1. Every mode of every road user on the route: its box, its spread, and when it can be told from the others."""

import math
from collections.abc import Mapping
from functools import lru_cache
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from smpc.controller.arrays import Bools, Complexes, Floats, Ints
from smpc.controller.compiled import inlined, kernel
from smpc.controller.planning.reference import Stations
from smpc.controller.planning.right_of_way import IT_GOES_FIRST, WE_GO_FIRST
from smpc.controller.policy.obstacles import Obstacles
from smpc.controller.settings import Settings

SAME_WAY = 0.7  # cosine between a heading and the road's
_MODE_SHARE = 0.25  # of eps: with less risk than this, a mode is not in our way
_APART_SIGMAS = 3.0  # at which we can tell one mode from another
_LEAST_STD_M = 0.03  # keeps a standing vehicle's chances finite
_SPREAD_POWER = 1.5  # a standard deviation grows with this power of the time, under white noise on the acceleration
_SHOWS_MPS, _UNSEEN_WEIGHT = 0.25, 0.05  # sideways; a slower lane change counts for so little as the trunk
_COMMITTED_SHARE = 0.8  # of the horizon
_FADES_S = 2.0  # beyond the horizon, harm counts less by e in this time: both of us can still do something else
_COARSE = 8  # stations
_LATER_PASS = 0.01  # metres aside per metre along: where the route passes a place twice, the nearer pass counts
_NO_RULES: Mapping[str, int] = MappingProxyType({})


class Picture(NamedTuple):
    """Of M modes at T times. A road user's modes stand together."""

    x_m: Floats  # (M, T), as are the next nine
    y_m: Floats
    cos: Floats  # of its heading
    sin: Floats
    along_std_m: Floats  # they stop growing at the horizon: until then we can change our mind
    across_std_m: Floats
    speed_mps: Floats  # until the next step
    s_m: Floats
    offset_m: Floats
    alignment: Floats  # cosine of its heading against the road's
    half_length_m: Floats  # (M,), as are the next nine
    half_width_m: Floats
    probability: Floats
    eta: Floats  # the sigmas that we keep from it
    changes_lane: Bools
    gives_way: Bools  # by the rules of the road, its owner must give way to us
    goes_first: Bools  # or we to its owner
    owner: Ints
    likeliest: Ints  # the likeliest mode of its owner
    known_step: Ints  # from which we can act on this mode rather than on that one
    first_growth: Floats  # (T,): factor on the spread when we go first, since we commit ourselves sooner
    fading: Floats  # (T,): factor on harm

    @property
    def is_likeliest(self) -> Bools:
        """(M,): whether this is the likeliest mode of its owner."""
        return np.equal(self.likeliest, np.arange(len(self.likeliest)))


def picture_of(
    obstacles: Obstacles, road: Stations, own_m: float, settings: Settings, right_of_way: Mapping[str, int] = _NO_RULES
) -> Picture:
    boxes, smpc = obstacles.boxes, settings.smpc
    count, times = boxes.yaw_rad.shape
    if not count:
        return nobody(settings)
    counts = np.diff([*obstacles.first.values(), count])
    rights = np.array([right_of_way.get(name, 0) for name in obstacles.first]).repeat(counts)
    picture = Picture._make(
        [
            *np.empty((10, count, times)),
            boxes.length_m / 2,
            boxes.width_m / 2,
            obstacles.probability,
            _etas(obstacles.probability, settings),
            np.array([name.startswith("change") for _, name in obstacles.names]),
            rights == WE_GO_FIRST,
            rights == IT_GOES_FIRST,
            np.arange(len(counts)).repeat(counts),
            *np.empty((2, count), dtype=np.intp),
            *_by_step(times, smpc.steps, smpc.step_s, settings.reference.crossing_gap_s),
        ]
    )
    _place(picture, boxes.position_m, boxes.yaw_rad, road, own_m, float(smpc.step_s))
    _spread(picture, obstacles.round_m2, obstacles.oval_m2, obstacles.sensor_variance_m2)
    _find_likeliest(picture, float(smpc.step_s))
    _tell_apart(picture, smpc.steps if smpc.policy == "open-loop" else smpc.shared_steps, smpc.steps)
    return picture


def nobody(settings: Settings) -> Picture:
    """The picture of an empty road."""
    times, floats, ints = settings.lookahead_steps + 1, np.zeros(0), np.zeros(0, dtype=np.intp)
    return Picture._make(
        [np.zeros((0, times))] * 10 + [floats] * 4 + [floats > 0] * 3 + [ints] * 3 + [np.ones(times)] * 2
    )


@lru_cache(maxsize=4)
def _by_step(times: int, horizon_steps: int, step_s: float, crossing_gap_s: float) -> tuple[Floats, Floats]:
    """`first_growth` and `fading`"""
    beyond_s = np.maximum(np.arange(times) - horizon_steps, 0) * step_s
    growth = (1 + np.minimum(beyond_s, crossing_gap_s) / (horizon_steps * step_s)) ** _SPREAD_POWER
    return growth, np.exp(-beyond_s / _FADES_S)


def _etas(probability: Floats, settings: Settings) -> Floats:
    """None for a mode so rare that it may be dropped. Otherwise only `proposed` lets an unlikely mode come closer."""
    allowed = _MODE_SHARE * settings.smpc.epsilon
    shared = settings.smpc.policy == "proposed"
    risks = np.minimum(allowed / (probability + 1e-12), 0.5) if shared else np.full(len(probability), allowed)
    counts: Bools = probability > allowed
    return np.where(counts, 0.0 - ndtri(risks), 0.0)


@kernel
def _place(picture: Picture, position_m: Floats, yaw_rad: Floats, road: Stations, own_m: float, step_s: float) -> None:
    times = picture.x_m.shape[1]
    for mode in range(len(picture.eta)):
        at, cos, sin, since_search_m = 0, 1.0, 0.0, math.inf
        for step in range(times):
            x_m, y_m = position_m[mode, step, 0], position_m[mode, step, 1]
            if step == 0 or yaw_rad[mode, step] != yaw_rad[mode, step - 1]:
                cos, sin = math.cos(yaw_rad[mode, step]), math.sin(yaw_rad[mode, step])
            if since_search_m > _COARSE:
                at, since_search_m = _nearer(road, _roughly_nearest(road, x_m, y_m, own_m), x_m, y_m), 0.0
            at = _nearer(road, at, x_m, y_m)
            east_m, north_m = x_m - road.x_m[at], y_m - road.y_m[at]
            picture.x_m[mode, step], picture.y_m[mode, step] = x_m, y_m
            picture.cos[mode, step], picture.sin[mode, step] = cos, sin
            picture.s_m[mode, step] = road.s_m[at] + east_m * road.cos[at] + north_m * road.sin[at]
            picture.offset_m[mode, step] = road.offset_m[at] + north_m * road.cos[at] - east_m * road.sin[at]
            picture.alignment[mode, step] = cos * road.cos[at] + sin * road.sin[at]
            start_m, end_m = position_m[mode, min(step, times - 2)], position_m[mode, min(step + 1, times - 1)]
            moved_m = math.sqrt((end_m[0] - start_m[0]) ** 2 + (end_m[1] - start_m[1]) ** 2)
            picture.speed_mps[mode, step], since_search_m = moved_m / step_s, since_search_m + moved_m


@kernel
def _spread(picture: Picture, round_m2: Floats, oval_m2: Complexes, sensor_m2: Floats) -> None:
    """Near one who crosses or meets us we cannot change our mind. Else we would creep up as its spread shrinks."""
    horizon_steps = round_m2.shape[1] - 1
    for mode in range(len(picture.eta)):
        committed = round(_COMMITTED_SHARE * horizon_steps) * (picture.alignment[mode, 0] <= SAME_WAY)
        along_m, across_m = 0.0, 0.0
        for step in range(picture.x_m.shape[1]):
            if step <= horizon_steps:
                at = max(step, committed)
                heading = complex(picture.cos[mode, at], picture.sin[mode, at])
                longer_m2 = (oval_m2[mode, at] * heading * heading).real
                mean_m2 = round_m2[mode, at] + sensor_m2[mode] + _LEAST_STD_M**2
                along_m, across_m = math.sqrt(mean_m2 + longer_m2), math.sqrt(mean_m2 - longer_m2)
            picture.along_std_m[mode, step], picture.across_std_m[mode, step] = along_m, across_m


@inlined
def _roughly_nearest(road: Stations, x_m: float, y_m: float, own_m: float) -> int:
    """Of every few stations."""
    nearest, least_m = 0, math.inf
    for at in range(0, len(road.s_m), _COARSE):
        east_m, north_m = x_m - road.x_m[at], y_m - road.y_m[at]
        beyond_m = max(abs(east_m * road.cos[at] + north_m * road.sin[at]) - _COARSE / 2, 0.0)
        apart_m = abs(north_m * road.cos[at] - east_m * road.sin[at]) + beyond_m
        apart_m += _LATER_PASS * abs(road.s_m[at] - own_m)
        if apart_m < least_m:
            nearest, least_m = at, apart_m
    return nearest


@inlined
def _nearer(road: Stations, at: int, x_m: float, y_m: float) -> int:
    along_m = (x_m - road.x_m[at]) * road.cos[at] + (y_m - road.y_m[at]) * road.sin[at]
    stride = int(along_m + _COARSE + 0.5) - _COARSE if abs(along_m) < _COARSE else _COARSE if along_m > 0 else -_COARSE
    return min(max(at + stride, 0), len(road.s_m) - 1)


@kernel
def _find_likeliest(picture: Picture, step_s: float) -> None:
    """A lane change that does not show yet is a branch, however likely: we would see it begin, and could react.

    Of one who must give way we expect the slowest mode, and the others are the branches.
    """
    first, count = 0, len(picture.eta)
    while first < count:
        end, likeliest, most = first, first, -1.0
        while end < count and picture.owner[end] == picture.owner[first]:
            sideways_mps = abs(picture.offset_m[end, 1] - picture.offset_m[end, 0]) / step_s
            unseen = picture.changes_lane[end] and sideways_mps < _SHOWS_MPS
            weight = picture.probability[end] * (_UNSEEN_WEIGHT if unseen else 1.0)
            if picture.gives_way[end] and picture.eta[end] > 0:
                weight = 1 + 1 / (1 + picture.speed_mps[end, picture.x_m.shape[1] // 2])
            if weight > most:
                likeliest, most = end, weight
            end += 1
        picture.likeliest[first:end] = likeliest
        first = end


@kernel
def _tell_apart(picture: Picture, shared_steps: int, horizon_steps: int) -> None:
    """We keep our distance from one who goes our way by feedback, without waiting to be sure of its mode."""
    times = picture.x_m.shape[1]
    for mode in range(len(picture.eta)):
        other, step = picture.likeliest[mode], 0
        while step < times and mode != other and _apart_sigmas(picture, mode, other, step) < _APART_SIGMAS:
            step += 1
        if picture.alignment[mode, 0] > SAME_WAY:
            step = min(step, horizon_steps // 2)
        picture.known_step[mode] = max(step + 1, shared_steps)


@inlined
def _apart_sigmas(picture: Picture, mode: int, other: int, step: int) -> float:
    """How far one mode's mean lies from the other's, in the other's sigmas."""
    east_m, north_m = (
        picture.x_m[mode, step] - picture.x_m[other, step],
        picture.y_m[mode, step] - picture.y_m[other, step],
    )
    cos, sin = picture.cos[other, step], picture.sin[other, step]
    along = (east_m * cos + north_m * sin) / picture.along_std_m[other, step]
    across = (north_m * cos - east_m * sin) / picture.across_std_m[other, step]
    return math.sqrt(along**2 + across**2)
