"""The referee of a CommonRoad scene, and CommonRoad's own score."""

import math
from dataclasses import replace
from enum import StrEnum
from typing import Any

import numpy as np

from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.outcome.referee import Referee
from smpc.hil_tests.outlines import Areas, corners, flanks
from smpc.hil_tests.world.recorded import SLIVER_M, ReplayedWorld

OFF_ROAD_M = 0.3  # more fails our own checks
LEAST_PROGRESS = 0.5
_LEAST_WAY_M = 20.0


class Unsolved(StrEnum):
    """Why a scene is not solved; of several, the first here counts."""

    COLLISION = "collision"
    OFF_ROAD = "off road"
    GOAL_MISSED = "goal missed"


class ReplayReferee(Referee):
    """Judges by the file's own lanelets and goal, not by the route that we made of them."""

    def __init__(self, world: ReplayedWorld) -> None:
        super().__init__(world)
        self.off_road_m = 0.0
        self._replayed, network = world, world.network
        self._reached_lane = False
        self._file_step = 0  # the first at which the goal has not been tested yet
        outlines_m = world.file.outlines_m
        self._road = Areas(list(outlines_m.values()))
        # The goal's lane: its lanelets, what follows them, and what leads to them on this side of a junction.
        lane = set(world.goal_lanelets)
        for name in world.goal_lanelets:
            lane.update(network.straight_on(name, 200.0))
            for earlier in reversed(network.straight_on(name, 200.0, backwards=True)):
                if earlier in network.junctions or name in network.junctions:
                    break
                lane.add(earlier)
        curve, places_m = world.route.curve, [area for goal in world.file.problem.goals for area in goal.areas_m]
        self._goal_lane = Areas([outlines_m[name] for name in lane or outlines_m] + places_m)
        # To the goal's near edge; but a goal that begins beside us must not be met by standing still.
        spans_m = [curve.project_many(area)[0] - world.start_s_m for area in places_m]
        aheads_m = [max(s_m.min(), min(s_m.mean(), _LEAST_WAY_M), 2.0) for s_m in spans_m]
        self._goal_ahead_m = float(min(aheads_m, default=_LEAST_WAY_M))
        # Where a road runs off the map, it goes on unseen. A lane that ends beside one that goes on does not.
        abreast = {name: [n for n in (name, network[name].left, network[name].right) if n] for name in outlines_m}
        ends = [(name, 0) for name, all_ in abreast.items() if not any(network.predecessors[n] for n in all_)]
        ends += [(name, -1) for name, all_ in abreast.items() if not any(network[n].successors for n in all_)]
        self._map_ends_m = np.array([network[name].centre_m[end] for name, end in ends]).reshape(-1, 2)

    @property
    def progress(self) -> float:
        """Of the way to the goal."""
        return (self._world.s_m - self._world.start_s_m) / self._goal_ahead_m

    def _judge_goal(self) -> None:
        world, ego = self._replayed, self._replayed.ego
        points_m = [(ego.x_m, ego.y_m), *corners(ego), *flanks(ego)]
        outside_m = self._road.outside_m(points_m)
        at_edge = np.linalg.norm(self._map_ends_m - points_m[0], axis=1).min(initial=math.inf) < ego.length_m
        if not at_edge:
            self.off_road_m = max(self.off_road_m, float(outside_m.max()))
        if self.collided_with is None:
            self._reached_lane = self._reached_lane or (self.progress >= LEAST_PROGRESS and self._goal_lane.hold(ego))
            if self.goal_s is None and self._meets_goal():
                self.goal_s = world.time_s
        self.passed_goal = self.goal_s is not None or bool(at_edge and outside_m[0] > 0 and self.progress > 1)

    def _meets_goal(self) -> bool:
        """At one of the file's own time steps since the last look. CommonRoad knows no state between them."""
        file = self._replayed.file
        while (time_s := self._file_step * file.step_s) <= self._world.time_s + 1e-6:
            self._file_step += 1
            if any(goal.holds(time_s, self._ego_at(time_s)) for goal in file.problem.goals):
                return True
        return False

    def _ego_at(self, time_s: float) -> Track:
        """Between the last two samples."""
        now = self.samples[-1]
        if now.time_s - time_s < 1e-6:
            return now.ego
        before = self.samples[-2]
        share = (time_s - before.time_s) / (now.time_s - before.time_s)
        between = {
            name: (1 - share) * getattr(before.ego, name) + share * getattr(now.ego, name)
            for name in ("x_m", "y_m", "yaw_rad", "speed_mps")
        }
        return replace(now.ego, **between)

    @property
    def unsolved(self) -> Unsolved | None:
        """Whose fault a collision is does not matter here."""
        if self.collided_with is not None:
            return Unsolved.COLLISION
        if self.off_road_m > SLIVER_M:
            return Unsolved.OFF_ROAD
        return Unsolved.GOAL_MISSED if self.goal_s is None else None

    def in_goal_lane(self) -> bool:
        return self._reached_lane

    def shortfalls(self) -> list[str]:
        found = [f"The car left the road by {self.off_road_m:.2f} m."] * (self.off_road_m > OFF_ROAD_M)
        if not self._reached_lane:
            how = "in a junction" if self.in_junction() else "in another lane"
            how = how if self.progress >= LEAST_PROGRESS else "short of it"
            found.append(f"The goal lane was not reached: the car ended {how}, {self.progress:.0%} of the way.")
        return found

    def figures(self) -> dict[str, Any]:
        return {
            "solved": self.unsolved is None,
            "unsolved_because": self.unsolved and self.unsolved.value,
            "off_road_m": round(self.off_road_m, 2),
            "progress_pct": round(100 * self.progress, 1),
        }
