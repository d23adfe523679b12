"""The features that need no map: a road user's own motion, and who is about."""

import math

from smpc.controller.arrays import Floats
from smpc.controller.compiled import inlined, kernel
from smpc.controller.prediction.learned.feature_layout import AT, NEAR_LAGS, closeness, put
from smpc.controller.prediction.learned.history import Habits, Past
from smpc.controller.prediction.learned.road_users import Columns

_LATELY = (3, 6)  # the range of lags
_STREAMS = (1j, -1j, -1 + 0j)  # headings against its own: from the right, from the left, oncoming
_ALONG = 0.7  # cosine
_FLOW_M = 60.0


@kernel
def fill_user_features(out: Floats, lately_mps2: Floats, users: Columns, habits: Habits, past: Past) -> None:
    """`out` starts as zeros. Also gives the acceleration that each has had lately."""
    for user in range(len(out)):
        _present(out[user], users, habits, user)
        _past(out[user], users, past, user)
        lately_mps2[user] = out[user, AT.past_accel_mps2 + _LATELY[0] : AT.past_accel_mps2 + _LATELY[1]].mean()
    for user in range(len(out)):
        _straight_ahead(out[user], users, user)
        _flow(out[user], users, lately_mps2, user)
        for stream in range(len(_STREAMS)):
            _stream(out[user], users, user, stream)


@inlined
def _present(row: Floats, users: Columns, habits: Habits, user: int) -> None:
    speed_mps, accel_mps2 = users.speed_mps[user], users.accel_mps2[user]
    row[AT.kind + users.kind[user]] = 1.0
    put(row, AT.size_m, (users.length_m[user], users.width_m[user]))
    put(row, AT.speed_mps, (speed_mps, speed_mps))
    put(row, AT.accel_mps2, (accel_mps2, accel_mps2))
    put(row, AT.filter_std, (users.position_std_m[user], users.speed_std_mps[user]))
    row[AT.turn_rate_radps], row[AT.unseen_s] = users.turn_rate_radps[user], users.unseen_s[user]
    row[AT.watched_s], row[AT.standing_s] = min(habits.watched_s[user], 6.0), min(habits.standing_s[user], 30.0)
    row[AT.below_top_speed_mps] = habits.top_speed_mps[user] - speed_mps
    for number, squares in enumerate((habits.accel, habits.jerk, habits.steering)):
        put(row, AT.unsteadiness + 2 * number, (math.sqrt(squares[user, 0]), math.sqrt(squares[user, 1])))


@inlined
def _past(row: Floats, users: Columns, past: Past, user: int) -> None:
    for lag in range(2, len(past.ago_s), 3):
        row[AT.known + lag // 3] = past.known[user, lag]
    for lag in range(NEAR_LAGS):
        known, now_mps, then_mps = past.known[user, lag], users.speed_mps[user], past.speed_mps[user, lag]
        per_s = known / past.ago_s[lag]
        # What the places say of its velocity, beyond what the speeds do.
        moved_m = (users.place_m[user] - past.place_m[user, lag]) * users.heading[user].conjugate()
        row[AT.past_accel_mps2 + lag] = (now_mps - then_mps) * per_s
        row[AT.past_surplus_mps + lag] = moved_m.real * per_s - (now_mps + then_mps) / 2 * known
        row[AT.past_sideways_mps + lag] = moved_m.imag * per_s
        if lag % 3 == 1:
            row[AT.past_turn_radps + lag // 3] = past.yaw_rad[user, lag] * per_s


@inlined
def _seen_from(users: Columns, user: int, other: int) -> tuple[complex, complex]:
    """The other's place and heading."""
    back = users.heading[user].conjugate()
    return (users.place_m[other] - users.place_m[user]) * back, users.heading[other] * back


@inlined
def _straight_ahead(row: Floats, users: Columns, user: int) -> None:
    nearest_m, its_mps = math.inf, 0.0
    for other in range(len(users.kind)):
        apart_m, turned = _seen_from(users, user, other)
        in_line = apart_m.real > 0 and abs(apart_m.imag) < (users.width_m[user] + users.width_m[other]) / 2
        rear_m = apart_m.real - users.length_m[other] / 2
        if in_line and rear_m < nearest_m:
            nearest_m, its_mps = rear_m, users.speed_mps[other] * turned.real
    blocked = closeness(nearest_m - users.length_m[user] / 2)
    put(row, AT.straight_ahead, (3 * blocked, blocked * (its_mps - users.speed_mps[user])))


@inlined
def _flow(row: Floats, users: Columns, lately_mps2: Floats, user: int) -> None:
    """Of those nearby who go its way, itself included."""
    count, speed_mps, accel_mps2, late_mps2 = 0, 0.0, 0.0, 0.0
    for other in range(len(users.kind)):
        apart_m, turned = _seen_from(users, user, other)
        if turned.real > _ALONG and apart_m.real**2 + apart_m.imag**2 < _FLOW_M**2:
            count, speed_mps = count + 1, speed_mps + users.speed_mps[other]
            accel_mps2, late_mps2 = accel_mps2 + users.accel_mps2[other], late_mps2 + lately_mps2[other]
    row[AT.flow_mps] = speed_mps / count - users.speed_mps[user]
    put(row, AT.flow_mps2, (accel_mps2 / (count + 1), late_mps2 / (count + 1)))


@inlined
def _stream(row: Floats, users: Columns, user: int, stream: int) -> None:
    """The one of that stream who will be nearest to its way in 2 s."""
    least_m2, place_m, its_mps = math.inf, 0j, 0.0
    for other in range(len(users.kind)):
        apart_m, turned = _seen_from(users, user, other)
        miss_m = apart_m + 2.0 * users.speed_mps[other] * turned - (8.0 + 1.5 * users.speed_mps[user])
        if (turned * _STREAMS[stream].conjugate()).real > _ALONG and miss_m.real**2 + miss_m.imag**2 < least_m2:
            least_m2, place_m, its_mps = miss_m.real**2 + miss_m.imag**2, apart_m, users.speed_mps[other]
    near = closeness(2 * math.sqrt(least_m2))
    if near > 0:
        for number, value in enumerate((3 * near, place_m.real / 15, place_m.imag / 15, its_mps / 5)):
            row[AT.streams + len(_STREAMS) * number + stream] = value
