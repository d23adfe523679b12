"""What each road user has done: its last seconds in full, and its habits over a longer time."""

import math
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Complexes, Floats, Ints
from smpc.controller.compiled import kernel
from smpc.controller.prediction.learned.road_users import RoadUsers
from smpc.controller.prediction.motion import STANDING_MPS

LAGS_S = np.array([0.1, 0.2, 0.3, 0.5, 0.8, 1.2, 1.6, 2.2, 3.0, 4.0, 5.0, 6.0])
_SAMPLES = 62  # one a tick
_LONGEST_GAP_S = 1.2  # between observations; after more, the past says little
_MEMORIES_S = np.array([1.0, 6.0])
_X, _Y, _YAW, _SPEED, _ACCEL, _TURN, _KNOWN = range(7)


class Past(NamedTuple):
    """(road users, lags). Where `known` is zero it was not seen then, and the rest means nothing."""

    ago_s: Floats  # (lags,)
    known: Floats
    place_m: Complexes
    yaw_rad: Floats
    speed_mps: Floats


class Habits(NamedTuple):
    """A row per road user. The last three are mean squares, with a column for each length of memory."""

    watched_s: Floats
    standing_s: Floats
    top_speed_mps: Floats
    accel: Floats
    jerk: Floats
    steering: Floats  # of the change of the turn rate

    @classmethod
    def none(cls, count: int) -> "Habits":
        return cls(*np.zeros((3, count)), *np.zeros((3, count, len(_MEMORIES_S))))


class History:
    """Rows are those of the last observation. Arrays are replaced, never changed, so a checkpoint may share them."""

    def __init__(self) -> None:
        self._forget()

    def _forget(self) -> None:
        self.habits = Habits.none(0)
        self._ids: list[str] = []
        self._times_s = np.full(_SAMPLES, -1e9)  # the newest first
        self._samples = np.zeros((0, _SAMPLES, _KNOWN + 1))

    def observe(self, time_s: float, users: RoadUsers) -> None:
        """The same observation may be given again. A track that is only carried on is no evidence."""
        elapsed_s = time_s - self._times_s.item(0)
        if elapsed_s > _LONGEST_GAP_S:
            self._forget()
        if users.ids != self._ids:
            self._rearrange(users.ids)
        seen = (users.unseen_s <= 0).astype(float)
        columns = users.yaw_rad, users.speed_mps, users.accel_mps2, users.turn_rate_radps, seen
        now = np.array([users.place_m.real, users.place_m.imag, *columns]).T.copy()
        if elapsed_s <= 0:
            self._samples = np.concatenate([now[:, None], self._samples[:, 1:]], axis=1)
            return
        self.habits = Habits._make([values.copy() for values in self.habits])
        _update_habits(self.habits, now, self._samples, min(float(elapsed_s), _LONGEST_GAP_S))
        self._times_s = np.concatenate([[time_s], self._times_s[:-1]])
        self._samples = np.concatenate([now[:, None], self._samples[:, :-1]], axis=1)

    def _rearrange(self, ids: list[str]) -> None:
        old_rows = {name: row for row, name in enumerate(self._ids)}
        rows = np.array([old_rows.get(name, len(old_rows)) for name in ids], dtype=np.intp)

        def moved(values: Floats) -> Floats:
            """A newcomer gets a row of zeros."""
            return np.concatenate([values, np.zeros((1, *values.shape[1:]))])[rows]

        self._ids, self._samples, self.habits = ids, moved(self._samples), Habits(*map(moved, self.habits))

    def past(self) -> Past:
        """The sample nearest to each lag. Yaws count from the present one."""
        ago_s = self._times_s[0] - self._times_s[1:]
        nearest = np.abs(ago_s - LAGS_S[:, None]).argmin(axis=1)
        shape = len(self._samples), len(LAGS_S)
        known, yaw_rad, speed_mps = np.empty((3, *shape))
        past = Past(np.minimum(ago_s[nearest], 2 * LAGS_S[-1]), known, np.empty(shape, complex), yaw_rad, speed_mps)
        _look_back(past, self._samples, nearest + 1)
        return past


@kernel
def _look_back(out: Past, samples: Floats, at: Ints) -> None:
    for user in range(len(samples)):
        for lag in range(len(at)):
            then = samples[user, at[lag]]
            out.known[user, lag] = then[_KNOWN] * (out.ago_s[lag] > 0.7 * LAGS_S[lag])
            out.place_m[user, lag], out.speed_mps[user, lag] = complex(then[_X], then[_Y]), then[_SPEED]
            out.yaw_rad[user, lag] = (then[_YAW] - samples[user, 0, _YAW] + math.pi) % (2 * math.pi) - math.pi


@kernel
def _update_habits(habits: Habits, now: Floats, before: Floats, elapsed_s: float) -> None:
    for user in range(len(now)):
        seen, last = now[user], before[user, 0]
        watched_s = elapsed_s * seen[_KNOWN] * last[_KNOWN]
        habits.watched_s[user] += watched_s
        habits.standing_s[user] = (habits.standing_s[user] + watched_s) * (seen[_SPEED] < STANDING_MPS)
        habits.top_speed_mps[user] = max(habits.top_speed_mps[user] * math.exp(-elapsed_s / 60), seen[_SPEED])
        jerk_mps3, steering = (seen[_ACCEL] - last[_ACCEL]) / elapsed_s, (seen[_TURN] - last[_TURN]) / elapsed_s
        for memory in range(len(_MEMORIES_S)):
            # A plain mean until the memory is full.
            share = min(watched_s / min(habits.watched_s[user] + 1e-9, _MEMORIES_S[memory]), 1.0)
            for squares, value in ((habits.accel, seen[_ACCEL]), (habits.jerk, jerk_mps3), (habits.steering, steering)):
                squares[user, memory] += share * (value**2 - squares[user, memory])
