"""Stop lines: stop for any light that is not known to be green, unless it is too late to stop."""

import math
from typing import NamedTuple

from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.others import Scene
from smpc.controller.prediction.dilemma import DilemmaPredictor
from smpc.controller.prediction.forecast import Forecast
from smpc.controller.road.route import OVERRUN_M, Route, StopLine
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import LightPhase, Track

_MARGIN_M = 0.1
_FOLLOWS_WITHIN_M = 40.0
_DILEMMA_WITHIN_M = 150.0


class Stop(NamedTuple):
    front_m: float = math.inf  # for our front bumper, whatever anyone does
    forecast: Forecast | None = None  # of a follower whose modes decide whether we stop
    too_late_for: str | None = None  # a light ahead that is not green, and that we would pass


class Lights:
    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings, self._route = settings, route
        self._lines = sorted(route.stop_lines)
        self._stopping: set[StopLine] = set()
        self._dilemma: tuple[StopLine, str, DilemmaPredictor] | None = None

    def stop(self, ego: EgoState, scene: Scene) -> Stop:
        front_m, forecast, too_late_for = ego.s_m + self._settings.vehicle.length_m / 2, None, None
        before, self._stopping = self._stopping, set()
        for line in self._lines:
            phase = scene.lights.get(line.light, LightPhase.RED)
            if phase is LightPhase.GREEN or front_m > line.s_m + _FOLLOWS_WITHIN_M:
                continue
            can_stop = self._can_stop(ego, line.s_m - front_m, line in before)
            if can_stop:
                self._stopping.add(line)
            elif front_m < line.s_m + OVERRUN_M:
                too_late_for = line.light
            stop_m = line.s_m - _MARGIN_M if can_stop else None
            own = None if forecast else self._follower_forecast(ego, scene, line, phase, stop_m)
            forecast = forecast or own
            if stop_m is not None and (own is None or phase is LightPhase.RED):
                return Stop(stop_m, forecast, too_late_for)
        return Stop(math.inf, forecast, too_late_for)

    def _can_stop(self, ego: EgoState, room_m: float, begun: bool) -> bool:
        lag_s, speed_mps = self._settings.vehicle.accel_lag_s, max(ego.speed_mps, 0.0)
        decel_mps2 = self._settings.limits.decel_mps2 if begun else self._settings.stop_decel_mps2
        lagged_m = speed_mps * lag_s * max(1 + ego.accel_mps2 / decel_mps2, 0.0)
        return lagged_m + speed_mps**2 / (2 * decel_mps2) <= room_m + OVERRUN_M * (begun or speed_mps < 1)

    def _follower_forecast(
        self, ego: EgoState, scene: Scene, line: StopLine, phase: LightPhase, stop_m: float | None
    ) -> Forecast | None:
        model = self._settings.prediction.dilemma
        if model is None or line.s_m - ego.s_m > _DILEMMA_WITHIN_M or (track := self._follower(ego, scene)) is None:
            return None
        if self._dilemma is None or self._dilemma[:2] != (line, track.id):
            if phase is LightPhase.RED:
                return None
            self._dilemma = line, track.id, DilemmaPredictor(self._settings, model, self._route.curve, line.s_m)
        return self._dilemma[2].forecast(scene.observed_s, track, ego.time_s, phase is LightPhase.RED, stop_m)

    def _follower(self, ego: EgoState, scene: Scene) -> Track | None:
        nearest, nearest_m = None, ego.s_m - _FOLLOWS_WITHIN_M
        for track in scene.tracks:
            s_m, offset_m = self._route.curve.project(track.x_m, track.y_m, (nearest_m - 5, ego.s_m + 5))
            in_lane = abs(offset_m - ego.offset_m) < self._route.value("lane_width_m", ego.s_m) / 2
            if in_lane and nearest_m < s_m < ego.s_m and math.cos(track.yaw_rad - ego.yaw_rad) > 0:
                nearest, nearest_m = track, s_m
        return nearest
