"""One tick of planning: predict, choose a lane, lay the reference, solve."""

import math
from dataclasses import dataclass, replace

import numpy as np

from smpc.controller.arrays import Floats, clamp
from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.planning.junctions import blocked_entry_m
from smpc.controller.planning.lane_selector import LaneChoice, LaneSelector
from smpc.controller.planning.lights import Lights
from smpc.controller.planning.passing import furthest_m
from smpc.controller.planning.reference import Reference
from smpc.controller.planning.reference_planner import ReferencePlanner
from smpc.controller.planning.screening import within_reach, worth_predicting
from smpc.controller.planning.smpc_planner import Plan, SmpcPlanner, Solver
from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.problem import Status
from smpc.controller.prediction.choice import chosen_predictor
from smpc.controller.prediction.forecast import Forecast
from smpc.controller.prediction.learned.weights import Weights
from smpc.controller.prediction.outside import with_outside_forecasts
from smpc.controller.road.lanes import LaneMap, with_route_lanes
from smpc.controller.road.route import Route, StopLine
from smpc.controller.settings import Settings
from smpc.controller.stages import Lap, Stage, untimed
from smpc.firmware_bridge.messages import Track

_WEAK_BRAKES = 0.93  # of the limit. A smaller shortfall is within the plan's own margin


@dataclass(frozen=True)
class Intent:
    lane: int
    reason: str  # what the reference is doing, in a word or two
    reference: Reference
    forecasts: tuple[Forecast, ...]
    plan: Plan
    too_late_for: str | None  # a light that is not green, and that we would pass
    stop_line: StopLine | None = None  # that we stop for


class Driver:
    def __init__(
        self, settings: Settings, route: Route, lanes: LaneMap, shadow: bool, weights: Weights | None = None
    ) -> None:
        self._settings, self._route, self._shadow = settings, route, shadow
        self._predictor = chosen_predictor(settings, with_route_lanes(route, lanes), weights)
        self._selector = LaneSelector(settings, route)
        self._references = ReferencePlanner(settings, route)
        self._lights = Lights(settings, route)
        self._planner = SmpcPlanner(settings, route)
        self._lane: int | None = None
        self._feasible = True

    def release(self) -> None:
        """Something else steers now, so the next plan starts from wherever the car then is."""
        self._lane = None
        self._selector.reset()
        self._lights.release()

    def relevant(self, ego: EgoState, scene: Scene) -> Scene:
        tracks = () if self._settings.smpc.policy == "blind" else scene.tracks
        return replace(scene, tracks=within_reach(ego, tracks, self._settings))

    def plan(
        self,
        ego: EgoState,
        scene: Scene,
        steering: bool,
        gain_set: GainSet | None,
        solver: Solver | None = None,
        lap: Lap = untimed,
    ) -> Intent:
        """`scene` is what `relevant` has left."""
        stop = self._lights.stop(ego, scene)
        size = self._settings.vehicle
        choice = self._choose_lane(ego, scene, steering)
        stop_m = min(self._route.curve.length_m, choice.lane_ends_m, stop.front_m) - size.length_m / 2
        state = self._state(ego)
        share = min(ego.brakes_mps2 / (_WEAK_BRAKES * self._settings.limits.decel_mps2), 1.0)
        # The plan looks twice as far as sound brakes need. Brakes that would need more get a lower speed.
        cap_mps = min(choice.speed_cap_mps, 2 * share * self._settings.limits.speed_mps)

        def reference_to(stop_m: float) -> Reference:
            return self._references.plan(ego.s_m, max(ego.speed_mps, 0.0), stop_m, cap_mps, ego.accel_mps2, share)

        reference = reference_to(stop_m)
        entry_m = blocked_entry_m(ego, scene, reference.path, stop.front_m, self._route, self._settings)
        if entry_m - size.length_m / 2 < stop_m:
            stop_m = entry_m - size.length_m / 2
            reference = reference_to(stop_m)
        lap(Stage.REFERENCE)
        tracks = worth_predicting(
            ego, scene.tracks, furthest_m(state, reference, self._settings), self._route, self._settings
        )
        own = Track("", ego.x_m, ego.y_m, ego.yaw_rad, ego.speed_mps, size.length_m, size.width_m)
        us = Estimate(own, ego.time_s, ego.accel_mps2, ego.yaw_rate_radps)
        forecasts = self._predictor.forecasts(scene, tracks, us, ego.time_s)
        forecasts = with_outside_forecasts(forecasts, tracks, ego.time_s - scene.observed_s, self._settings)
        if stop.forecast:
            forecasts = [stop.forecast, *(forecast for forecast in forecasts if forecast.id != stop.forecast.id)]
        lap(Stage.PREDICT)
        plan = self._planner.plan(ego.time_s, state, reference, forecasts, stop_m, gain_set, solver, lap, share)
        self._feasible = plan.solution.status is Status.FEASIBLE
        reason = self._reason(ego, choice, reference, {"stop line": stop.front_m, "blocked exit": entry_m})
        return Intent(choice.lane, reason, reference, tuple(forecasts), plan, stop.too_late_for, stop.line)

    def _reason(self, ego: EgoState, choice: LaneChoice, reference: Reference, fronts_m: dict[str, float]) -> str:
        stops = fronts_m | {"lane's end": choice.lane_ends_m, "route's end": self._route.curve.length_m}
        nearest = min(stops, key=stops.__getitem__)
        if reference.accel_mps2[0] < 0.1 and stops[nearest] - ego.s_m < 5 + ego.speed_mps**2 / 1.5:
            return nearest
        if choice.speed_cap_mps < ego.speed_mps + 0.2:
            return "gap"
        return "bend" if reference.accel_mps2[0] < -0.2 else "cruise"

    def _choose_lane(self, ego: EgoState, scene: Scene, steering: bool) -> LaneChoice:
        if not steering:
            self.release()
            choice = LaneChoice(self._route.nearest_lane(ego.s_m, ego.offset_m))
            self._references.follow(choice.lane)
            self._references.make_room(choice.lane, ego.s_m, scene.tracks)
            return choice
        choice = self._selector.choose(ego, scene, self._feasible)
        self._references.make_room(choice.lane, ego.s_m, scene.tracks)
        if self._shadow and self._lane is None:
            self._references.follow(self._route.nearest_lane(ego.s_m, ego.offset_m))
            self._lane = self._route.nearest_lane(ego.s_m, ego.offset_m)
        if choice.lane != self._lane:
            slip_rad = self._settings.vehicle.slip_arm_m(ego.speed_mps) * ego.yaw_rate_radps / max(ego.speed_mps, 1.0)
            slope = math.tan(clamp(ego.heading_error_rad + slip_rad, -0.5, 0.5))
            self._references.move(choice.lane, ego.s_m, ego.offset_m, slope, ego.speed_mps)
            self._lane = choice.lane
        return choice

    def _state(self, ego: EgoState) -> Floats:
        """Brakes stop a car but do not reverse it, which the linear lag would."""
        speed_mps = max(ego.speed_mps, 0.0)
        accel_mps2 = max(ego.accel_mps2, -speed_mps / max(self._settings.vehicle.accel_lag_s, 0.1))
        pose = ego.s_m, ego.offset_m, ego.heading_error_rad
        return np.array([0.0, 0.0, *pose, speed_mps, accel_mps2, ego.yaw_rate_radps])
