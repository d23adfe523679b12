"""Whether a standing car has a way on: its own lane, or the next one round a standing vehicle."""

import math
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats
from smpc.controller.road.route import Route
from smpc.firmware_bridge.messages import LightPhase
from smpc.hil_tests.outcome.safety.courses import Course, Strip, course_of
from smpc.hil_tests.outcome.safety.trace import AT_REST_MPS, Trace, front_m

_AHEAD_M = 20.0  # more than any gap that a car leaves when it stops
_PASS_M, _PASS_BEHIND_M = 60.0, 30.0
_BACK_IN_M = 40.0  # from here on, one who passes in the oncoming lane needs their own again
_GO_S, _PASS_S = 8.0, 12.0  # from rest, the time to cover each with some to spare
_BERTH_M = 0.7
_EXIT_SPARE_M = 5.0
_PULL_OUT_RADII = 2.0  # times the tightest; nobody is asked to steer at full lock
_SHORTEST_VEHICLE_M = 1.0  # nobody is asked to drive round a pedestrian


class _Lane(NamedTuple):
    number: int
    centre_m: float


class Standstill:
    """One sample in which we stand."""

    def __init__(self, trace: Trace, index: int) -> None:
        self._trace, self._route, self._index = trace, trace.route, index
        self._sample = sample = trace.samples[index]
        self._front_m, self._rear_m = front_m(sample), sample.s_m - sample.ego.length_m / 2
        self._width_m = float(self._route.value("lane_width_m", sample.s_m))
        shift_m = float(self._route.value("shift_m", sample.s_m))
        number = round((sample.offset_m - shift_m) / self._width_m)
        self._lane = _Lane(number, shift_m + number * self._width_m)
        courses = (course_of(trace, other, sample.s_m, _PASS_S) for other in sample.others)
        self._courses = [course for course in courses if not self._follows_us(course)]

    def free_way(self) -> str | None:
        """In words, if there is one."""
        if self._trace.link_is_lost(self._index) or self._awaits_arrival():
            return None
        until_m = self._front_m + _AHEAD_M
        for start_m, end_m in self._route.junctions_m:
            if start_m < until_m and end_m > self._rear_m:
                until_m = max(until_m, end_m + self._sample.ego.length_m + _EXIT_SPARE_M)
        own = self._own_strip(self._rear_m, until_m)
        if not (in_the_way := [course for course in self._courses if course.enters(own, _GO_S)]):
            return "its lane was clear" if self._lane_is_open(until_m) else None
        if self._may_pass(in_the_way):
            for side, word in ((1, "left"), (-1, "right")):
                if self._is_free_beside(side) and all(self._can_pull_out(course, side) for course in in_the_way):
                    return f"it could pass {in_the_way[0].track.id} on the {word}"
        return None

    def _awaits_arrival(self) -> bool:
        arrival = self._trace.scenario.controller.arrival
        return arrival is not None and self._sample.time_s - self._trace.engaged_s <= arrival.latest_s

    def _own_strip(self, from_m: float, to_m: float) -> Strip:
        """From where we stand to the lane's centre."""
        right_m, left_m = sorted((self._sample.offset_m, self._lane.centre_m))
        half_m = self._sample.ego.width_m / 2 + _BERTH_M
        return Strip(from_m, to_m, right_m - half_m, left_m + half_m)

    def _follows_us(self, course: Course) -> bool:
        """One who comes up behind in our lane is no reason to stay."""
        in_line = abs(course.now.right_m + course.now.left_m - 2 * self._lane.centre_m) < self._width_m
        return (
            in_line
            and course.now.to_m < self._rear_m
            and math.cos(course.track.yaw_rad - self._sample.ego.yaw_rad) > 0.7
        )

    def _places_m(self, until_m: float) -> Floats:
        return np.arange(self._sample.s_m, until_m, 0.5)

    def _lane_is_open(self, until_m: float) -> bool:
        route, phases = self._route, self._trace.lights[self._index]
        held_m = [line.s_m for line in route.stop_lines if phases.get(line.light) is not LightPhase.GREEN]
        if until_m > route.curve.length_m or any(self._rear_m < s_m < until_m for s_m in held_m):
            return False
        places_m, number = self._places_m(until_m), self._lane.number
        return bool((_runs_our_way(route, places_m, number) | _is_oncoming(route, places_m, number)).all())

    def _may_pass(self, in_the_way: list[Course]) -> bool:
        """Near a junction, a light or a sign, those who stand may be a queue."""
        route, until_m = self._route, self._front_m + _PASS_M
        lines_m = [*(line.s_m for line in route.stop_lines), *route.stop_signs_m]
        return (
            self._trace.scenario.controller.reference.passes
            and all(
                abs(c.track.speed_mps) < AT_REST_MPS and c.track.length_m >= _SHORTEST_VEHICLE_M for c in in_the_way
            )
            and until_m < route.curve.length_m
            and not any(self._rear_m < s_m < until_m for s_m in lines_m)
            and not any(start_m < until_m and end_m > self._rear_m for start_m, end_m in route.junctions_m)
        )

    def _is_free_beside(self, side: int) -> bool:
        route, number, until_m = self._route, self._lane.number + side, self._front_m + _PASS_M
        places_m = self._places_m(until_m)
        centre_m, half_m = self._lane.centre_m + side * self._width_m, self._sample.ego.width_m / 2 + _BERTH_M
        needed = [Strip(self._rear_m - _PASS_BEHIND_M, until_m, centre_m - half_m, centre_m + half_m)]
        if _is_oncoming(route, places_m, number).all():
            needed.append(self._own_strip(self._front_m + _BACK_IN_M, until_m))
        elif not _runs_our_way(route, places_m, number).all():
            return False
        if _is_solid_left_of(route, places_m, min(number, self._lane.number)).any():
            return False
        return not any(course.enters(strip, _PASS_S) for course in self._courses for strip in needed)

    def _can_pull_out(self, course: Course, side: int) -> bool:
        """On a circle to that side, our outer front corner swings clear of its near rear corner."""
        sample = self._sample
        radius_m = _PULL_OUT_RADII / self._trace.scenario.controller.limits.curvature_per_m
        swing_m = math.hypot(radius_m + sample.ego.width_m / 2, sample.ego.length_m / 2)
        aside_m = side * ((course.now.left_m if side > 0 else course.now.right_m) - sample.offset_m)
        ahead_m = course.now.from_m - sample.s_m
        return course.now.from_m > self._front_m and math.hypot(ahead_m, radius_m - aside_m) > swing_m + _BERTH_M


def _runs_our_way(route: Route, places_m: Floats, lane: int) -> Bools:
    return np.asarray((-route.value("lanes_right", places_m) <= lane) & (lane <= route.value("lanes_left", places_m)))


def _is_oncoming(route: Route, places_m: Floats, lane: int) -> Bools:
    side = route.value("oncoming_lane", places_m)
    outermost = np.where(side > 0, route.value("lanes_left", places_m), -route.value("lanes_right", places_m))
    return np.asarray((side != 0) & (lane == outermost + side))


def _is_solid_left_of(route: Route, places_m: Floats, lane: int) -> Bools:
    name, number = ("solid_left", lane + 1) if lane >= 0 else ("solid_right", -lane)
    return np.asarray(route.value(name, places_m) == number)
