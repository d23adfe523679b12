"""The horizon is shorter than the stopping distance, so each branch must end where we can still stop."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.compiled import inlined, kernel
from smpc.controller.policy.model import ACCEL, SPEED, S
from smpc.controller.policy.rows import Group, Kind, Rows, Table
from smpc.controller.settings import Settings

_CHORDS = 8

TERMINAL_KINDS = [
    *(Kind(f"room to stop, {i + 1}", Group.STOPPING) for i in range(_CHORDS)),
    Kind("clearing before crossing traffic", Group.STOPPING),
]


class Beyond(NamedTuple):
    """What lies after the horizon, per joint mode. Limits are on the arc length of our centre; +inf is none."""

    limit_m: Floats  # (J, T - N): at each later step
    fixed_limit_m: Floats  # (J,): a stop line or the route's end, for all time
    clear_after_s: Floats  # (J,): so long after the horizon, at constant speed ...
    clear_m: Floats  # ... we must have reached this, to pass before a crossing vehicle; -inf is none
    brakes_share: float = 1.0  # of the planned braking, what the brakes are measured to give

    def without_others(self) -> "Beyond":
        no_limit_m, no_clearing_m = np.full(self.limit_m.shape, np.inf), np.full(self.clear_m.shape, -np.inf)
        return self._replace(limit_m=no_limit_m, clear_m=no_clearing_m)


class _Braking(NamedTuple):
    knots_mps: Floats  # in w = speed + lag * acceleration
    covered_m: Floats  # (knots, times)
    stops_m: Floats


def fill_terminal_rows(rows: Rows, beyond: Beyond, settings: Settings) -> None:
    """They are the last of `rows`."""
    lag_s, limits = float(settings.vehicle.accel_lag_s), settings.limits
    top_mps, decel_mps2 = limits.speed_mps + lag_s * limits.accel_mps2, beyond.brakes_share * settings.stop_decel_mps2
    _fill(
        rows.table, beyond, _braking(top_mps, decel_mps2, lag_s, beyond.limit_m.shape[1], settings.smpc.step_s), lag_s
    )


@kernel
def _fill(rows: Table, beyond: Beyond, braking: _Braking, lag_s: float) -> None:
    """s <= g(w). g is concave, so its chords lie inside; tangents do not."""
    first = rows.constant.shape[2] - _CHORDS - 1
    for mode in range(len(rows.constant)):
        own, constant, active = rows.own[mode, -1], rows.constant[mode, -1], rows.active[mode, -1]
        bound_m, slope_s = _bound_m(beyond, braking, mode, 0), math.inf
        bounded = math.isfinite(bound_m)
        for chord in range(_CHORDS):
            row, next_m, last_slope_s = first + chord, _bound_m(beyond, braking, mode, chord + 1), slope_s
            slope_s = (next_m - bound_m) / braking.knots_mps[1] if bounded else 0.0
            own[row, S], own[row, SPEED], own[row, ACCEL] = -1.0, slope_s, slope_s * lag_s
            constant[row] = bound_m - slope_s * braking.knots_mps[chord] if bounded else 0.0
            active[row] = bounded and abs(slope_s - last_slope_s) >= 1e-9  # g is flat behind a faster leader
            bound_m = next_m
        own[-1, S], own[-1, SPEED] = 1.0, beyond.clear_after_s[mode]
        active[-1] = math.isfinite(beyond.clear_m[mode])
        constant[-1] = -beyond.clear_m[mode] if active[-1] else 0.0


@inlined
def _bound_m(beyond: Beyond, braking: _Braking, mode: int, knot: int) -> float:
    # Weak brakes need longer than we look ahead, so the last limit holds for all later time.
    bound_m: float = min(beyond.fixed_limit_m[mode], beyond.limit_m[mode, -1]) - braking.stops_m[knot]
    for time in range(beyond.limit_m.shape[1]):
        bound_m = min(bound_m, beyond.limit_m[mode, time] - braking.covered_m[knot, time])
    return bound_m


@lru_cache(maxsize=8)
def _braking(top_mps: float, decel_mps2: float, lag_s: float, times: int, step_s: float) -> _Braking:
    """From each knot, the distance at each time and to rest.

    Braking at b through the lag, speed never exceeds w + lag * b - b t. That bounds the distance by any time.
    """
    knots_mps = np.linspace(0.0, top_mps, _CHORDS + 1)
    start_mps = knots_mps[:, None] + lag_s * decel_mps2
    braking_s = np.minimum(np.arange(times) * step_s, start_mps / decel_mps2)
    covered_m = start_mps * braking_s - decel_mps2 * braking_s**2 / 2
    return _Braking(knots_mps, covered_m, start_mps[:, 0] ** 2 / (2 * decel_mps2))
