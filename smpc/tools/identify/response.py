"""A gain, an offset, a delay and a first-order lag between a setpoint and its effect, with 95 % intervals.

The model is driven by the setpoints alone. It is integrated, and compared with the speed or the heading within short
windows: those decide where the car goes, and no noisy signal is differentiated. Errors are far from white, so the
intervals come from leaving out one window at a time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import least_squares
from scipy.signal import lfilter
from scipy.stats import t as student

from smpc.controller.arrays import Floats, Ints
from smpc.tools.identify.signals import Stretch

STEP_S = 0.01
WINDOW_S = 1.5
_FEWEST_WINDOWS = 4
_BOUNDS = ([0.005, 0.0, 0.0, -5.0, -0.5], [3.0, 0.6, 3.0, 5.0, 0.5])
_STARTS = ((0.15, 0.04, 1.0, 0.01, 0.01), (0.6, 0.04, 1.0, 0.01, 0.01))
_LOOP_S = 1.0  # the time that such a loop is taken to need
_USUAL_PASSING_GAIN = 0.04  # in 95 % of cars
# No interval is narrower: frames and fixes are 10 to 20 ms apart, and no car is exactly of first order.
_LEAST_HALF_WIDTHS = np.array([0.03, 0.03, 0.015, 0.0, 0.0])


class Model(NamedTuple):
    lag_s: float
    delay_s: float  # from the frame
    gain: float
    offset: float
    passing_gain: float = 0.0  # on top at first, until the MABX's own loop has corrected it


class Estimate(NamedTuple):
    value: float
    half_width: float

    @property
    def interval(self) -> list[float]:
        return [round(self.value - self.half_width, 4), round(self.value + self.half_width, 4)]

    def plus(self, shift: float) -> "Estimate":
        return self._replace(value=self.value + shift)


def response(sent_s: Floats, setpoints: Floats, times_s: Floats, model: Model) -> tuple[Floats, Floats]:
    """At those times: the modelled value, and its integral. Each setpoint holds until the next."""
    grid_s = np.arange(sent_s[0], max(times_s[-1], sent_s[-1]) + 2 * STEP_S, STEP_S)
    knots_s = np.concatenate([[sent_s[0] - 1], sent_s, [grid_s[-1] + 1]])
    areas = np.concatenate([[0], np.cumsum(np.diff(knots_s) * np.append(setpoints[0], setpoints))])
    integral = np.interp(grid_s - model.delay_s, knots_s, areas)
    remains = math.exp(-STEP_S / model.lag_s)
    later = lfilter([1 - remains], [1, -remains], np.diff(integral) / STEP_S, zi=[remains * setpoints[0]])[0]
    lagged = np.append(setpoints[0], later)
    integral -= model.lag_s * lagged  # since lag x' = u - x
    slowly = math.exp(-STEP_S / _LOOP_S)
    corrected = lfilter([1 - slowly], [1, -slowly], lagged, zi=[slowly * lagged[0]])[0]
    value = model.gain * lagged + model.passing_gain * (lagged - corrected)
    integral = model.gain * integral + model.passing_gain * _LOOP_S * corrected
    return (
        np.interp(times_s, grid_s, value) + model.offset,
        np.interp(times_s, grid_s, integral) + model.offset * (times_s - times_s[0]),
    )


@dataclass(frozen=True)
class Channel:
    """Acceleration, which shows in the speed, or yaw rate."""

    is_accel: bool

    def measured(self, stretch: Stretch) -> Floats:
        return stretch.speeds if self.is_accel else stretch.yaw_rates

    def setpoints(self, stretch: Stretch) -> Floats:
        return stretch.sent[:, 1 if self.is_accel else 2]

    def modelled(self, stretch: Stretch, times_s: Floats, model: Model) -> tuple[Floats, Floats]:
        return response(stretch.sent[:, 0], self.setpoints(stretch), times_s, model)

    def integral_errors(self, stretch: Stretch, model: Model) -> Floats:
        """In the speed or the heading, but for a constant."""
        times_s, values = self.measured(stretch).T
        modelled, integral = self.modelled(stretch, times_s, model)
        return integral - values if self.is_accel else cumulative_trapezoid(modelled - values, times_s, initial=0)


ACCEL, YAW_RATE = Channel(is_accel=True), Channel(is_accel=False)


@dataclass(frozen=True)
class Fit:
    model: Model
    covariance: Floats  # scaled so that a standard deviation is the half-width of an interval

    def of(self, name: str) -> Estimate:
        return self._combined(np.eye(len(self.model))[Model._fields.index(name)])

    @property
    def whole_lag_s(self) -> Estimate:
        """Lag and delay together, which smooth driving shows much better than either."""
        return self._combined(np.array([1.0, 1.0, 0.0, 0.0, 0.0]))

    def _combined(self, weights: Floats) -> Estimate:
        half_width = math.sqrt(max(float(weights @ self.covariance @ weights), 0.0))
        return Estimate(float(weights @ self.model), math.hypot(half_width, (weights * _LEAST_HALF_WIDTHS).max()))


def fit_channel(stretches: Sequence[Stretch], channel: Channel) -> Fit | None:
    """None with too little driving to say how good a fit is."""
    windows = _windows([channel.measured(stretch)[:, 0] for stretch in stretches])
    if (count := int(windows.max(initial=-1)) + 1) < _FEWEST_WINDOWS:
        return None
    sizes = np.maximum(np.bincount(windows), 1)

    def errors(parameters: Floats) -> Floats:
        found = np.concatenate([channel.integral_errors(stretch, Model(*parameters)) for stretch in stretches])
        return found - (np.bincount(windows, found) / sizes)[windows]

    # The controller's model of the steering has no passing gain, and it is the best plain lag that we want there.
    free = 5 if channel.is_accel else 4
    bounds = [side[:free] for side in _BOUNDS]
    fits = (least_squares(errors, s[:free], bounds=bounds, diff_step=1e-3, x_scale=0.1, max_nfev=60) for s in _STARTS)
    best = min(fits, key=lambda fit: fit.cost)
    covariance = _jackknife(best.jac, best.fun, windows, count) * student.ppf(0.975, count - 1) ** 2
    values, covariance = np.pad(best.x, (0, 5 - free)), np.pad(covariance, (0, 5 - free))
    # A short drive says little of the passing gain, so we add what is known beforehand: that it is small.
    shares = covariance[-1] / (covariance[-1, -1] + _USUAL_PASSING_GAIN**2)
    values = np.clip(values - shares * values[-1], *_BOUNDS)
    return Fit(Model(*values.tolist()), covariance - np.outer(shares, covariance[-1]))


def _windows(times_s: list[Floats]) -> Ints:
    """The number of each sample's window, through all stretches."""
    numbers, first = [np.zeros(0, dtype=int)], 0
    for own_s in times_s:
        count = max(round((own_s[-1] - own_s[0]) / WINDOW_S), 1)
        shares = (own_s - own_s.min()) / (np.ptp(own_s) + 1e-6)
        numbers.append(first + (count * shares).astype(int))
        first += count
    return np.concatenate(numbers)


def _jackknife(jacobian: Floats, errors: Floats, windows: Ints, count: int) -> Floats:
    """From how far the estimate moves, to first order, without each window. To that is added white noise's share."""
    normal = jacobian.T @ jacobian
    normal += 1e-12 * np.trace(normal) * np.eye(len(normal))
    parts = zip(*(np.split(each, np.flatnonzero(np.diff(windows)) + 1) for each in (jacobian, errors)), strict=True)
    moves = np.array([np.linalg.solve(normal - rows.T @ rows, rows.T @ own) for rows, own in parts])
    return (count - 1) / count * moves.T @ moves + np.mean(errors**2) * np.linalg.inv(normal)
