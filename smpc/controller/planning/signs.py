"""Stop signs: come to rest at the line, and only then give way as at any junction."""

import math

from smpc.controller.estimation.ego import CREEP_MPS, EgoState
from smpc.controller.road.route import OVERRUN_M, Route
from smpc.controller.settings import TICK_S, Settings

_RESTS_FOR_S = 1.0  # at a stop sign
_AT_THE_LINE_M = 3.0  # a rest further back is one in the queue


class StopSigns:
    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings, self._route = settings, route
        self._kept_m: float | None = None  # the line at which we have stood
        self._rested_s = 0.0

    def line_m(self, ego: EgoState) -> float:
        """Where our front bumper must stop, or inf."""
        front_m = ego.s_m + self._settings.vehicle.length_m / 2
        line_m = next((s_m for s_m in self._route.stop_signs_m if front_m < s_m + OVERRUN_M), math.inf)
        if line_m == self._kept_m:
            return next((s_m for s_m in self._route.stop_signs_m if s_m > line_m), math.inf)
        rests = abs(ego.speed_mps) < CREEP_MPS and line_m - front_m < _AT_THE_LINE_M
        self._rested_s = self._rested_s + TICK_S if rests else 0.0
        self._kept_m = line_m if self._rested_s >= _RESTS_FOR_S else None
        return line_m
