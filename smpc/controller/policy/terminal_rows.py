"""The horizon is shorter than the stopping distance, so each branch must end where we can still stop."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.policy.model import ACCEL, SPEED, S
from smpc.controller.policy.rows import Group, Kind, Rows
from smpc.controller.settings import Settings

_CHORDS = 8

TERMINAL_KINDS = [
    *(Kind(f"room to stop, {i + 1}", Group.STOPPING) for i in range(_CHORDS)),
    Kind("clearing before crossing traffic", Group.STOPPING),
]


@dataclass(frozen=True)
class Beyond:
    """What lies after the horizon, per joint mode. Limits are on the arc length of our centre; +inf is none."""

    limit_m: Floats  # (J, T - N): at each later step
    fixed_limit_m: Floats  # (J,): a stop line or the route's end, for all time
    clear_after_s: Floats  # (J,): so long after the horizon, at constant speed ...
    clear_m: Floats  # ... we must have reached this, to pass before a crossing vehicle; -inf is none
    brakes_share: float = 1.0  # of the planned braking, what the brakes are measured to give

    def without_others(self) -> "Beyond":
        no_limit_m, no_clearing_m = np.full(self.limit_m.shape, np.inf), np.full(self.clear_m.shape, -np.inf)
        return replace(self, limit_m=no_limit_m, clear_m=no_clearing_m)


def fill_terminal_rows(rows: Rows, beyond: Beyond, settings: Settings) -> None:
    # Weak brakes need longer than we look ahead, so the last limit holds for all later time.
    fixed_m = np.minimum(beyond.fixed_limit_m, beyond.limit_m[:, -1])[:, None]
    _add_chords(rows, beyond.limit_m, fixed_m, beyond.brakes_share * settings.stop_decel_mps2, settings)

    clearing = np.isfinite(beyond.clear_m)
    rows.coefficients[:, -1, -1, S], rows.coefficients[:, -1, -1, SPEED] = 1.0, beyond.clear_after_s
    rows.constant[:, -1, -1] = np.where(clearing, -beyond.clear_m, 0.0)
    rows.active[:, -1, -1] = clearing


def _add_chords(rows: Rows, limit_m: Floats, fixed_m: Floats, decel_mps2: float, settings: Settings) -> None:
    """s <= g(w), with w = speed + lag * acceleration. g is concave, so its chords lie inside; tangents do not."""
    lag_s, limits = settings.vehicle.accel_lag_s, settings.limits
    top_mps, part = limits.speed_mps + lag_s * limits.accel_mps2, slice(0, _CHORDS)
    knots_mps, covered_m, stops_m = _braking(top_mps, decel_mps2, lag_s, limit_m.shape[1], settings.smpc.step_s)
    bounds_m = np.minimum((limit_m[:, None] - covered_m).min(axis=-1), fixed_m - stops_m)
    bounded = np.isfinite(bounds_m[:, :1])
    bounds_m = np.where(bounded, bounds_m, 0.0)
    slopes_s = (bounds_m[:, 1:] - bounds_m[:, :-1]) * (_CHORDS / top_mps)
    coefficients, active = rows.coefficients[:, -1, part], rows.active[:, -1, part]
    coefficients[..., S], coefficients[..., SPEED], coefficients[..., ACCEL] = (-1.0, slopes_s, slopes_s * lag_s)
    rows.constant[:, -1, part] = bounds_m[:, :-1] - slopes_s * knots_mps[:-1]
    active[:] = bounded
    active[:, 1:] &= np.abs(slopes_s[:, 1:] - slopes_s[:, :-1]) >= 1e-9  # g is flat behind a faster leader


@lru_cache(maxsize=8)
def _braking(
    top_mps: float, decel_mps2: float, lag_s: float, times: int, step_s: float
) -> tuple[Floats, Floats, Floats]:
    """The knots in w, and from each the distance at each time and to rest.

    Braking at b through the lag, speed never exceeds w + lag * b - b t. That bounds the distance by any time.
    """
    knots_mps = np.linspace(0.0, top_mps, _CHORDS + 1)
    start_mps = knots_mps[:, None] + lag_s * decel_mps2
    braking_s = np.minimum(np.arange(times) * step_s, start_mps / decel_mps2)
    return knots_mps, start_mps * braking_s - decel_mps2 * braking_s**2 / 2, start_mps[:, 0] ** 2 / (2 * decel_mps2)
