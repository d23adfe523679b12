"""The ways open to each road user: on along its lanes, over to a neighbour, or along no lane at all."""

from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints, as_points
from smpc.controller.compiled import inlined, kernel
from smpc.controller.prediction.learned.road_users import KINDS, RoadUsers
from smpc.controller.road.atlas import Atlas, Lanes, Pairs, lane_at
from smpc.controller.road.lanes import LaneMap
from smpc.firmware_bridge.messages import RoadUser

OWN, LEFT, RIGHT, FREE = range(4)  # the roles of a way
_MOST_OWN = 4
_MAX_HEADING_ERROR_RAD = 0.8
_MISFIT_M_PER_RAD = 4.0
_TURN_COST_M_PER_RAD = 0.2  # of ways that fit alike, the straightest comes first
_FORK_MISFIT_M = 1.5
_BESIDE_WIDTHS = (0.6, 1.4)  # between the centres of neighbouring lanes
_PARALLEL_RAD = 0.2
_SAME_WAY_M = 1.0
_WAY_POINTS = 4
_SAME_FIT_M = 1e-9  # so that rounding does not choose between two lanes that share a stretch
_PEDESTRIAN = KINDS.index(RoadUser.PEDESTRIAN)


class Ways(NamedTuple):
    """Ordered by road user. A free way is the x axis, laid through its road user."""

    user: Ints
    lane: Ints
    s_m: Floats
    offset_m: Floats
    heading_error_rad: Floats
    turn_rad: Floats  # over the stretch ahead
    role: Ints
    first: Bools  # the way of its road user that fits best


class WayFinder:
    def __init__(self, lanes: LaneMap) -> None:
        self.atlas = Atlas([lane.curve for lane in lanes.values()])
        self.widths_m = np.array([*(lane.width_m for lane in lanes.values()), 0.0])

    def near(self, users: RoadUsers) -> tuple[Pairs, Bools]:
        """Each road user with each lane about it, and whether it is on that lane."""
        poses = np.column_stack([as_points(users.place_m), users.yaw_rad])
        pairs = self.atlas.near(poses, 1.8 * self.widths_m.max(), _MAX_HEADING_ERROR_RAD)
        return pairs, np.abs(pairs.offset_m) < self.widths_m[pairs.lane] / 2 + 0.2

    def ways(self, users: RoadUsers, pairs: Pairs, is_on: Bools, wanted: Ints) -> Ways:
        """Of the `wanted` rows of `users`, in that order."""
        room = len(wanted) * (_MOST_OWN + 3)
        (user, lane, role), numbers = np.empty((3, room), dtype=np.intp), np.empty((4, room))
        ways = Ways._make([user, lane, *numbers, role, np.empty(room, dtype=bool)])
        fit = _Fit._make([*pairs[1:], is_on, *np.empty((3, len(is_on))), np.empty(len(is_on), dtype=bool)])
        starts = pairs.vehicle.searchsorted(np.arange(len(users.ids) + 1))
        count = _find(ways, wanted, users.kind, users.speed_mps, starts, fit, self.atlas.lanes, self.widths_m)
        return Ways._make([column[:count] for column in ways])


class _Fit(NamedTuple):
    """Of each pair of a road user and a lane."""

    lane: Ints
    s_m: Floats
    offset_m: Floats
    error_rad: Floats
    is_on: Bools
    ahead_m: Floats  # the length of the stretch ahead. From here on they are room to work in
    turn_rad: Floats
    misfit_m: Floats
    allowed: Bools


@kernel
def _find(
    out: Ways, wanted: Ints, kinds: Ints, speeds_mps: Floats, starts: Ints, fit: _Fit, lanes: Lanes, widths_m: Floats
) -> int:
    """Returns how many there are. Everybody has the free way: last, or first for one who is on no lane."""
    count, x_axis = 0, len(widths_m) - 1
    for user in wanted:
        first, end = starts[user], starts[user] if kinds[user] == _PEDESTRIAN else starts[user + 1]
        for pair in range(first, end):
            _measure(fit, pair, speeds_mps[user], lanes)
            fit.allowed[pair] = fit.is_on[pair]
        best = fork = _best(fit, first, end)
        first_way, count = count, _add(out, count, user, OWN, fit, best, x_axis)
        for pair in range(first, end):
            in_line = best >= 0 and abs(_lanes_to_left(fit, pair, best, widths_m)) < _BESIDE_WIDTHS[0]
            fits = in_line and fit.misfit_m[pair] < fit.misfit_m[best] + _FORK_MISFIT_M
            fit.allowed[pair] = fit.is_on[pair] and fits
        for _ in range(_MOST_OWN - 1):
            for pair in range(first, end):
                fit.allowed[pair] = fit.allowed[pair] and _parts_from(fit, pair, fork, lanes)
            fork = _best(fit, first, end)
            if fork < 0:
                break
            count = _add(out, count, user, OWN, fit, fork, x_axis)
        for role, side in ((LEFT, 1), (RIGHT, -1)):
            for pair in range(first, end):
                fit.allowed[pair] = _is_beside(fit, pair, best, side, widths_m)
            neighbour = _best(fit, first, end)
            if neighbour >= 0:
                count = _add(out, count, user, role, fit, neighbour, x_axis)
        if best >= 0:
            count = _add(out, count, user, FREE, fit, -1, x_axis)
        out.first[first_way] = True
    return count


@inlined
def _measure(fit: _Fit, pair: int, speed_mps: float, lanes: Lanes) -> None:
    lane, s_m, ahead_m = fit.lane[pair], fit.s_m[pair], 25.0 + 5.0 * speed_mps
    turn_rad = lane_at(lanes, lane, s_m + ahead_m).heading_rad - lane_at(lanes, lane, s_m).heading_rad
    askew_m = _MISFIT_M_PER_RAD * abs(fit.error_rad[pair]) + _TURN_COST_M_PER_RAD * abs(turn_rad)
    fit.ahead_m[pair], fit.turn_rad[pair], fit.misfit_m[pair] = ahead_m, turn_rad, abs(fit.offset_m[pair]) + askew_m


@inlined
def _best(fit: _Fit, first: int, end: int) -> int:
    """Of the allowed pairs; -1 if there is none."""
    best = -1
    for pair in range(first, end):
        if fit.allowed[pair] and (best < 0 or fit.misfit_m[pair] < fit.misfit_m[best] - _SAME_FIT_M):
            best = pair
    return best


@inlined
def _lanes_to_left(fit: _Fit, pair: int, of: int, widths_m: Floats) -> float:
    width_m = (widths_m[fit.lane[pair]] + widths_m[fit.lane[of]]) / 2 + 1e-9
    return float((fit.offset_m[of] - fit.offset_m[pair]) / width_m)


@inlined
def _is_beside(fit: _Fit, pair: int, own: int, side: int, widths_m: Floats) -> bool:
    """To one who is on no lane, every lane on that side is."""
    if own < 0:
        return bool(side * fit.offset_m[pair] < 0)
    parallel = abs(fit.error_rad[pair] - fit.error_rad[own]) < _PARALLEL_RAD
    lanes = side * _lanes_to_left(fit, pair, own, widths_m)
    return parallel and _BESIDE_WIDTHS[0] <= lanes < _BESIDE_WIDTHS[1]


@inlined
def _parts_from(fit: _Fit, pair: int, other: int, lanes: Lanes) -> bool:
    for point in range(1, _WAY_POINTS + 1):
        ahead_m = fit.ahead_m[pair] * point / _WAY_POINTS
        one = lane_at(lanes, fit.lane[pair], fit.s_m[pair] + ahead_m)
        another = lane_at(lanes, fit.lane[other], fit.s_m[other] + ahead_m)
        if (one.x_m - another.x_m) ** 2 + (one.y_m - another.y_m) ** 2 >= _SAME_WAY_M**2:
            return True
    return False


@inlined
def _add(out: Ways, at: int, user: int, role: int, fit: _Fit, pair: int, x_axis: int) -> int:
    """The free way, if there is no pair. Returns the next place."""
    out.user[at], out.first[at] = user, False
    if pair < 0:
        out.lane[at], out.role[at] = x_axis, FREE
        out.s_m[at] = out.offset_m[at] = out.heading_error_rad[at] = out.turn_rad[at] = 0.0
    else:
        out.lane[at], out.role[at], out.s_m[at], out.offset_m[at] = (
            fit.lane[pair],
            role,
            fit.s_m[pair],
            fit.offset_m[pair],
        )
        out.heading_error_rad[at], out.turn_rad[at] = fit.error_rad[pair], fit.turn_rad[pair]
    return at + 1
