"""What every kind of world offers: a road in its own coordinates, and a simulator that moves the traffic on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from smpc.controller.road.lanes import LaneFile
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings, Vehicle
from smpc.firmware_bridge.messages import LightPhase, Track
from smpc.hil_tests.outlines import seen_from
from smpc.hil_tests.scenario.file import Goal, Plant

STEP_S = 0.05
_CLEAR_M, _CLEAR_S, _CLEAR_BESIDE_M = 10.0, 3.0, 1.0


class Simulator(Protocol):
    """Tracks are in the world's own coordinates. The twin is the real car's image."""

    def begin(self, twin: Track, s_m: float) -> None: ...
    def step(self, twin: Track) -> list[Track]: ...
    def lights(self) -> dict[str, LightPhase]: ...
    def close(self) -> None: ...


class Start(NamedTuple):
    s_m: float
    lane: int
    speed_mps: float = 0.0


@dataclass(frozen=True)
class Stage:
    route: Route
    lanes: LaneFile
    mark_s_m: float  # where on the route the site's mark lies, in the start's lane; below zero, before it
    start: Start
    scripted: bool  # its traffic is timed from the moment that the car passes the start
    duration_s: float
    controller: Settings
    open: Callable[[Vehicle], Simulator]
    goal: Goal = Goal()  # noqa: RUF009 (frozen); this and the plant serve a rehearsal
    plant: Plant = Plant()  # noqa: RUF009


def crowds(twin: Track, other: Track) -> bool:
    """Whether it is too close to a car that has only just appeared."""
    ahead_m, left_m = seen_from(twin, (other.x_m, other.y_m))
    along_m = _CLEAR_M + _CLEAR_S * max(abs(twin.speed_mps), other.speed_mps) + other.length_m / 2
    return abs(ahead_m) < along_m and abs(left_m) < (twin.width_m + other.width_m) / 2 + _CLEAR_BESIDE_M
