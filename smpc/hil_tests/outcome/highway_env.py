"""The referee in highway-env, which is itself the judge of crashes and arrival."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.outcome.referee import Referee
from smpc.hil_tests.outlines import gap_m
from smpc.hil_tests.world.simulated import HighwayWorld


class HighwayReferee(Referee):
    def __init__(self, world: HighwayWorld) -> None:
        super().__init__(world)
        self._episode, self._left_road = world.episode, False

    def _judge_goal(self) -> None:
        world, episode = self._world, self._episode
        self._left_road |= not episode.on_road
        if episode.crashed and self.collided_with is None:  # it counts a touch within the next step too
            self._collide(min(world.others, key=lambda other: gap_m(world.ego, other)))
        timed_out = world.time_s >= world.scenario.duration_s
        if self.collided_with is None and (episode.arrived if episode.has_destination else timed_out):
            self.passed_goal, self.goal_s = True, world.time_s

    def in_goal_lane(self) -> bool:
        return self.goal_s is not None

    def shortfalls(self) -> list[str]:
        found = ["The car left the road."] * self._left_road
        if self.goal_s is None and self.collided_with is None:
            cause = "a wreck of others stands in the way" if self._blocked() else "no gap came in time"
            found.append(f"The goal was not reached: {cause}.")
        return found

    def _blocked(self) -> bool:
        world, curve = self._world, self._world.route.curve
        s_m = world.s_m + np.arange(0.0, 50.0)
        poses = zip(*curve.position_m(s_m).T, curve.heading_rad(s_m), strict=True)
        ours = [replace(world.ego, x_m=x_m, y_m=y_m, yaw_rad=yaw_rad) for x_m, y_m, yaw_rad in poses]
        return any(gap_m(own, wreck) == 0 for wreck in self._episode.wrecks for own in ours)

    def figures(self) -> dict[str, Any]:
        return speeds([(sample.ego, *sample.others) for sample in self.samples])


def speeds(scenes: Sequence[Sequence[Track]]) -> dict[str, Any]:
    """Ours comes first in each scene."""
    others_mps = [track.speed_mps for scene in scenes for track in scene[1:]]
    return {
        "mean_speed_mps": round(float(np.mean([scene[0].speed_mps for scene in scenes])), 3),
        "traffic_speed_mps": round(float(np.mean(others_mps or 0.0)), 3),
    }
