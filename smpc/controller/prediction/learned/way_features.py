"""The features of one way: its lane, its rules and its queue. Each kernel fills its columns, which start as zeros."""

import math

from smpc.controller.arrays import Floats
from smpc.controller.compiled import inlined, kernel
from smpc.controller.prediction.learned.feature_layout import AHEAD_S, AT, OFFSET_LAGS, closeness, put
from smpc.controller.prediction.learned.history import LAGS_S, Past
from smpc.controller.prediction.learned.landmarks import Marks, mark_at
from smpc.controller.prediction.learned.road_users import Columns
from smpc.controller.prediction.learned.ways import FREE, OWN, Ways
from smpc.controller.road.atlas import Lanes, Pairs, lane_at
from smpc.firmware_bridge.messages import LightPhase

_SLOWEST_LOOK_MPS = 6.0
_BENDS_M = (2.0, 5.0, 9.0, 14.0, 20.0, 27.0, 35.0, 44.0, 54.0, 65.0, 80.0)
_BEND_MPS2 = 3.0  # only to put a bend in units of speed
_LEAST_SWAY = 0.05  # in m and in m/s
_PHASES = len(LightPhase)
_LEADER, _SECOND, _FOLLOWER = range(3)


@kernel
def fill_lane_features(out: Floats, ways: Ways, users: Columns, past: Past, lanes: Lanes, widths_m: Floats) -> None:
    for way in range(len(out)):
        row, user = out[way], ways.user[way]
        row[AT.role + ways.role[way]], row[AT.role + FREE + 1] = 1.0, ways.first[way]
        row[AT.lane_width_m] = widths_m[ways.lane[way]]
        put(row, AT.offset_m, (ways.offset_m[way], ways.offset_m[way]))
        row[AT.heading_error_rad] = ways.heading_error_rad[way]
        row[AT.lateral_mps] = users.speed_mps[user] * math.sin(ways.heading_error_rad[way])
        _ahead(row, ways, way, users.speed_mps[user], users.turn_rate_radps[user], lanes)
        if ways.role[way] != FREE:
            _behind(row, ways, way, users, past, lanes)


@inlined
def _ahead(row: Floats, ways: Ways, way: int, speed_mps: float, turn_rate_radps: float, lanes: Lanes) -> None:
    lane, s_m, look_mps = ways.lane[way], ways.s_m[way], max(speed_mps, _SLOWEST_LOOK_MPS)
    here_rad, turned_rad = lane_at(lanes, lane, s_m).heading_rad, row[AT.turn_ahead_rad :]
    for look in range(len(AHEAD_S)):
        turned_rad[look] = lane_at(lanes, lane, s_m + look_mps * AHEAD_S[look]).heading_rad - here_rad
    turned_rad[len(AHEAD_S)] = ways.turn_rad[way]
    bend_per_m = (turned_rad[1] - turned_rad[0]) / look_mps / (AHEAD_S[1] - AHEAD_S[0])
    row[AT.turn_beyond_lane_radps] = turn_rate_radps - speed_mps * bend_per_m
    soon_per_m, sharpest_per_m, slowing_mps2 = 0.0, 0.0, -2.0
    for number, ahead_m in enumerate(_BENDS_M):
        bend_per_m = abs(lane_at(lanes, lane, s_m + ahead_m).curvature_per_m)
        sharpest_per_m = max(sharpest_per_m, bend_per_m)
        soon_per_m = sharpest_per_m if number < 3 else soon_per_m
        slowing_mps2 = max(slowing_mps2, (speed_mps**2 - _BEND_MPS2 / (bend_per_m + 1e-4)) / (2 * ahead_m + 4))
    put(row, AT.bend, (soon_per_m, sharpest_per_m, slowing_mps2))


@inlined
def _behind(row: Floats, ways: Ways, way: int, users: Columns, past: Past, lanes: Lanes) -> None:
    """Its usual sway about its usual line, and its present move in units of that. So a weave differs from a move.

    The newest lag is left out of what is usual, since a move may have begun by then.
    """
    user, steady_mps = ways.user[way], row[AT.lateral_mps]
    count, least_m, most_m = 0, math.inf, -math.inf
    offsets_m, offsets_m2, rates_mps, rates_m2ps2 = 0.0, 0.0, 0.0, 0.0
    for number, lag in enumerate(OFFSET_LAGS):
        since_m = 0.0
        if past.known[user, lag]:
            since_m, then_mps = _then(ways, way, users, past, lag, lanes)
            if number == 0:
                steady_mps = (steady_mps - since_m / LAGS_S[lag]) / 2
            else:
                count, offsets_m, offsets_m2 = count + 1, offsets_m + since_m, offsets_m2 + since_m**2
                rates_mps, rates_m2ps2 = rates_mps + then_mps, rates_m2ps2 + then_mps**2
        row[AT.past_lateral_mps + number] = -since_m / past.ago_s[lag]
        least_m, most_m = min(least_m, since_m), max(most_m, since_m)
    put(row, AT.weave_m, (least_m, most_m))
    share = 1 / max(count, 1)
    line_m, drift_mps = share * offsets_m, share * rates_mps
    sway_m = math.sqrt(max(share * offsets_m2 - line_m**2, 0.0))
    sway_mps = math.sqrt(max(share * rates_m2ps2 - drift_mps**2, 0.0))
    aside, moving = -line_m / (sway_m + _LEAST_SWAY), steady_mps / (sway_mps + _LEAST_SWAY)
    # A weave goes round a circle in these two, and a move leaves it.
    outwards = math.copysign(math.sqrt(aside**2 + moving**2), aside + moving)
    put(row, AT.swing, (sway_m, sway_mps, line_m, steady_mps, aside, moving, outwards))


@inlined
def _then(ways: Ways, way: int, users: Columns, past: Past, lag: int, lanes: Lanes) -> tuple[float, float]:
    """How far it was to the left of its present offset, and its sideways speed."""
    user, then_m = ways.user[way], past.place_m[ways.user[way], lag]
    moved_m, here_rad = then_m - users.place_m[user], users.yaw_rad[user] - ways.heading_error_rad[way]
    back_m = ways.s_m[way] + moved_m.real * math.cos(here_rad) + moved_m.imag * math.sin(here_rad)
    x_m, y_m, lane_rad, _ = lane_at(lanes, ways.lane[way], back_m)
    offset_m = (then_m.imag - y_m) * math.cos(lane_rad) - (then_m.real - x_m) * math.sin(lane_rad)
    yaw_rad = users.yaw_rad[user] + past.yaw_rad[user, lag]
    return offset_m - ways.offset_m[way], users.speed_mps[user] * math.sin(yaw_rad - lane_rad)


@kernel
def fill_rule_features(out: Floats, ways: Ways, users: Columns, give_way: Marks, lights: Marks) -> None:
    for way in range(len(out)):
        row, speed_mps, half_m = out[way], users.speed_mps[ways.user[way]], users.length_m[ways.user[way]] / 2
        next_m, last_m = mark_at(give_way, ways, way, 0.0, 0)[1], mark_at(give_way, ways, way, 0.0, -1)[1]
        put(row, AT.give_way, (3 * closeness(next_m), 3 * closeness(last_m)))
        put(row, AT.give_way + 2, (_to_stop_mps2(speed_mps, next_m - half_m), _last_metres(next_m - half_m)))
        phase, line_m = mark_at(lights, ways, way, 0.0, 0)
        if phase >= 0:
            row[AT.light + phase] = 3 * closeness(line_m)
        if phase > 0 and closeness(line_m) > 0:  # yellow or red
            put(row, AT.light + _PHASES, (_to_stop_mps2(speed_mps, line_m - half_m), _last_metres(line_m - half_m)))


@kernel
def fill_queue_features(
    out: Floats, ways: Ways, users: Columns, lately_mps2: Floats, pairs: Pairs, on_lanes: Marks
) -> None:
    """Of the leader on each way, the one ahead of that, and the follower."""
    for way in range(len(out)):
        row, user = out[way], ways.user[way]
        for who in (_LEADER, _SECOND, _FOLLOWER):
            pair, ahead_m = mark_at(on_lanes, ways, way, 0.01, -1 if who == _FOLLOWER else who)
            if who == _FOLLOWER and pair >= 0 and pairs.vehicle[pair] == user:
                pair, ahead_m = mark_at(on_lanes, ways, way, 0.01, -2)
            other = pairs.vehicle[pair] if pair >= 0 else user
            gap_m = max(abs(ahead_m) - (users.length_m[other] + users.length_m[user]) / 2, 0.0)
            if closeness(gap_m) == 0:
                continue
            faster_mps = users.speed_mps[other] - users.speed_mps[user]
            row[AT.neighbour_closeness + who], row[AT.neighbour_faster_mps + who] = closeness(gap_m), faster_mps
            row[AT.neighbour_accel_mps2 + who] = users.accel_mps2[other]
            row[AT.alongside] = max(row[AT.alongside], 1 - gap_m / 3.0)
            if who == _FOLLOWER:
                needed_mps2, later_m = _to_stop_mps2(max(faster_mps, 0.0), gap_m), gap_m - 2.0 * faster_mps
                put(row, AT.follower, (needed_mps2, _last_metres(gap_m), _last_metres(later_m)))
                continue
            # A leader at the lane's edge may be passed, and one that is out of sight may be gone.
            aside_m = pairs.offset_m[pair] - ways.offset_m[way] * (ways.role[way] == OWN)
            overlap_m = max((users.width_m[other] + users.width_m[user]) / 2 + 0.3 - abs(aside_m), 0.0)
            row[AT.in_the_way + who] = blocks = min(overlap_m, 1.0) / (1 + 3 * users.unseen_s[other])
            row[AT.in_the_way + 2 + who] = blocks * _to_stop_mps2(min(faster_mps, 0.0), gap_m - 1.5)
            if who == _LEADER:
                needed_mps2, per_s = _to_stop_mps2(min(faster_mps, 0.0), gap_m), users.speed_mps[user] / (gap_m + 2.0)
                put(row, AT.leader, (needed_mps2, 2 * per_s, _last_metres(gap_m), users.speed_mps[other]))
                row[AT.neighbour_accel_mps2 + 3] = lately_mps2[other]


@inlined
def _last_metres(room_m: float) -> float:
    return 10 / (max(room_m, -2.0) + 4)


@inlined
def _to_stop_mps2(speed_mps: float, room_m: float) -> float:
    return speed_mps**2 / (2 * max(room_m, 1.0))
