"""What lies along each way: other road users, give-way lines and lights."""

from collections.abc import Mapping, Sequence

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.prediction.learned.ways import Ways
from smpc.controller.road.lanes import LaneMap
from smpc.firmware_bridge.messages import LightPhase

_LANE_M = 1e6  # all lanes lie on one axis, so far apart that what is on another is out of reach
_PHASES = {phase: np.eye(len(LightPhase))[number] for number, phase in enumerate(LightPhase)}
_NO_PHASE = np.zeros(len(LightPhase))


class Marks:
    """Places on lanes, each with a number of its own."""

    def __init__(self, lane: Ints | Sequence[int], s_m: Floats | Sequence[float], numbers: Ints | None = None) -> None:
        axis_m = np.asarray(lane) * _LANE_M + s_m
        order = axis_m.argsort(kind="stable")
        self._axis_m = np.concatenate([[-1e12], axis_m[order], [1e12]])
        self._numbers = np.concatenate([[-1], order if numbers is None else numbers[order], [-1]])

    def around(self, ways: Ways, from_m: float, steps: Sequence[int]) -> tuple[Ints, Floats]:
        """(ways, steps): the number of a mark and how far ahead it is. Step 0 is the first one beyond `from_m`."""
        here_m = (ways.lane * _LANE_M + ways.s_m)[:, None]
        index = self._axis_m.searchsorted(here_m + from_m) + np.array(steps)
        return self._numbers.take(index, mode="clip"), self._axis_m.take(index, mode="clip") - here_m


class Landmarks:
    def __init__(self, lanes: LaneMap) -> None:
        entries = [(number, s_m) for number, lane in enumerate(lanes.values()) for s_m in lane.yield_at_m]
        lines = [(number, *line) for number, lane in enumerate(lanes.values()) for line in lane.stop_lines]
        self.give_way = Marks([lane for lane, _ in entries], [s_m for _, s_m in entries])
        self._stop_lines = Marks([lane for lane, _, _ in lines], [s_m for _, s_m, _ in lines])
        self._lights = sorted({light for _, _, light in lines})
        self._light_of_line = np.array([*(self._lights.index(light) for _, _, light in lines), -1])

    def next_light(self, ways: Ways, phases: Mapping[str, LightPhase]) -> tuple[Floats, Floats]:
        """(ways, 1): the distance to its stop line. (ways, phases): 1 for its phase, if that is known."""
        line, ahead_m = self._stop_lines.around(ways, 0.0, [0])
        table = np.array(
            [*(_PHASES[phases[name]] if name in phases else _NO_PHASE for name in self._lights), _NO_PHASE]
        )
        return ahead_m, table[self._light_of_line[line[:, 0]]]
