"""What the fits are good for: settings where the drive showed a quantity, and advice where it did not."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from smpc.controller.arrays import clamp
from smpc.controller.files.yaml_file import bounds_of
from smpc.controller.settings import Noise, Settings, Vehicle
from smpc.tools.identify.noise import model_noise
from smpc.tools.identify.response import ACCEL, YAW_RATE, Channel, Estimate, Fit, Model, fit_channel
from smpc.tools.identify.signals import MOVING_MPS, Stretch

# With less, the setpoints only answer the sensors' noise, and a fit would find the controller in place of the car.
_LEAST_SPREAD = {ACCEL: 0.15, YAW_RATE: 0.015}
_WIDEST_S, _WIDEST_SHARE = 0.07, 0.35  # of a lag's interval; the wider of the two holds
_WIDEST_GAIN = 0.05
_ADVICE = {
    ACCEL: "Drive engaged with a few changes of speed by 3 m/s or more, such as between two speed limits.",
    YAW_RATE: "Drive engaged through a few bends or lane changes, at 5 m/s or more.",
}
_NAMES = {ACCEL: ("accel", "acceleration", "mps2"), YAW_RATE: ("yaw_rate", "yaw rate", "radps")}
_LIMITS = {
    name: bounds_of(Vehicle.model_fields[name])
    for name in ("accel_lag_s", "yaw_rate_lag_s", "yaw_rate_gain", "delay_s")
}
_NOISE_LIMITS = {
    name: max(bounds_of(Noise.model_fields[name])) for name in ("along_m", "across_m", "heading_rad", "speed_mps")
}


class Findings:
    def __init__(self, stretches: Sequence[Stretch], logged: Settings) -> None:
        self.estimates: dict[str, Estimate] = {}
        self.not_identified: dict[str, str] = {}  # why, and how to drive
        self.fits: dict[Channel, Fit] = {}
        self._logged_gain = logged.vehicle.yaw_rate_gain
        self.seconds = float(sum(np.ptp(stretch.poses[:, 0]) for stretch in stretches))
        for channel in (ACCEL, YAW_RATE):
            self._fit(stretches, channel)
        if self.fits:
            self._share_one_delay(float(np.median([stretch.frame_wait_s for stretch in stretches])))
            self._add_noise(stretches, logged)

    def _fit(self, stretches: Sequence[Stretch], channel: Channel) -> None:
        key, words, unit = _NAMES[channel]
        spread = float(np.std(np.concatenate([[0.0], *(channel.setpoints(each) for each in stretches)])))
        fit = fit_channel(stretches, channel) if spread >= _LEAST_SPREAD[channel] else None
        if fit and fit.of("lag_s").half_width <= max(_WIDEST_S, _WIDEST_SHARE * fit.model.lag_s):
            self.fits[channel] = fit
            self.estimates[f"{key}_gain"], self.estimates[f"{key}_offset_{unit}"] = fit.of("gain"), fit.of("offset")
            return
        if fit:
            why = f"The drive leaves the lag uncertain by {fit.of('lag_s').half_width:.2f} s."
        elif spread >= _LEAST_SPREAD[channel] or not stretches:
            why = f"The car drove engaged above {MOVING_MPS:g} m/s for only {self.seconds:.0f} s."
        else:
            why = f"The {words} that was asked for hardly varied."
        self.not_identified[key] = f"{why} {_ADVICE[channel]}"

    def _share_one_delay(self, frame_wait_s: float) -> None:
        """The controller has one delay, which counts from its tick. What the steering has beyond it counts as lag."""
        first = self.fits.get(ACCEL) or self.fits[YAW_RATE]
        self._delay_s = first.model.delay_s
        self.estimates["delay_s"] = first.of("delay_s").plus(frame_wait_s)
        for channel, fit in self.fits.items():
            lag = fit.of("lag_s")
            if fit is not first:
                whole = fit.whole_lag_s
                lag = Estimate(
                    whole.value - self._delay_s, math.hypot(whole.half_width, first.of("delay_s").half_width)
                )
            self.estimates[f"{_NAMES[channel][0]}_lag_s"] = lag

    def _add_noise(self, stretches: Sequence[Stretch], logged: Settings) -> None:
        """Only for what was excited: a car that is asked nothing follows any model."""
        vehicle = logged.vehicle.model_copy(update=self._vehicle())
        accel = Model(max(vehicle.accel_lag_s, 1e-3), self._delay_s, 1, 0)
        yaw_rate = Model(max(vehicle.yaw_rate_lag_s, 1e-3), self._delay_s, vehicle.yaw_rate_gain, 0)
        noise = model_noise(stretches, logged, accel, yaw_rate)
        for channel, names in ((ACCEL, ("along_m", "speed_mps")), (YAW_RATE, ("across_m", "heading_rad"))):
            self.estimates |= {f"noise.{name}": noise[name] for name in names if channel in self.fits}

    def _vehicle(self) -> dict[str, float]:
        return {name: round(clamp(value, *_LIMITS[name]), 2) for name, value in self._known().items()}

    def _known(self) -> dict[str, float]:
        found = {name: self.estimates[name].value for name in _LIMITS if name in self.estimates}
        if self._gain_is_uncertain():
            found["yaw_rate_gain"] = self._logged_gain
        return found

    def _gain_is_uncertain(self) -> bool:
        return YAW_RATE in self.fits and self.estimates["yaw_rate_gain"].half_width > _WIDEST_GAIN

    def warnings(self) -> list[str]:
        found, pasted = [], self._vehicle()
        if self._gain_is_uncertain():
            found.append(
                f"The drive leaves the yaw rate's gain uncertain, so the logged setting is kept. {_ADVICE[YAW_RATE]}"
            )
        for name, value in self._known().items():
            if round(value, 2) != pasted[name]:
                low, high = _LIMITS[name]
                found.append(
                    f"vehicle.{name} is {value:.2f}, but can only be set from {low:g} to {high:g}. "
                    "Tune the MABX's loop, and drive again."
                )
        return found

    def settings(self) -> dict[str, Any]:
        """Shaped like `controller`. Each noise is the upper end of its interval."""
        if not self.fits:
            return {}
        found = {name: self.estimates.get(f"noise.{name}") for name in _NOISE_LIMITS}
        noise = {name: min(float(f"{sum(each):.2g}"), _NOISE_LIMITS[name]) for name, each in found.items() if each}
        return {"vehicle": self._vehicle(), "smpc": {"noise": noise}}
