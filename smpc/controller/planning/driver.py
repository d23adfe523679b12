"""One tick of planning: predict, search the manoeuvres, solve the best."""

import math
from dataclasses import dataclass, replace

import numpy as np

from smpc.controller.arrays import Floats, clamp
from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.planning.effort import FULL_EFFORT, Effort
from smpc.controller.planning.junctions import blocked_entry_m
from smpc.controller.planning.lights import Lights
from smpc.controller.planning.oncoming import OncomingLane
from smpc.controller.planning.order import Order, orders_of
from smpc.controller.planning.reference import Reference
from smpc.controller.planning.right_of_way import WE_GO_FIRST, Right, RightOfWay
from smpc.controller.planning.screening import within_reach, worth_predicting
from smpc.controller.planning.search.car import Car, Errand, Start
from smpc.controller.planning.search.manoeuvres import Found, Search, Traffic
from smpc.controller.planning.search.moves import Pose
from smpc.controller.planning.signs import StopSigns
from smpc.controller.planning.smpc_planner import Plan, SmpcPlanner, Solver
from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.model import ACCEL, SPEED, S
from smpc.controller.policy.obstacles import Obstacles
from smpc.controller.policy.problem import Status
from smpc.controller.prediction.choice import chosen_predictor
from smpc.controller.prediction.forecast import Forecast
from smpc.controller.prediction.giving_way import GivingWay
from smpc.controller.prediction.learned.weights import Weights
from smpc.controller.prediction.outside import with_outside_forecasts
from smpc.controller.road.lanes import LaneMap, with_route_lanes
from smpc.controller.road.route import Route, StopLine
from smpc.controller.settings import Settings
from smpc.controller.stages import Lap, Stage, untimed
from smpc.firmware_bridge.messages import Track

_SEEN_BEYOND_M = 25.0  # the furthest that we could come
_GOAL_SPARE_M = 0.4  # we aim so far inside its sides


@dataclass(frozen=True)
class Intent:
    lane: int
    reason: str  # what the reference is doing, in a word or two
    reference: Reference
    forecasts: tuple[Forecast, ...]
    plan: Plan
    too_late_for: str | None  # a light that is not green, and that we would pass
    stop_line: StopLine | None  # that we stop for
    found: Found
    order: Order  # of the winner
    swerves_to: int | None  # the lane that we have begun to move into, since staying was ruled out


class Driver:
    def __init__(
        self, settings: Settings, route: Route, lanes: LaneMap, shadow: bool, weights: Weights | None = None
    ) -> None:
        self._settings, self._route, self._shadow = settings, route, shadow
        self._predictor = chosen_predictor(settings, with_route_lanes(route, lanes), weights)
        self._lights = Lights(settings, route)
        self._signs = StopSigns(settings, route)
        self._right_of_way = RightOfWay(route, lanes)
        self._giving_way = GivingWay(settings)
        self._search = Search(settings, route)
        self._planner = SmpcPlanner(settings, route)
        self._has_the_wheel = False
        self._engaged_s: float | None = None

    def release(self) -> None:
        """Something else steers now, so the next plan starts from wherever the car then is."""
        self._has_the_wheel = False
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
        effort: Effort = FULL_EFFORT,
    ) -> Intent:
        """`scene` is what `relevant` has left."""
        settings, state = self._settings, state_of(ego, self._settings)
        self._take_over(ego, steering)
        stop = self._lights.stop(ego, scene)
        car = Car.of(settings, ego.brakes_mps2)
        fronts_m = {"stop line": stop.front_m, "stop sign": self._signs.line_m(ego)}
        start, errand = Start(*state[[S, SPEED, ACCEL]].tolist()), self._errand(ego, min(fronts_m.values()), car)
        free = self._search.free_run(start, errand, car)
        fronts_m["blocked exit"] = blocked_entry_m(ego, scene, free.path, stop.front_m, self._route, settings)
        errand = errand._replace(stop_m=min(errand.stop_m, min(fronts_m.values()) - car.half_length_m))
        lap(Stage.REFERENCE)

        rights = self._right_of_way.by_id(ego, scene.tracks, scene.lights)
        forecasts = self._forecasts(ego, scene, free, rights)
        if stop.forecast:
            forecasts = [stop.forecast, *(forecast for forecast in forecasts if forecast.id != stop.forecast.id)]
        lap(Stage.PREDICT)

        obstacles = Obstacles.of(forecasts, settings.smpc.steps, settings.lookahead_steps)
        oncoming = OncomingLane(ego, scene.estimates, free.path, errand.stop_m, self._route, settings)
        traffic = Traffic(obstacles, {name: right.first for name, right in rights.items()}, oncoming)
        found = self._search.search(self._pose(ego), start, free, traffic, errand, car, steering, effort)
        plan, order = self._planner.plan(
            ego.time_s, state, forecasts, orders_of(found, obstacles), gain_set, solver, lap, effort
        )
        if plan.solution.usable:
            self._search.adopt(order.candidate, found, obstacles, plan.solution.status is Status.FEASIBLE)
        lap(Stage.SOLVE)
        lane = order.candidate.trial.way.move.line.lane
        reason = self._reason(ego, order, free, fronts_m)
        swerves_to = lane if self._search.is_swerving(ego.s_m) else None
        return Intent(
            lane,
            reason,
            order.reference,
            tuple(forecasts),
            plan,
            stop.too_late_for,
            stop.line,
            found,
            order,
            swerves_to,
        )

    def _take_over(self, ego: EgoState, steering: bool) -> None:
        if not steering:
            self.release()
            self._engaged_s = None
        elif self._engaged_s is None:
            self._engaged_s = ego.time_s
        if not self._has_the_wheel:
            self._search.start_over(self._pose(ego), steering and not self._shadow)
        self._has_the_wheel = steering

    def _errand(self, ego: EgoState, line_m: float, car: Car) -> Errand:
        stop_m = float(min(self._route.curve.length_m, line_m) - car.half_length_m)
        # The plan looks twice as far as sound brakes need. Brakes that would need more get a lower speed.
        errand = Errand(stop_m, 2 * car.brakes_share * self._settings.limits.speed_mps)
        if (arrival := self._settings.arrival) is None:
            return errand
        driven_s = 0.0 if self._engaged_s is None else float(ego.time_s - self._engaged_s)
        spare_m = min(_GOAL_SPARE_M, (arrival.leftmost_m - arrival.rightmost_m) / 2)
        aside_m = clamp(0.0, arrival.rightmost_m + spare_m, arrival.leftmost_m - spare_m)
        return errand._replace(
            aside_m=float(aside_m),
            across_m=float(min(aside_m - arrival.rightmost_m, arrival.leftmost_m - aside_m)),
            near_m=float(arrival.from_m),
            far_m=float(arrival.to_m),
            opens_s=arrival.earliest_s - driven_s,
            closes_s=arrival.latest_s - driven_s,
            slowest_mps=float(arrival.slowest_mps),
            fastest_mps=float(arrival.fastest_mps),
        )

    def _forecasts(self, ego: EgoState, scene: Scene, free: Reference, rights: dict[str, Right]) -> list[Forecast]:
        settings, size = self._settings, self._settings.vehicle
        coasting_m = ego.s_m + ego.speed_mps * settings.lookahead_steps * settings.smpc.step_s
        tracks = worth_predicting(
            ego, scene.tracks, max(free.s_m[-1], coasting_m) + _SEEN_BEYOND_M, self._route, settings
        )
        own = Track("", ego.x_m, ego.y_m, ego.yaw_rad, ego.speed_mps, size.length_m, size.width_m)
        us = Estimate(own, ego.time_s, ego.accel_mps2, ego.yaw_rate_radps)
        forecasts = self._predictor.forecasts(scene, tracks, us, ego.time_s)
        lines_m = {name: right.to_line_m for name, right in rights.items() if right.first == WE_GO_FIRST}
        forecasts = self._giving_way.forecasts(forecasts, scene, lines_m)
        return with_outside_forecasts(forecasts, tracks, ego.time_s - scene.observed_s, settings)

    def _reason(self, ego: EgoState, order: Order, free: Reference, fronts_m: dict[str, float]) -> str:
        move, errand = order.candidate.trial.way.move, order.candidate.trial.errand
        accel_mps2, route_m = order.reference.accel_mps2[0], self._route.curve.length_m
        stops = fronts_m | {"lane's end": self._search.lane_ends_m(ego.s_m, move.line), "route's end": route_m}
        stops["arrival"] = errand.far_m if errand.opens_s > 0 and errand.far_m > ego.s_m else math.inf
        nearest = min(stops, key=stops.__getitem__)
        if accel_mps2 < 0.1 and stops[nearest] - ego.s_m < 5 + ego.speed_mps**2 / 1.5:
            return nearest
        if accel_mps2 < free.accel_mps2[0] - 0.2:
            return "gap" if move.from_m > ego.s_m else "traffic"
        return "bend" if accel_mps2 < -0.2 else "cruise"

    def _pose(self, ego: EgoState) -> Pose:
        slip_rad = self._settings.vehicle.slip_arm_m(ego.speed_mps) * ego.yaw_rate_radps / max(ego.speed_mps, 1.0)
        return Pose(float(ego.s_m), float(ego.offset_m), math.tan(clamp(ego.heading_error_rad + slip_rad, -0.5, 0.5)))


def state_of(ego: EgoState, settings: Settings) -> Floats:
    """Brakes stop a car but do not reverse it, which the linear lag would."""
    speed_mps = max(ego.speed_mps, 0.0)
    accel_mps2 = max(ego.accel_mps2, -speed_mps / max(settings.vehicle.accel_lag_s, 0.1))
    return np.array([0.0, 0.0, ego.s_m, ego.offset_m, ego.heading_error_rad, speed_mps, accel_mps2, ego.yaw_rate_radps])
