"""One case of a test. At time zero our car's centre is at the origin, and it drives along x."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.scenario.recording import Recording
from smpc.hil_tests.world.played import TRAFFIC_STEP_S

STEP_S = TRAFFIC_STEP_S
DURATION_S = 35.0
TIMES_S: Floats = STEP_S * np.arange(round(DURATION_S / STEP_S) + 1, dtype=np.float64)
G_MPS2 = 9.81
LANE_M = 3.5
HEADWAY_S = 2.0  # behind a leader, unless the test sets a gap
RUN_UP_M = 40.0  # of road behind the origin
_RUN_ON_M = 200.0  # so that the road's end is no reason to brake


class Box(NamedTuple):
    length_m: float
    width_m: float


@dataclass(frozen=True)
class Case:
    speed_mps: float
    box: Box
    others: tuple[Recording, ...]
    road: dict[str, Any]  # as in a scenario file
    plain_s: float | None = 0.0  # when the danger is plain to the careful driver; None where it must judge a cut-in
    settled_s: float = 0.0  # from then on nobody slows down further, or comes newly into our way
    crossing: bool = False  # otherwise everyone drives along x
    duration_s: float = DURATION_S

    def seen_at(self, time_s: float) -> list[Track]:
        return [track for other in self.others if (track := other.at(time_s))]


def mps(speed_kph: float) -> float:
    return speed_kph / 3.6


def straight_road(speed_mps: float, lanes_left: int, duration_s: float = DURATION_S) -> dict[str, Any]:
    length_m = RUN_UP_M + speed_mps * duration_s + _RUN_ON_M
    return {"shape": {"x_m": -RUN_UP_M, "pieces": [{"straight_m": length_m}]}, "rules": [{"lanes_left": lanes_left}]}


def travelled_m(speeds_mps: Floats) -> Floats:
    """As in the reference models, a step's new speed moves the car in that same step."""
    return STEP_S * (np.cumsum(speeds_mps) - speeds_mps[0])


def steady_mps(speed_mps: float) -> Floats:
    return np.full(len(TIMES_S), speed_mps)


def along_x(name: str, box: Box, x_m: Floats, y_m: Floats, along_mps: Floats, first_step: int = 0) -> Recording:
    """It points where it moves, since heading and speed are all that the traffic link says of a velocity."""
    across_mps = np.diff(y_m, prepend=y_m[0]) / STEP_S
    states = np.column_stack([x_m, y_m, np.arctan2(across_mps, along_mps), np.hypot(along_mps, across_mps)])
    return Recording(name, *box, TIMES_S[first_step:], states[first_step:])


def leader(
    own: Box, box: Box, gap_m: float, speeds_mps: Floats, left_m: float = 0.0, name: str = "leader"
) -> Recording:
    """It keeps its line. The gap is bumper to bumper, at time zero."""
    x_m = gap_m + (own.length_m + box.length_m) / 2 + travelled_m(speeds_mps)
    return along_x(name, box, x_m, np.full(len(TIMES_S), left_m), speeds_mps)


def braking_mps(speed_mps: float, decel_mps2: float, final_mps: float = 0.0) -> Floats:
    return np.maximum(speed_mps - decel_mps2 * TIMES_S, final_mps)


def velocity_mps(track: Track) -> tuple[float, float]:
    """Along x and y."""
    return track.speed_mps * math.cos(track.yaw_rad), track.speed_mps * math.sin(track.yaw_rad)
