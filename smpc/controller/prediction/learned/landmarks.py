"""What lies along each way: other road users, give-way lines and lights."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.compiled import inlined
from smpc.controller.prediction.learned.ways import Ways
from smpc.controller.road.lanes import LaneMap
from smpc.firmware_bridge.messages import LightPhase

_LANE_M = 1e6  # all lanes lie on one axis, so far apart that what is on another is out of reach
_PHASES = {phase: number for number, phase in enumerate(LightPhase)}


class Marks(NamedTuple):
    """Places on lanes, each with a number of its own. Beyond both ends lies one with the number -1."""

    axis_m: Floats
    numbers: Ints

    @classmethod
    def of(cls, lane: Ints | Sequence[int], s_m: Floats | Sequence[float], numbers: Ints | None = None) -> "Marks":
        axis_m = np.asarray(lane) * _LANE_M + s_m
        order = axis_m.argsort(kind="stable")
        ordered = order if numbers is None else numbers[order]
        return cls(np.concatenate([[-1e12], axis_m[order], [1e12]]), np.concatenate([[-1], ordered, [-1]]))


@inlined
def mark_at(marks: Marks, ways: Ways, way: int, from_m: float, step: int) -> tuple[int, float]:
    """The number of a mark, and how far ahead it is. Step 0 is the first one beyond `from_m`."""
    here_m = ways.lane[way] * _LANE_M + ways.s_m[way]
    low, high = 0, len(marks.axis_m)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if marks.axis_m[middle] < here_m + from_m else (low, middle)
    at = min(max(low + step, 0), len(marks.axis_m) - 1)
    return marks.numbers[at], marks.axis_m[at] - here_m


class Landmarks:
    def __init__(self, lanes: LaneMap) -> None:
        entries = [(number, s_m) for number, lane in enumerate(lanes.values()) for s_m in lane.yield_at_m]
        lines = [(number, *line) for number, lane in enumerate(lanes.values()) for line in lane.stop_lines]
        self.give_way = Marks.of([lane for lane, _ in entries], [s_m for _, s_m in entries])
        self._lights = sorted({light for _, _, light in lines})
        self._stop_lines = Marks.of([lane for lane, _, _ in lines], [s_m for _, s_m, _ in lines])
        light_of_line = np.array([*(self._lights.index(light) for _, _, light in lines), -1])
        self._light_of_mark = light_of_line[self._stop_lines.numbers]

    def lights(self, phases: Mapping[str, LightPhase]) -> Marks:
        """The stop lines, each with the number of its light's phase; -1 where that is not known."""
        numbers = np.array([*(_PHASES[phases[name]] if name in phases else -1 for name in self._lights), -1])
        return Marks(self._stop_lines.axis_m, numbers[self._light_of_mark])
