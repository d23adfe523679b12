"""Step 1. Every mode of every road user on the route: its box, its spread, and when it can be told from the others."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from smpc.controller.arrays import Bools, Floats, Ints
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
_COARSE = 8  # stations
_LATER_PASS = 0.01  # metres aside per metre along: where the route passes a place twice, the nearer pass counts
_NO_RULES: Mapping[str, int] = MappingProxyType({})


class Picture(NamedTuple):
    """Of M modes at T times. A road user's modes stand together."""

    x_m: Floats  # (M, T), as are the next eight
    y_m: Floats
    cos: Floats  # of its heading
    sin: Floats
    along_std_m: Floats  # they stop growing at the horizon: until then we can change our mind
    across_std_m: Floats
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
    steps = np.minimum(np.arange(times), smpc.steps)
    round_m2 = obstacles.round_m2 + obstacles.sensor_variance_m2[:, None] + _LEAST_STD_M**2
    longer_m2 = (obstacles.oval_m2 / obstacles.backs**2).real
    counts = np.diff([*obstacles.first.values(), count])
    committed_steps = np.clip(
        np.arange(times), smpc.steps, smpc.steps + settings.reference.crossing_gap_s / smpc.step_s
    )
    rights = np.array([right_of_way.get(name, 0) for name in obstacles.first]).repeat(counts)
    picture = Picture(
        boxes.position_m[..., 0].copy(),
        boxes.position_m[..., 1].copy(),
        np.cos(boxes.yaw_rad),
        np.sin(boxes.yaw_rad),
        np.sqrt(round_m2 + longer_m2).take(steps, axis=1),
        np.sqrt(round_m2 - longer_m2).take(steps, axis=1),
        np.empty((count, times)),
        np.empty((count, times)),
        np.empty((count, times)),
        boxes.length_m / 2,
        boxes.width_m / 2,
        obstacles.probability,
        _etas(obstacles.probability, settings),
        np.array([name.startswith("change") for _, name in obstacles.names]),
        rights == WE_GO_FIRST,
        rights == IT_GOES_FIRST,
        np.arange(len(counts)).repeat(counts),
        np.empty(count, dtype=np.intp),
        np.empty(count, dtype=np.intp),
        (committed_steps / smpc.steps) ** _SPREAD_POWER,
    )
    _place(picture, road, own_m)
    # Near one who crosses or meets us we cannot change our mind any more. Else we would creep up as its spread shrinks.
    crosses, committed = picture.alignment[:, 0] <= SAME_WAY, round(_COMMITTED_SHARE * smpc.steps)
    for stds_m in (picture.along_std_m, picture.across_std_m):
        stds_m[crosses, :committed] = stds_m[crosses, committed, None]
    _find_likeliest(picture, float(smpc.step_s))
    _tell_apart(picture, smpc.steps if smpc.policy == "open-loop" else smpc.shared_steps, smpc.steps)
    return picture


def nobody(settings: Settings) -> Picture:
    """The picture of an empty road."""
    times, floats, ints = settings.lookahead_steps + 1, np.zeros(0), np.zeros(0, dtype=np.intp)
    return Picture._make([np.zeros((0, times))] * 9 + [floats] * 4 + [floats > 0] * 3 + [ints] * 3 + [np.ones(times)])


def _etas(probability: Floats, settings: Settings) -> Floats:
    """None for a mode so rare that it may be dropped. Otherwise only `proposed` lets an unlikely mode come closer."""
    allowed = _MODE_SHARE * settings.smpc.epsilon
    shared = settings.smpc.policy == "proposed"
    risks = np.minimum(allowed / (probability + 1e-12), 0.5) if shared else np.full(len(probability), allowed)
    counts: Bools = probability > allowed
    return np.where(counts, 0.0 - ndtri(risks), 0.0)


@kernel
def _place(picture: Picture, road: Stations, own_m: float) -> None:
    for mode in range(len(picture.eta)):
        for step in range(picture.x_m.shape[1]):
            x_m, y_m = picture.x_m[mode, step], picture.y_m[mode, step]
            at = _nearest(road, x_m, y_m, own_m)
            east_m, north_m = x_m - road.x_m[at], y_m - road.y_m[at]
            picture.s_m[mode, step] = road.s_m[at] + east_m * road.cos[at] + north_m * road.sin[at]
            picture.offset_m[mode, step] = road.offset_m[at] + north_m * road.cos[at] - east_m * road.sin[at]
            picture.alignment[mode, step] = (
                picture.cos[mode, step] * road.cos[at] + picture.sin[mode, step] * road.sin[at]
            )


@inlined
def _nearest(road: Stations, x_m: float, y_m: float, own_m: float) -> int:
    """The nearest of every few stations, and from there along the road."""
    nearest, least_m = 0, math.inf
    for at in range(0, len(road.s_m), _COARSE):
        east_m, north_m = x_m - road.x_m[at], y_m - road.y_m[at]
        beyond_m = max(abs(east_m * road.cos[at] + north_m * road.sin[at]) - _COARSE / 2, 0.0)
        apart_m = abs(north_m * road.cos[at] - east_m * road.sin[at]) + beyond_m
        apart_m += _LATER_PASS * abs(road.s_m[at] - own_m)
        if apart_m < least_m:
            nearest, least_m = at, apart_m
    for _ in range(2):
        along_m = (x_m - road.x_m[nearest]) * road.cos[nearest] + (y_m - road.y_m[nearest]) * road.sin[nearest]
        nearest = min(max(nearest + round(min(max(along_m, -_COARSE), _COARSE)), 0), len(road.s_m) - 1)
    return nearest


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
                weight = 1 + 1 / (1 + speed_mps(picture, end, picture.x_m.shape[1] // 2, step_s))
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


@inlined
def speed_mps(picture: Picture, mode: int, step: int, step_s: float) -> float:
    before = min(step, picture.x_m.shape[1] - 2)
    east_m = picture.x_m[mode, before + 1] - picture.x_m[mode, before]
    north_m = picture.y_m[mode, before + 1] - picture.y_m[mode, before]
    return math.sqrt(east_m**2 + north_m**2) / step_s
