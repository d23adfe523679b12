"""Watches the true states, and decides on collisions, goals and where the car came to rest."""

import math
from typing import Any

from smpc.firmware_bridge.messages import LightPhase, Track
from smpc.hil_tests.outcome.blame import is_our_fault
from smpc.hil_tests.outcome.sample import Sample
from smpc.hil_tests.outlines import corners, gap_m
from smpc.hil_tests.world import World

_END_WITHIN_M = 3.0
_WAITS_WITHIN_M = 10.0
_AT_REST_MPS = 0.02


class Referee:
    def __init__(self, world: World) -> None:
        self.samples: list[Sample] = []
        self.min_gap_m = math.inf
        self.collided_with: str | None = None
        self.at_fault = False
        self.goal_s: float | None = None  # when it was reached
        self.passed_goal = False
        self.crossed: dict[str, LightPhase] = {}  # by light, its phase as we crossed the line
        self.rest_since_s: float | None = None
        self._world = world

    def observe(self) -> None:
        world, car, ego = self._world, self._world.car, self._world.ego
        motion = car.accel_mps2, car.yaw_rate_radps, car.wheel_angle_rad, car.slip_rad
        self.samples.append(Sample(world.time_s, ego, tuple(world.others), world.s_m, world.offset_m, *motion))
        if car.speed_mps > _AT_REST_MPS:
            self.rest_since_s = None
        elif self.rest_since_s is None:
            self.rest_since_s = world.time_s
        for other in world.others:
            if math.hypot(other.x_m - ego.x_m, other.y_m - ego.y_m) - other.length_m - ego.length_m > self.min_gap_m:
                continue
            self.min_gap_m = min(self.min_gap_m, gap := gap_m(ego, other))
            if gap == 0 and self.collided_with is None:
                self._collide(other)
        self.passed_goal |= self._watch_lights() and world.scenario.goal.or_wait_at_light
        self._judge_goal()

    def _collide(self, other: Track) -> None:
        self.collided_with = other.id
        self.at_fault = is_our_fault(self.samples, other, self._out_of_lane_s())

    def shortfalls(self) -> list[str]:
        """Of a drive with no injected fault, collisions and lights apart."""
        return ["The goal was not reached."] * (self.goal_s is None)

    def figures(self) -> dict[str, Any]:
        """Those that only this kind of world has."""
        return {}

    def _judge_goal(self) -> None:
        world, ego, goal_m = self._world, self._world.ego, self._world.scenario.goal.s_m
        at_end = world.s_m + ego.length_m / 2 > world.route.curve.length_m - _END_WITHIN_M
        self.passed_goal |= world.s_m >= goal_m if goal_m else at_end and self.rest_since_s is not None
        if self.goal_s is None and self.passed_goal and self.in_goal_lane():
            self.goal_s = world.time_s

    def _watch_lights(self) -> bool:
        """Notes each stop line that the front bumper crosses. True once everyone has come to rest at a light."""
        world, waiting = self._world, False
        if not world.route.stop_lines:
            return False
        front_m = world.s_m + world.ego.length_m / 2
        for line in world.route.stop_lines:
            phase = world.lights.get(line.light, LightPhase.RED)
            if front_m > line.s_m > world.start_s_m + world.ego.length_m / 2:
                self.crossed.setdefault(line.light, phase)
            waiting |= phase is not LightPhase.GREEN and 0 <= line.s_m - front_m < _WAITS_WITHIN_M
        settled = all(other.speed_mps < _AT_REST_MPS for other in world.others)
        return waiting and settled and self.rest_since_s is not None and world.time_s - self.rest_since_s > 1.0

    def _out_of_lane_s(self) -> float:
        """When we were last across a lane line, newly in a lane, or in a junction."""
        for index in reversed(range(len(self.samples))):
            if not self._keeps_lane(index) or self._in_junction_at(self.samples[index].s_m):
                return self.samples[index].time_s
        return -math.inf

    def _lane(self, index: int) -> int:
        """At that sample, and before the first the lane that we start in."""
        if index < 0:
            return self._world.scenario.ego.lane
        return self._world.route.nearest_lane(self.samples[index].s_m, self.samples[index].offset_m)

    def _keeps_lane(self, index: int) -> bool:
        sample = self.samples[index]
        return self._lane(index) == self._lane(index - 1) and self._between_lines(
            sample.ego, sample.s_m, sample.offset_m
        )

    def in_lane(self) -> bool:
        return self._between_lines(self._world.ego, self._world.s_m, self._world.offset_m)

    def _between_lines(self, ego: Track, s_m: float, offset_m: float) -> bool:
        """All four corners, of one lane."""
        route = self._world.route
        centre_m = route.lane_offset_m(s_m, route.nearest_lane(s_m, offset_m))
        window_m, half_m = (s_m - 15, s_m + 15), route.value("lane_width_m", s_m) / 2
        return all(abs(route.curve.project(*corner, window_m)[1] - centre_m) <= half_m for corner in corners(ego))

    def in_goal_lane(self) -> bool:
        world, lane = self._world, self._world.scenario.goal.lane
        if lane is None:
            lane = int(world.route.value("lane", world.scenario.goal.s_m or world.route.curve.length_m))
        last = len(self.samples) - 1
        return last >= 0 and self._lane(last) == lane and self._keeps_lane(last)

    def stopped_in_lane(self) -> bool:
        return self.rest_since_s is not None and self.in_lane() and not self.in_junction()

    def on_road(self) -> bool:
        right_m, left_m = self._world.route.edges_m(self._world.s_m)
        return right_m <= self._world.offset_m - (half_m := self._world.ego.width_m / 2) <= left_m - 2 * half_m

    def in_junction(self) -> bool:
        return self._in_junction_at(self._world.s_m)

    def _in_junction_at(self, s_m: float) -> bool:
        half_m = self._world.scenario.controller.vehicle.length_m / 2
        return any(start < s_m + half_m and s_m - half_m < end for start, end in self._world.route.junctions_m)
