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

_MARGIN_M = 0.25  # more than the last check keeps, or it would cut the end of every tight stop short
_EARLY_S = 0.2  # to spare at the end of yellow
_FOLLOWS_WITHIN_M = 40.0  # behind us, for the dilemma; and how long a line that we have passed is kept
_DILEMMA_WITHIN_M = 150.0  # of the line


class Stop(NamedTuple):
    line: StopLine | None = None  # that we stop for, whatever anyone does
    forecast: Forecast | None = None  # of a follower whose modes decide whether we stop
    too_late_for: str | None = None  # a light ahead that is not green, and that no planned stop can keep

    @property
    def front_m(self) -> float:
        """The furthest for our front bumper."""
        return self.line.s_m - _MARGIN_M if self.line else math.inf


class Lights:
    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings, self._route = settings, route
        self._lines = sorted(route.stop_lines)
        self._stoppable: set[StopLine] = set()
        self._committed: StopLine | None = None
        self._green_s: dict[str, float] = {}  # when each light was last seen green, or else first seen
        self._dilemma: tuple[StopLine, str, DilemmaPredictor] | None = None

    def release(self) -> None:
        """Something else drives, so no stop of ours has begun."""
        self._committed = None

    def stop(self, ego: EgoState, scene: Scene) -> Stop:
        for name in {line.light for line in self._lines}:
            if scene.lights.get(name) is LightPhase.GREEN or name not in self._green_s:
                self._green_s[name] = scene.observed_s
        found = self._first_stop(ego, scene)
        self._committed = found.line
        return found

    def _first_stop(self, ego: EgoState, scene: Scene) -> Stop:
        settings = self._settings
        front_m, forecast, too_late_for = ego.s_m + settings.vehicle.length_m / 2, None, None
        before, self._stoppable = self._stoppable, set()
        for line in self._lines:
            phase = scene.lights.get(line.light, LightPhase.RED)
            if phase is LightPhase.GREEN or front_m > line.s_m + _FOLLOWS_WITHIN_M:
                continue
            decel_mps2 = settings.limits.decel_mps2 if line in before else settings.stop_decel_mps2
            overrun_m = OVERRUN_M * (line in before or ego.speed_mps < 1)
            if planned := front_m + self._stopping_m(ego, decel_mps2) <= line.s_m + overrun_m:
                self._stoppable.add(line)
            elif front_m < line.s_m + OVERRUN_M:
                too_late_for = line.light
            stop_m = line.s_m - _MARGIN_M if planned else None
            own = None if forecast else self._follower_forecast(ego, scene, line, phase, stop_m)
            forecast = forecast or own
            if (own is None or phase is LightPhase.RED) and (planned or self._must_stop(ego, line, phase)):
                return Stop(line, forecast, too_late_for)
        return Stop(None, forecast, too_late_for)

    def _must_stop(self, ego: EgoState, line: StopLine, phase: LightPhase) -> bool:
        """Where no planned stop is left. The last check then brakes harder than a plan may."""
        length_m = self._settings.vehicle.length_m
        front_m = ego.s_m + length_m / 2
        rest_m = front_m + self._stopping_m(ego, self._settings.limits.hardest_decel_mps2)
        if line == self._committed:  # it is finished, unless that would leave us in the junction
            return not any(a_m + OVERRUN_M < rest_m < b_m + length_m for a_m, b_m in self._route.junctions_m)
        crossing_s = ego.time_s + (line.s_m - front_m) / max(ego.speed_mps, 0.1)
        on_red = (
            phase is LightPhase.RED
            or crossing_s > self._green_s[line.light] + self._settings.safety.yellow_s - _EARLY_S
        )
        return on_red and rest_m <= line.s_m + OVERRUN_M / 4

    def _stopping_m(self, ego: EgoState, decel_mps2: float) -> float:
        lag_s, speed_mps = self._settings.vehicle.accel_lag_s + ego.late_s, max(ego.speed_mps, 0.0)
        decel_mps2 = min(decel_mps2, ego.brakes_mps2)
        return speed_mps * lag_s * max(1 + ego.accel_mps2 / decel_mps2, 0.0) + speed_mps**2 / (2 * decel_mps2)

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
