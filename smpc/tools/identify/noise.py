"""The model's error, in the terms of `smpc.noise`: white noise of a standard deviation per 0.2 s.

Real errors last, and have long tails. So we take the white noise that covers them over each of several spans, up to
the plan's, and out to their 99th percentile.
"""

import math
from collections.abc import Sequence

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.settings import TICK_S, Settings
from smpc.tools.identify.response import ACCEL, YAW_RATE, Estimate, Model
from smpc.tools.identify.signals import Stretch

NAMES = ("along_m", "across_m", "heading_rad", "speed_mps")
_UNIT_S, _SPANS_S = 0.2, (0.2, 1.0, 2.0)
_SIGMAS_AT_99_PCT = 2.576
_BLOCK_TICKS, _DRAWS = 30, 200


def model_noise(stretches: Sequence[Stretch], settings: Settings, accel: Model, yaw_rate: Model) -> dict[str, Estimate]:
    """Of the controller's model with these lags and delays. The intervals come from redrawing blocks of 3 s."""
    steps = [_step_errors(stretch, settings, accel, yaw_rate) for stretch in stretches]
    rng, covering = np.random.default_rng(0), []
    for span_s in _SPANS_S:
        count = round(span_s / TICK_S)
        sums = [np.cumsum(np.vstack([np.zeros(4), each]), axis=0) for each in steps]
        errors = np.vstack([each[count:] - each[:-count] for each in sums]) / math.sqrt(span_s / _UNIT_S)
        if len(errors):
            starts = rng.integers(len(errors), size=(_DRAWS, math.ceil(len(errors) / _BLOCK_TICKS), 1))
            redrawn = [errors[(each + np.arange(_BLOCK_TICKS)).ravel() % len(errors)] for each in starts]
            covering.append([_deviation(each) for each in (errors, *redrawn)])
    found, *others = np.max(covering, axis=0)
    half_widths = 1.96 * np.std(others, axis=0)
    return {name: Estimate(float(v), float(w)) for name, v, w in zip(NAMES, found, half_widths, strict=True)}


def _deviation(errors: Floats) -> Floats:
    return np.maximum(np.sqrt(np.mean(errors**2, axis=0)), np.percentile(abs(errors), 99, axis=0) / _SIGMAS_AT_99_PCT)


def _step_errors(stretch: Stretch, settings: Settings, accel: Model, yaw_rate: Model) -> Floats:
    """From each tick to the next, scaled up to the speed at which the noise is full."""
    times_s, x_m, y_m, yaw_rad, speed_mps = stretch.poses.T
    yaw_rad, middle_mps = np.unwrap(yaw_rad), (speed_mps[1:] + speed_mps[:-1]) / 2
    turn_rad = np.diff(yaw_rad)
    moved_m = np.diff(x_m + 1j * y_m) * np.exp(-1j * (yaw_rad[:-1] + turn_rad / 2))
    errors = [
        moved_m.real - middle_mps * np.diff(times_s),
        moved_m.imag - settings.vehicle.slip_arm_m(middle_mps) * turn_rad,
        turn_rad - np.diff(YAW_RATE.modelled(stretch, times_s, yaw_rate)[1]),
        np.diff(speed_mps - ACCEL.modelled(stretch, times_s, accel)[1]),
    ]
    return np.column_stack(errors) / np.minimum(middle_mps / settings.smpc.noise.full_at_mps, 1)[:, None]
