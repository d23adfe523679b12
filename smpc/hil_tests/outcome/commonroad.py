"""The referee of a CommonRoad scene."""

import math
from typing import Any

import numpy as np

from smpc.hil_tests.outcome.referee import Referee
from smpc.hil_tests.outlines import Areas, corners
from smpc.hil_tests.world.recorded import ReplayedWorld

OFF_ROAD_M = 0.3  # lanelets leave slivers between them
LEAST_PROGRESS = 0.5
_LEAST_WAY_M = 20.0


class ReplayReferee(Referee):
    """Judges by the file's own lanelets and goal, not by the route that we made of them."""

    def __init__(self, world: ReplayedWorld) -> None:
        super().__init__(world)
        self.off_road_m = 0.0
        self._replayed, network = world, world.network
        self._reached_lane = False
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
        points_m = [(ego.x_m, ego.y_m), *corners(ego)]
        outside_m = self._road.outside_m(points_m)
        at_edge = np.linalg.norm(self._map_ends_m - points_m[0], axis=1).min(initial=math.inf) < ego.length_m
        if not at_edge:
            self.off_road_m = max(self.off_road_m, float(outside_m.max()))
        if self.collided_with is None:
            self._reached_lane = self._reached_lane or (self.progress >= LEAST_PROGRESS and self._goal_lane.hold(ego))
            if self.goal_s is None and any(goal.holds(world.time_s, ego) for goal in world.file.problem.goals):
                self.goal_s = world.time_s
        self.passed_goal = self.goal_s is not None or bool(at_edge and outside_m[0] > 0 and self.progress > 1)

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
        return {"off_road_m": round(self.off_road_m, 2), "progress_pct": round(100 * self.progress, 1)}
