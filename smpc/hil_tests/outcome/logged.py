"""A drive among recorded tracks, beside the recorded drive of our own car."""

import math
from typing import Any

from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.outcome.referee import Referee
from smpc.hil_tests.outlines import seen_from
from smpc.hil_tests.world.logged import LoggedWorld

_NOTICED_ALONG_M, _NOTICED_ACROSS_M = 3.0, 1.0  # another driver would notice that we are this far from where we were
_HEADWAY_S, _LEAST_REACH_M = 3.0, 20.0  # within which it would heed us


class LoggedReferee(Referee):
    def __init__(self, world: LoggedWorld) -> None:
        super().__init__(world)
        self._logged = world
        self._worst_m = 0.0
        self._doubt: tuple[float, str] | None = None

    def observe(self) -> None:
        super().observe()
        world, ego = self._logged, self._logged.ego
        if not (then := world.logged_ego and world.logged_ego.at(world.time_s)):
            return
        along_m, across_m = seen_from(then, (ego.x_m, ego.y_m))
        self._worst_m = max(self._worst_m, math.hypot(along_m, across_m))
        if not self._doubt and (abs(along_m) > _NOTICED_ALONG_M or abs(across_m) > _NOTICED_ACROSS_M):
            heeding = (other.id for other in world.others if other.id not in world.drivers and _heeds(other, ego, then))
            self._doubt = next(((world.time_s, name) for name in heeding), None)

    def shortfalls(self) -> list[str]:
        """A stretch of a log has no goal, unless its scenario names one."""
        return super().shortfalls() if self._logged.scenario.goal.s_m else []

    def figures(self) -> dict[str, Any]:
        if not self._logged.logged_ego:
            return {}
        until_s, who = self._doubt or (None, None)
        return {
            "furthest_from_log_m": round(self._worst_m, 3),
            "believable_until_s": until_s and round(until_s, 2),
            "would_have_reacted": who,
        }


def _heeds(other: Track, *ours: Track) -> bool:
    """Whether it moves, and has us near in front of it or beside it, on either drive."""
    reach_m = max(_HEADWAY_S * abs(other.speed_mps), _LEAST_REACH_M)
    places_m = (seen_from(other, (ego.x_m, ego.y_m)) for ego in ours)
    return abs(other.speed_mps) > 0.5 and any(m[0] > -other.length_m and math.hypot(*m) < reach_m for m in places_m)
