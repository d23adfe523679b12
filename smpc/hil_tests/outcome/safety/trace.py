"""What the judge is given: one drive as it truly went, and the way to ask what plain braking would have done."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from smpc.controller.road.lanes import Lane
from smpc.controller.road.route import Route
from smpc.firmware_bridge.messages import LightPhase, Track
from smpc.hil_tests.outcome.sample import Sample
from smpc.hil_tests.scenario import Scenario

AT_REST_MPS = 0.1


class Impact(NamedTuple):
    time_s: float
    ego: Track
    other: Track

    @property
    def closing_mps(self) -> float:
        """Along our heading; negative when it runs into us from behind."""
        return self.ego.speed_mps - self.other.speed_mps * math.cos(self.other.yaw_rad - self.ego.yaw_rad)


class Braked(NamedTuple):
    """How a drive ends with plain braking."""

    impact: Impact | None
    last: Sample


# From when the brake is commanded, and until when at least the scene is watched.
PlainBraking = Callable[[float, float], Braked]


@dataclass(frozen=True)
class Trace:
    scenario: Scenario
    route: Route
    other_lanes: Sequence[Lane]  # those that are not the route's
    lane_of: dict[str, Lane]  # by road user, the lane that it starts in
    # One entry for each sample:
    samples: Sequence[Sample]
    lights: Sequence[dict[str, LightPhase]]
    observed_s: Sequence[float]  # the time that the newest delivered traffic message describes
    commanded_mps2: Sequence[float]  # as the MABX applies it

    engaged_s: float = 0.0
    fallback_s: float | None = None
    faults_s: dict[str, float] = field(default_factory=dict)  # when each injected fault struck
    stopping_fault_s: float = math.inf  # the first of them whose right answer is a stop
    senseless_s: float = math.inf  # from when both the position and the car's own signals were lost
    impact: Impact | None = None
    excused: bool = False  # the impact was from behind while we kept our lane, or found us at rest in it

    def index_at(self, time_s: float) -> int:
        """Of the first sample at or after that time, or else of the last."""
        index = bisect_left(self.samples, time_s - 1e-6, key=lambda sample: sample.time_s)
        return min(index, len(self.samples) - 1)

    def link_is_lost(self, index: int) -> bool:
        age_s = self.samples[index].time_s - self.observed_s[index]
        return age_s > self.scenario.controller.safety.traffic_timeout_s + 1e-6


def front_m(sample: Sample) -> float:
    """Of our bumper, along the route."""
    return sample.s_m + sample.ego.length_m / 2
