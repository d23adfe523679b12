"""The predictor's forecasts over a recording, each beside what then happened."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats
from smpc.controller.prediction.lane_predictor import LanePredictor
from smpc.controller.prediction.placement import Placer, near_junction
from smpc.controller.prediction.spread import Spread
from smpc.controller.settings import TICK_S, Prediction, Settings, Smpc
from smpc.firmware_bridge.messages import Track
from smpc.tools.fitting.tracks import Tracks

AHEAD_S = 2.0
HISTORY_S = 0.5  # that constant velocity is taken from; no window starts with less
_EVERY = 5
_MODES = 8  # the likeliest
_NOBODY = Track("", 1e9, 1e9, 0.0, 0.0, 4.5, 1.8)
_SMPC = Smpc(steps=10, step_s=AHEAD_S / 10)


class Windows(NamedTuple):
    speeds_mps: Floats  # (W,)
    near_junction: Bools  # (W,)
    constant_velocity_error_m: Floats  # (W,)
    probability: Floats  # (W, modes), zero where a window has fewer
    errors_m: Floats  # (W, modes), complex: the truth less the mean
    yaws_rad: Floats  # (W, modes)
    changes_lane: Bools  # (W, modes)

    @classmethod
    def joined(cls, parts: Sequence["Windows"]) -> "Windows":
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def stds_m(self, settings: Prediction) -> Floats:
        """(W, 1), complex: along and across."""
        spread = Spread(settings, _SMPC.steps, _SMPC.step_s)
        scales, which = np.unique(spread.scales(self.speeds_mps.round(1), self.near_junction), return_inverse=True)
        covariances = spread.in_lane(scales, 0.0)[:, -1]
        return (np.sqrt(covariances[:, [0, 1], [0, 1]]) @ [1, 1j])[which, None]

    def densities(self, stds_m: Floats, moved_m: Floats | float = 0.0) -> Floats:
        """(W, modes): each mode's share of the mixture's density at the truth, or that far from it."""
        own_m = (self.errors_m + moved_m) * np.exp(-1j * self.yaws_rad)
        squared = (own_m.real / stds_m.real) ** 2 + (own_m.imag / stds_m.imag) ** 2
        return self.probability * np.exp(-squared / 2) / (2 * np.pi * stds_m.real * stds_m.imag)


def windows_of(tracks: Tracks, prediction: Prediction) -> Windows:
    """The predictor is fed tick by tick, as in the car, and so knows only the past."""
    predictor = LanePredictor(Settings(prediction=prediction, smpc=_SMPC), tracks.lanes)
    placer, heads, tables = Placer(tracks.lanes, prediction.lateral_accel_mps2), [], []
    for tick in range(int((max((r.span_s[1] for r in tracks.recordings), default=0.0) - AHEAD_S) / TICK_S + 1.001)):
        time_s = tick * TICK_S
        present = [(recording, now) for recording in tracks.recordings if (now := recording.at(time_s))]
        forecasts = predictor.predict(time_s, [now for _, now in present], _NOBODY, time_s)
        if tick % _EVERY or not present:
            continue
        places = placer.place([now for _, now in present])
        for (recording, now), forecast, own in zip(present, forecasts, places, strict=True):
            before, after = recording.at(time_s - HISTORY_S), recording.at(time_s + AHEAD_S)
            if before and after:
                before_m, now_m, after_m = (complex(track.x_m, track.y_m) for track in (before, now, after))
                constant_m = abs(after_m - now_m - (now_m - before_m) * AHEAD_S / HISTORY_S)
                heads.append((abs(now.speed_mps), near_junction(own), constant_m))
                table = np.zeros((_MODES, 4), dtype=complex)
                for row, mode in zip(table, sorted(forecast.modes, key=lambda m: -m.probability), strict=False):
                    error_m = after_m - complex(*mode.mean[_SMPC.steps, :2])
                    row[:] = mode.probability, error_m, mode.yaw_rad[_SMPC.steps], mode.name.startswith("change")
                tables.append(table)
    probability, errors_m, yaws_rad, changes = np.moveaxis(np.array(tables).reshape(-1, _MODES, 4), -1, 0)
    speeds_mps, near, constants_m = np.array(heads).reshape(-1, 3).T
    return Windows(speeds_mps, near > 0, constants_m, probability.real, errors_m, yaws_rad.real, changes.real > 0)
