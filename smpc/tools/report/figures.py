"""The paper's metrics from a log, summed piece by piece. They rest on measured values.

Those of comfort and tracking count engaged ticks. Those of danger count every tick in which the controller had the car.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.signal import savgol_filter

from smpc.controller.settings import TICK_S

_SMOOTHED_TICKS = 9
_MS_BINS = np.arange(0.0, 200.0, 0.1)


class Figures:
    def __init__(self) -> None:
        self._sums = Counter[str]()
        self._totals = dict.fromkeys(("reference_s", "long_jerk", "lat_jerk", "tick_ms"), 0.0)
        self._peaks = dict.fromkeys(("deviation_m", "lateral", "reference_lateral", "braking"), 0.0)
        self._closest_m = math.inf
        self._histogram = np.zeros(len(_MS_BINS) - 1, dtype=int)

    def add(self, ticks: Sequence[Mapping[str, Any]]) -> None:
        self._sums["ticks"] += len(ticks)
        self._histogram += np.histogram([min(tick["tick_ms"], 199.8) for tick in ticks], _MS_BINS)[0]
        attempts = [tick for tick in ticks if tick["plan"] and tick["state"] != "disengaged"]
        self._sums.update(attempts=len(attempts), feasible=sum(tick["plan"] == "feasible" for tick in attempts))
        for tick in (tick for tick in ticks if tick["state"] != "disengaged" and tick["ego"]):
            self._sums["fallback"] += tick["state"] == "fallback"
            self._peaks["braking"] = max(self._peaks["braking"], -tick["ego"][4])
            centres_m = (math.dist(vehicle[1:3], tick["ego"][:2]) for vehicle in tick["vehicles"])
            self._closest_m = min([self._closest_m, *centres_m])
        driven = [tick for tick in ticks if tick["state"] == "engaged" and "reference" in tick]
        for tick in driven:
            self._add_engaged(tick)
        if len(driven) >= _SMOOTHED_TICKS:
            speeds = np.array([tick["measured_speed_mps"] for tick in driven])
            lateral = speeds * [tick["measured_yaw_rate_radps"] for tick in driven]
            self._sums["smoothed"] += len(driven)
            for name, values, order in (("long_jerk", speeds, 2), ("lat_jerk", lateral, 1)):
                self._totals[name] += float(np.abs(savgol_filter(values, _SMOOTHED_TICKS, 2, order, TICK_S)).sum())

    def _add_engaged(self, tick: Mapping[str, Any]) -> None:
        reference, speed_mps = tick["reference"], tick["measured_speed_mps"]
        self._sums["driven"] += 1
        self._totals["tick_ms"] += tick["tick_ms"]
        self._totals["reference_s"] += TICK_S * max(speed_mps, 0.0) / max(reference["speed_mps"], 0.1)
        for name, value in (
            ("deviation_m", tick["offset_m"] - reference["offset_m"]),
            ("lateral", speed_mps * tick["measured_yaw_rate_radps"]),
            ("reference_lateral", reference["speed_mps"] ** 2 * reference["turn_per_m"]),
        ):
            self._peaks[name] = max(self._peaks[name], abs(value))

    def result(self) -> dict[str, float | None]:
        def ratio(top: float, bottom: float, least: float = 0.0) -> float | None:
            return round(top / bottom, 3) if bottom > least else None

        sums, totals, peaks = self._sums, self._totals, self._peaks
        p99_bin = int(np.searchsorted(np.cumsum(self._histogram), 0.99 * sums["ticks"]))
        return {
            "ticks": sums["ticks"],
            "engaged_s": round(sums["driven"] * TICK_S, 1),
            "fallback_s": round(sums["fallback"] * TICK_S, 1),
            "hardest_braking_mps2": round(peaks["braking"], 2),
            "normalised_time": ratio(sums["driven"] * TICK_S, totals["reference_s"], 0.5),
            "deviation_m": round(peaks["deviation_m"], 3) if sums["driven"] else None,
            "normalised_lateral_accel": ratio(peaks["lateral"], peaks["reference_lateral"], 0.1),
            "longitudinal_jerk_mps3": ratio(totals["long_jerk"], sums["smoothed"]),
            "lateral_jerk_mps3": ratio(totals["lat_jerk"], sums["smoothed"]),
            "feasible_pct": ratio(100 * sums["feasible"], sums["attempts"]),
            "closest_distance_m": round(self._closest_m, 2) if math.isfinite(self._closest_m) else None,
            "solve_ms": ratio(totals["tick_ms"], sums["driven"]),
            "tick_p99_ms": round(float(_MS_BINS[p99_bin + 1]), 1),
        }
