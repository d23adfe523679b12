"""A CommonRoad scenario as a world: its vehicles do what they did, whatever we do."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from smpc.controller.files.text import InputError
from smpc.controller.settings import Arrival
from smpc.firmware_bridge.messages import LightPhase, Track
from smpc.hil_tests.outlines import Areas
from smpc.hil_tests.scenario.commonroad import CommonRoad, read_commonroad
from smpc.hil_tests.scenario.goal import Goal
from smpc.hil_tests.world.on_map import TRAFFIC_STEP_S, MapWorld, Start, traffic_scenario
from smpc.hil_tests.world.truth import STEP_S

SLIVER_M = 0.05  # lanelets leave gaps of up to twice this between them
CAR_M = (4.508, 1.610)  # CommonRoad's vehicle 2, which is our plant


class ReplayedWorld(MapWorld):
    def __init__(self, path: Path, seed: int, overrides: Sequence[str] = ()) -> None:
        self.file = file = read_commonroad(path)
        problem = file.problem
        # The referee looks once per traffic step, and must see the file's last step too.
        looks = math.ceil(max(goal.time_s[1] for goal in problem.goals) / TRAFFIC_STEP_S - 1e-6)
        scenario = traffic_scenario(CAR_M, round(looks * TRAFFIC_STEP_S, 2), overrides)
        start = Start(problem.x_m, problem.y_m, problem.yaw_rad, problem.speed_mps, problem.yaw_rate_radps)
        self.goal_lanelets = _goal_lanelets(file)
        wanted_mps = max(goal.speed_mps[1] if goal.speed_mps else math.inf for goal in problem.goals)
        super().__init__(scenario, file.network, start, self.goal_lanelets, seed, max(wanted_mps, start.speed_mps + 2))
        arrival = next(filter(None, (self._arrival(goal) for goal in problem.goals)), None)
        controller = scenario.controller.model_copy(update={"arrival": scenario.controller.arrival or arrival})
        self.scenario = scenario.model_copy(update={"controller": controller})
        self._others: list[Track] = []

    def _arrival(self, goal: Goal) -> Arrival | None:
        """The goal in the controller's terms: the first stretch ahead on which the route's lane lies inside it."""
        route, s_m = self.route, self.route.curve.s_m
        inside, sides_m = s_m > self.start_s_m, self._sides_m(goal)
        if goal.areas_m:
            lane_m = route.lane_offset_m(s_m, route.values["lane"]) + (sum(sides_m.values()) / 2)
            inside &= Areas(goal.areas_m).outside_m(route.curve.position_m(s_m, lane_m).tolist()) <= SLIVER_M
        if not inside.any():
            return None
        first = int(inside.argmax())
        last = first + int(np.logical_and.accumulate(inside[first:]).sum()) - 1
        engaged_s, (slowest_mps, fastest_mps) = self.engage_step * STEP_S, np.clip(goal.speed_mps or (0, 45), 0, 45)
        return Arrival(
            from_m=s_m[first] if first and s_m[first - 1] > self.start_s_m else 0.0,
            to_m=s_m[last],
            earliest_s=max(goal.time_s[0] - engaged_s, 0.0),
            latest_s=goal.time_s[1] - engaged_s,
            slowest_mps=slowest_mps,
            fastest_mps=fastest_mps,
            **sides_m,
        )

    def _sides_m(self, goal: Goal) -> dict[str, float]:
        """Of a goal that is a shape, and may lie beside the lane's centre. Across its middle, within the lane."""
        if goal.lanelets or not goal.areas_m:
            return {}
        route, (x_m, y_m) = self.route, goal.areas_m[0].mean(axis=0).tolist()
        s_m = route.curve.project(x_m, y_m, (self.start_s_m - 10, route.curve.length_m))[0]
        asides_m = np.linspace(-0.5, 0.5, 71) * route.value("lane_width_m", s_m)
        offsets_m = route.lane_offset_m(s_m, route.value("lane", s_m)) + asides_m
        inside = Areas(goal.areas_m).outside_m(route.curve.position_m(np.full(71, s_m), offsets_m).tolist()) == 0
        return {"rightmost_m": asides_m[inside][0], "leftmost_m": asides_m[inside][-1]} if inside.any() else {}

    @property
    def others(self) -> list[Track]:
        return self._others

    @property
    def lights(self) -> dict[str, LightPhase]:
        return {name: cycle.phase(max(self.time_s, 0.0)) for name, cycle in self.file.lights.items()}

    def _move_others(self) -> None:
        if self.step >= 0:
            self._others = [track for recording in self.file.recordings if (track := recording.at(self.time_s))]


def _goal_lanelets(file: CommonRoad) -> list[str]:
    found: list[str] = []
    for goal in file.problem.goals:
        found += goal.lanelets
        for area_m in () if goal.lanelets else goal.areas_m:
            x_m, y_m = area_m.mean(axis=0).tolist()
            narrow = goal.yaw_rad is not None and goal.yaw_rad[1] - goal.yaw_rad[0] < 2
            misfits_m = file.network.misfits_m(x_m, y_m, sum(goal.yaw_rad) / 2 if goal.yaw_rad and narrow else None)
            if not misfits_m:
                raise InputError(
                    f"{file.network.source}: <planningProblem id={file.problem.id[:40]!r}>: the goal at "
                    f"({x_m:.1f}, {y_m:.1f}) is on no lanelet that runs its way. Move it onto the road."
                )
            found += [name for name, misfit_m in misfits_m.items() if misfit_m < min(misfits_m.values()) + 0.5]
    return found
