"""What the network is told about each way of each road user. Training and driving share this code."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.prediction.learned.history import LAGS_S, History, Past
from smpc.controller.prediction.learned.landmarks import Landmarks, Marks
from smpc.controller.prediction.learned.road_users import KINDS, RoadUsers
from smpc.controller.prediction.learned.ways import FREE, OWN, WayFinder, Ways
from smpc.controller.road.atlas import Pairs
from smpc.controller.road.lanes import LaneMap
from smpc.firmware_bridge.messages import LightPhase

_SEES_M = 100.0
_AHEAD_S = np.array([-0.3, 0.3, 0.7, 1.2, 2.0, 3.0, 4.5, 6.0])
_SLOWEST_LOOK_MPS = 6.0
_BENDS_M = np.array([2.0, 5.0, 9.0, 14.0, 20.0, 27.0, 35.0, 44.0, 54.0, 65.0, 80.0])
_BEND_MPS2 = 3.0  # only to put a bend in units of speed
_OFFSET_LAGS = np.array([3, 5, 7, 8, 9, 10, 11])  # far enough back to tell a weave from a move
_LEAST_SWAY = 0.05  # in m and in m/s
_LATELY = slice(3, 6)  # of the lags
_STREAMS = np.array([[[1j]], [[-1j]], [[-1]]])  # headings against ours: from the right, from the left, oncoming
_LAGS, _LOOKS = int(LAGS_S.searchsorted(3.0, "right")), len(_AHEAD_S)

# Each feature's columns and its unit. The network gets asinh(value / unit), which keeps small values apart.
_Blocks = dict[str, tuple[int, float | tuple[float, ...]]]
_OF_USER: _Blocks = {
    "kind": (len(KINDS), 1.0),
    "size_m": (2, 3.0),
    "speed_mps": (2, (0.3, 15.0)),
    "accel_mps2": (2, (0.2, 3.0)),
    "turn_rate_radps": (1, 0.1),
    "filter_std": (2, 0.03),
    "unseen_s": (1, 0.3),
    "watched_s": (1, 0.5),
    "standing_s": (1, 1.0),
    "below_top_speed_mps": (1, 2.0),
    "unsteadiness": (6, (0.1, 0.1, 0.3, 0.3, 0.03, 0.03)),
    "known": (4, 1.0),
    "past_accel_mps2": (_LAGS, 1.0),
    "past_surplus_mps": (_LAGS, 0.5),
    "past_sideways_mps": (_LAGS, 0.5),
    "past_turn_radps": (3, 0.1),
    "straight_ahead": (2, 1.0),
    "streams": (12, 1.0),
    "flow_mps": (1, 3.0),
    "flow_mps2": (2, 0.7),
}
_OF_WAY: _Blocks = {
    "role": (FREE + 2, 1.0),
    "lane_width_m": (1, 3.0),
    "offset_m": (2, (0.2, 2.0)),
    "heading_error_rad": (1, 0.05),
    "lateral_mps": (1, 0.3),
    "weave_m": (2, 0.2),
    "swing": (7, (0.1, 0.2, 0.2, 0.2, 1.0, 1.0, 1.0)),
    "past_lateral_mps": (len(_OFFSET_LAGS), 0.3),
    "turn_beyond_lane_radps": (1, 0.05),
    "turn_ahead_rad": (_LOOKS + 1, 0.2),
    "bend": (3, (0.05, 0.05, 1.0)),
    "give_way": (4, 1.0),
    "light": (len(LightPhase) + 2, 1.0),
    "neighbour_closeness": (3, 0.3),
    "neighbour_faster_mps": (3, 2.0),
    "neighbour_accel_mps2": (4, 1.0),
    "leader": (4, 1.0),
    "in_the_way": (4, 0.5),
    "follower": (3, 1.0),
    "alongside": (1, 0.3),
}
_BLOCKS = _OF_USER | _OF_WAY
FEATURES = tuple(f"{name}:{column}" for name, (count, _) in _BLOCKS.items() for column in range(count))
_PER_UNIT = np.concatenate([np.ones(count) / unit for count, unit in _BLOCKS.values()])


class Situation(NamedTuple):
    users: RoadUsers
    ways: Ways
    features: Floats  # (ways, FEATURES)


class Describer:
    def __init__(self, lanes: LaneMap) -> None:
        self._finder, self._landmarks = WayFinder(lanes), Landmarks(lanes)
        self.atlas = self._finder.atlas

    def describe(self, users: RoadUsers, history: History, lights: Mapping[str, LightPhase], wanted: Ints) -> Situation:
        """`history` has observed `users`. Those who are not `wanted` are only surroundings."""
        pairs, is_on = self._finder.near(users)
        ways, past = self._finder.ways(users, pairs, is_on, wanted), history.past()
        of_user = _own_motion(users, history, past)
        lately_mps2 = of_user["past_accel_mps2"][:, _LATELY].mean(axis=1)
        of_user |= _surroundings(users, lately_mps2)
        of_way = (
            self._lane(users, ways, past)
            | self._rules(users, ways, lights)
            | _queue(users, lately_mps2, ways, pairs, is_on)
        )
        per_user = np.column_stack([of_user[name] for name in _OF_USER])
        values = np.column_stack([per_user[ways.user], *(of_way[name] for name in _OF_WAY)])
        return Situation(users, ways, np.arcsinh(values * _PER_UNIT, dtype=np.float32))

    def _lane(self, users: RoadUsers, ways: Ways, past: Past) -> dict[str, Floats]:
        atlas, lane, s_m, on_map = self.atlas, ways.lane[:, None], ways.s_m[:, None], (ways.role != FREE)[:, None]
        speed_mps, offset_m = users.speed_mps[ways.user, None], ways.offset_m[:, None]
        here_rad = users.yaw_rad[ways.user, None] - ways.heading_error_rad[:, None]
        ahead_rad = atlas.heading_rad(lane, s_m + np.maximum(speed_mps, _SLOWEST_LOOK_MPS) * _AHEAD_S)
        turned_rad = ahead_rad - atlas.heading_rad(lane, s_m)
        bend_per_m = (turned_rad[:, 1] - turned_rad[:, 0]) / np.maximum(speed_mps[:, 0], _SLOWEST_LOOK_MPS) / 0.6

        then_m = past.place_m[:, _OFFSET_LAGS][ways.user]
        known = past.known[:, _OFFSET_LAGS][ways.user] * on_map
        back_m = s_m + ((then_m - users.place_m[ways.user, None]) * np.exp(-1j * here_rad)).real * known
        back_rad = atlas.heading_rad(lane, back_m)
        since_m = (((then_m - atlas.place_m(lane, back_m)) * np.exp(-1j * back_rad)).imag - offset_m) * known
        then_rad = past.yaw_rad[:, _OFFSET_LAGS][ways.user] + users.yaw_rad[ways.user, None]
        lateral_mps = speed_mps[:, 0] * np.sin(ways.heading_error_rad)

        bends_per_m = np.abs(atlas.curvature_per_m(lane, s_m + _BENDS_M))
        slowing_mps2 = (speed_mps**2 - _BEND_MPS2 / (bends_per_m + 1e-4)) / (2 * _BENDS_M + 4)
        bend = bends_per_m[:, :3].max(axis=1), bends_per_m.max(axis=1), slowing_mps2.max(axis=1, initial=-2.0)
        return {
            "role": np.column_stack([np.eye(FREE + 1)[ways.role], ways.first]),
            "lane_width_m": self._finder.widths_m[lane],
            "offset_m": offset_m.repeat(2, axis=1),
            "heading_error_rad": ways.heading_error_rad,
            "lateral_mps": lateral_mps,
            "swing": _swing(lateral_mps, since_m, speed_mps * np.sin(then_rad - back_rad) * known, known),
            "weave_m": np.array([since_m.min(axis=1), since_m.max(axis=1)]).T,
            "past_lateral_mps": -since_m / past.ago_s[_OFFSET_LAGS],
            "turn_beyond_lane_radps": users.turn_rate_radps[ways.user] - speed_mps[:, 0] * bend_per_m,
            "turn_ahead_rad": np.column_stack([turned_rad, ways.turn_rad]),
            "bend": np.array(bend).T,
        }

    def _rules(self, users: RoadUsers, ways: Ways, lights: Mapping[str, LightPhase]) -> dict[str, Floats]:
        speed_mps, half_m = users.speed_mps[ways.user, None], users.length_m[ways.user, None] / 2
        _, entries_m = self._landmarks.give_way.around(ways, 0.0, [0, -1])
        near = _closeness(entries_m)
        room_m = entries_m[:, :1] - half_m
        line_m, phase = self._landmarks.next_light(ways, lights)
        light = _closeness(line_m) * phase
        holds = light[:, 1:].any(axis=1, keepdims=True)  # yellow or red
        return {
            "give_way": np.hstack([3 * near, _to_stop_mps2(speed_mps, room_m), _last_metres(room_m)]),
            "light": np.hstack(
                [3 * light, holds * _to_stop_mps2(speed_mps, line_m - half_m), holds * _last_metres(line_m - half_m)]
            ),
        }


def _swing(lateral_mps: Floats, since_m: Floats, then_mps: Floats, known: Floats) -> Floats:
    """Its usual sway about its usual line, and its present move in units of that. So a weave differs from a move.

    The newest lag is left out of what is usual, since a move may have begun by then.
    """
    steady_mps = np.where(known[:, 0] > 0, (lateral_mps - since_m[:, 0] / LAGS_S[_OFFSET_LAGS[0]]) / 2, lateral_mps)
    shares = known[:, 1:] / np.maximum(known[:, 1:].sum(axis=1, keepdims=True), 1.0)
    line_m = (shares * since_m[:, 1:]).sum(axis=1)
    sway_m = np.sqrt((shares * (since_m[:, 1:] - line_m[:, None]) ** 2).sum(axis=1))
    drift_mps = (shares * then_mps[:, 1:]).sum(axis=1)
    sway_mps = np.sqrt((shares * (then_mps[:, 1:] - drift_mps[:, None]) ** 2).sum(axis=1))
    aside, moving = -line_m / (sway_m + _LEAST_SWAY), steady_mps / (sway_mps + _LEAST_SWAY)
    # A weave goes round a circle in these two, and a move leaves it.
    outwards = np.hypot(aside, moving) * np.sign(aside + moving)
    return np.array([sway_m, sway_mps, line_m, steady_mps, aside, moving, outwards]).T


def _own_motion(users: RoadUsers, history: History, past: Past) -> dict[str, Floats]:
    known, past = past.known[:, 2::3], Past._make([values[..., :_LAGS] for values in past])
    habits, speed_mps, per_s = history.habits, users.speed_mps[:, None], past.known / past.ago_s
    # What the places say of its velocity, beyond what the speeds do.
    moved_m = (users.place_m[:, None] - past.place_m) * np.exp(-1j * users.yaw_rad[:, None])
    return {
        "kind": np.eye(len(KINDS))[users.kind],
        "size_m": np.array([users.length_m, users.width_m]).T,
        "speed_mps": speed_mps.repeat(2, axis=1),
        "accel_mps2": users.accel_mps2[:, None].repeat(2, axis=1),
        "turn_rate_radps": users.turn_rate_radps,
        "filter_std": np.array([users.position_std_m, users.speed_std_mps]).T,
        "unseen_s": users.unseen_s,
        "watched_s": np.minimum(habits.watched_s, 6.0),
        "standing_s": np.minimum(habits.standing_s, 30.0),
        "below_top_speed_mps": habits.top_speed_mps - users.speed_mps,
        "unsteadiness": np.sqrt(np.hstack([habits.accel, habits.jerk, habits.steering])),
        "known": known,
        "past_accel_mps2": (speed_mps - past.speed_mps) * per_s,
        "past_surplus_mps": moved_m.real * per_s - (speed_mps + past.speed_mps) / 2 * past.known,
        "past_sideways_mps": moved_m.imag * per_s,
        "past_turn_radps": (past.yaw_rad * per_s)[:, 1::3],
    }


def _surroundings(users: RoadUsers, lately_mps2: Floats) -> dict[str, Floats]:
    """Whatever the lanes are: who is straight ahead, and the nearest of each stream that may cross its way."""
    rows, heading = np.arange(len(users.ids)), np.exp(1j * users.yaw_rad)
    back = heading.conj()[:, None]
    # Each row is one road user's view of all.
    apart_m, turned = (users.place_m - users.place_m[:, None]) * back, heading * back
    velocity_mps = users.speed_mps * turned
    in_line = (apart_m.real > 0) & (np.abs(apart_m.imag) < (users.width_m + users.width_m[:, None]) / 2)
    ahead_m = np.where(in_line, apart_m.real - users.length_m / 2, np.inf)
    first = ahead_m.argmin(axis=1)
    blocked = _closeness(ahead_m[rows, first] - users.length_m / 2)

    meeting_m = np.abs(apart_m + 2.0 * velocity_mps - (8.0 + 1.5 * users.speed_mps[:, None]))
    meeting_m = np.where((turned * _STREAMS.conj()).real > 0.7, meeting_m, np.inf)
    nearest = meeting_m.argmin(axis=-1)
    near = _closeness(2 * meeting_m.min(axis=-1))
    there, place_m = near > 0, apart_m[rows, nearest]
    streams = 3 * near, there * place_m.real / 15, there * place_m.imag / 15, there * users.speed_mps[nearest] / 5

    flows = (turned.real > 0.7) & (np.abs(apart_m) < 60)
    accels_mps2 = np.array([users.accel_mps2, lately_mps2]).T
    return {
        "straight_ahead": np.array([3 * blocked, blocked * (velocity_mps[rows, first].real - users.speed_mps)]).T,
        "streams": np.concatenate(streams).T,
        "flow_mps": flows @ users.speed_mps / flows.sum(axis=1) - users.speed_mps,
        "flow_mps2": flows @ accels_mps2 / (flows.sum(axis=1, keepdims=True) + 1),
    }


def _queue(users: RoadUsers, lately_mps2: Floats, ways: Ways, pairs: Pairs, is_on: Bools) -> dict[str, Floats]:
    """The leader on each way, the one ahead of that, and the follower."""
    marks = Marks(pairs.lane[is_on], pairs.s_m[is_on], is_on.nonzero()[0])
    pair, ahead_m = marks.around(ways, 0.01, [0, 1, -1, -2])
    other, own = np.append(pairs.vehicle, 0)[pair], ways.user[:, None]
    is_self = other[:, 2] == ways.user
    other[is_self, 2], ahead_m[is_self, 2] = other[is_self, 3], ahead_m[is_self, 3]
    other = other[:, :3]
    gap_m = np.maximum(np.abs(ahead_m[:, :3]) - (users.length_m[other] + users.length_m[own]) / 2, 0.0)
    near = _closeness(gap_m)
    there, speed_mps = near > 0, users.speed_mps[own]
    faster_mps = (users.speed_mps[other] - speed_mps) * there
    leader = (
        _to_stop_mps2(np.minimum(faster_mps[:, :1], 0.0), gap_m[:, :1]),
        2 * speed_mps / (gap_m[:, :1] + 2.0),
        _last_metres(gap_m[:, :1]),
        users.speed_mps[other[:, :1]],
    )
    # A leader at the lane's edge may be passed, and one that is out of sight may be gone.
    aside_m = np.append(pairs.offset_m, 0.0)[pair[:, :2]] - ways.offset_m[:, None] * (ways.role == OWN)[:, None]
    overlap_m = np.maximum((users.width_m[other[:, :2]] + users.width_m[own]) / 2 + 0.3 - np.abs(aside_m), 0.0)
    blocks = np.minimum(overlap_m, 1.0) * there[:, :2] / (1 + 3 * users.unseen_s[other[:, :2]])
    must_brake_mps2 = _to_stop_mps2(np.minimum(faster_mps[:, :2], 0.0), gap_m[:, :2] - 1.5)
    follower = (
        _to_stop_mps2(np.maximum(faster_mps[:, 2:], 0.0), gap_m[:, 2:]),
        _last_metres(gap_m[:, 2:]),
        _last_metres(gap_m[:, 2:] - 2.0 * faster_mps[:, 2:]),
    )
    return {
        "follower": np.hstack(follower) * there[:, 2:],
        "alongside": np.maximum(1 - gap_m.min(axis=1) / 3.0, 0.0),
        "in_the_way": np.hstack([blocks, blocks * must_brake_mps2]),
        "neighbour_closeness": near,
        "neighbour_faster_mps": faster_mps,
        "neighbour_accel_mps2": np.hstack([users.accel_mps2[other] * there, lately_mps2[other[:, :1]] * there[:, :1]]),
        "leader": np.hstack(leader) * there[:, :1],
    }


def _closeness(distance_m: Floats) -> Floats:
    """1 at no distance, and 0 from `_SEES_M` on, so that nothing jumps as a thing comes into view."""
    return np.maximum(1 - np.abs(distance_m) / _SEES_M, 0.0) ** 2


def _last_metres(room_m: Floats) -> Floats:
    return 10 / (np.maximum(room_m, -2.0) + 4)


def _to_stop_mps2(speed_mps: Floats, room_m: Floats) -> Floats:
    return speed_mps**2 / (2 * np.maximum(room_m, 1.0))
