"""Judges our drive of a case by the test's rules, and says when it is decided."""

from dataclasses import replace
from enum import StrEnum
from typing import Any

from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.outcome.referee import Referee
from smpc.hil_tests.outcome.sample import Sample
from smpc.hil_tests.outlines import gap_m
from smpc.hil_tests.suites.regulation.case import Case, velocity_mps
from smpc.hil_tests.world import World

# A controller closes the last of a gap ever more slowly. It has stopped closing once both of these hold.
_CLOSING_MPS = 0.3
_SPARE_S = 5.0  # to a collision


class Decision(StrEnum):
    COLLISION = "collision"
    PASSED = "passed"  # everyone else is behind us
    NOT_CLOSING = "not closing"  # at rest too
    TIME_UP = "time up"


class CaseReferee(Referee):
    def __init__(self, world: World, case: Case) -> None:
        super().__init__(world)
        self.decision: Decision | None = None
        self._case = case

    def observe(self) -> None:
        world, car, ego = self._world, self._world.car, self._world.ego
        motion = car.accel_mps2, car.yaw_rate_radps, car.wheel_angle_rad, car.slip_rad
        self.samples.append(Sample(world.time_s, ego, tuple(world.others), world.s_m, world.offset_m, *motion))
        for other in world.others:
            # In the grids a car that moves sideways does not turn its box.
            apart_m = gap_m(ego, other if self._case.crossing else replace(other, yaw_rad=0.0))
            self.min_gap_m = min(self.min_gap_m, apart_m)
            if apart_m == 0:
                self._collide(other)
        self.decision = self._decide(ego)
        if self.decision not in (None, Decision.COLLISION):
            self.goal_s = world.time_s

    def _decide(self, ego: Track) -> Decision | None:
        case, time_s, others = self._case, self._world.time_s, self._world.others
        if self.collided_with:
            return Decision.COLLISION
        if time_s >= case.duration_s - 1e-6:
            return Decision.TIME_UP
        if case.crossing or len(others) < len(case.others):
            return None
        not_passed = [other for other in others if not _has_passed(ego, other)]
        if not not_passed:
            return Decision.PASSED
        if time_s >= case.settled_s and all(_stays_behind(ego, other) for other in not_passed):
            return Decision.NOT_CLOSING
        return None

    def shortfalls(self) -> list[str]:
        return []

    def figures(self) -> dict[str, Any]:
        return {"decision": self.decision}


def _has_passed(ego: Track, other: Track) -> bool:
    clear = ego.x_m - other.x_m > (ego.length_m + other.length_m) / 2
    return clear and ego.speed_mps >= velocity_mps(other)[0]


def _stays_behind(ego: Track, other: Track) -> bool:
    gap_ahead_m = other.x_m - ego.x_m - (ego.length_m + other.length_m) / 2
    closing_mps = ego.speed_mps - velocity_mps(other)[0]
    return closing_mps <= _CLOSING_MPS and gap_ahead_m > _SPARE_S * max(closing_mps, 0.0)
