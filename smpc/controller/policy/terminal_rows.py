"""The horizon is shorter than the stopping distance, so each branch must end where we can still stop."""

from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.policy.model import ACCEL, INPUTS, SPEED, S
from smpc.controller.policy.rows import Group, Kind, Rows
from smpc.controller.policy.tree import Tree
from smpc.controller.settings import Settings

_CHORDS = 8
_COMFORT_CHORDS = 4
_COMFORT_SHARE = 0.45  # of the braking limit


@dataclass(frozen=True)
class Beyond:
    """What lies after the horizon, per joint mode. Limits are on the arc length of our centre; +inf is none."""

    limit_m: Floats  # (J, T - N): at each later step
    comfort_limit_m: Floats  # (J, T): at every step, those of the horizon too
    fixed_limit_m: Floats  # (J,): a stop line or the route's end, for all time
    clear_after_s: Floats  # (J,): so long after the horizon, at constant speed ...
    clear_m: Floats  # ... we must have reached this, to pass before a crossing vehicle; -inf is none


def terminal_rows(beyond: Beyond, tree: Tree, settings: Settings) -> Rows:
    kinds = [Kind(f"room to stop, {i + 1}", Group.STOPPING) for i in range(_CHORDS)]
    kinds += [Kind(f"comfort gap, {i + 1}", Group.COMFORT, chance=False) for i in range(_COMFORT_CHORDS)]
    kinds += [Kind("clearing before crossing traffic", Group.STOPPING)]
    count, steps = tree.nodes.shape
    rows = Rows.blank(kinds, count, steps, INPUTS + tree.z_size)
    gentle_mps2 = _COMFORT_SHARE * settings.limits.decel_mps2
    unbounded_m = np.full(count, np.inf)
    _add_chords(rows, slice(0, _CHORDS), beyond.limit_m, beyond.fixed_limit_m, settings.stop_decel_mps2, settings)
    if settings.smpc.weights.comfort_gap > 0:
        later_m = beyond.comfort_limit_m[:, steps:]
        _add_chords(rows, slice(_CHORDS, -1), later_m, unbounded_m, gentle_mps2, settings)
        # Within the horizon the first of these rows is free, and holds the gap itself.
        within_m = beyond.comfort_limit_m[:, 1:steps]
        rows.active[:, 1:steps, _CHORDS] = np.isfinite(within_m)
        rows.coefficients[:, 1:steps, _CHORDS, S] = -1.0
        rows.constant[:, 1:steps, _CHORDS] = np.where(np.isfinite(within_m), within_m, 0.0)

    clearing = np.isfinite(beyond.clear_m)
    rows.coefficients[:, -1, -1, S], rows.coefficients[:, -1, -1, SPEED] = 1.0, beyond.clear_after_s
    rows.constant[:, -1, -1] = np.where(clearing, -beyond.clear_m, 0.0)
    rows.active[:, -1, -1] = clearing
    return rows


def _add_chords(
    rows: Rows, part: slice, limit_m: Floats, fixed_limit_m: Floats, decel_mps2: float, settings: Settings
) -> None:
    """s <= g(w), with w = speed + lag * acceleration. g is concave, so its chords lie inside; tangents do not.

    Braking at b through the lag, speed never exceeds w + lag * b - b t. That bounds the distance by any time.
    """
    lag_s, top_mps = settings.vehicle.accel_lag_s, settings.limits.speed_mps
    knots_mps = np.linspace(0.0, top_mps + lag_s * settings.limits.accel_mps2, len(rows.kinds[part]) + 1)
    start_mps = knots_mps[:, None] + lag_s * decel_mps2
    braking_s = np.minimum(np.arange(limit_m.shape[1]) * settings.smpc.step_s, start_mps / decel_mps2)
    covered_m = start_mps * braking_s - decel_mps2 * braking_s**2 / 2
    bounds_m = np.minimum(
        (limit_m[:, None] - covered_m).min(axis=-1), fixed_limit_m[:, None] - start_mps.T**2 / (2 * decel_mps2)
    )
    bounded = np.isfinite(bounds_m[:, :1])
    bounds_m = np.where(bounded, bounds_m, 0.0)
    slopes_s = np.diff(bounds_m) / np.diff(knots_mps)
    coefficients = rows.coefficients[:, -1, part]
    coefficients[..., S], coefficients[..., SPEED], coefficients[..., ACCEL] = (-1.0, slopes_s, slopes_s * lag_s)
    rows.constant[:, -1, part] = bounds_m[:, :-1] - slopes_s * knots_mps[:-1]
    repeated = np.abs(np.diff(slopes_s, prepend=1.0)) < 1e-9  # g is flat behind a faster leader
    rows.active[:, -1, part] = bounded & ~repeated
