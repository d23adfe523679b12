"""Where we drive: a centreline, the lanes beside it, and the rules along it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, clamp
from smpc.controller.road.curve import Curve
from smpc.controller.road.geodesy import LocalFrame


class Column(NamedTuple):
    low: float
    high: float
    default: float
    whole: bool = False


COLUMNS = {
    "speed_mps": Column(0.5, 45, 15.0),
    "lane_width_m": Column(2, 10, 3.5),
    "shoulder_m": Column(0, 10, 0.25),  # usable beyond the outer lane lines
    "lanes_left": Column(-8, 8, 0, whole=True),  # of lane 0; below zero where lane 0 itself is absent
    "lanes_right": Column(-8, 8, 0, whole=True),
    "lane": Column(-8, 8, 0, whole=True),  # the one to be in; positive is left
    "shift_m": Column(-80, 80, 0.0),  # of lane 0, to the left of the centreline
    "junction": Column(0, 1, 0, whole=True),  # 1 where other traffic crosses
}
_DRIFT_SPAN_M = 5.0
OVERRUN_M = 2.0  # a stop that has begun is finished, even this far over the line


class StopLine(NamedTuple):
    s_m: float
    light: str


@dataclass(frozen=True)
class Route:
    frame: LocalFrame
    curve: Curve
    values: dict[str, Floats] = field(default_factory=dict)  # per point; each holds until the next point
    stop_lines: tuple[StopLine, ...] = ()

    def __post_init__(self) -> None:
        defaults = {name: np.full(len(self.curve.s_m), float(c.default)) for name, c in COLUMNS.items()}
        object.__setattr__(self, "values", defaults | self.values)

    def value(self, name: str, s_m: Any) -> Any:
        return self.values[name][np.maximum(self.curve.s_m.searchsorted(s_m, side="right") - 1, 0)]

    def edges_m(self, s_m: Any) -> tuple[Any, Any]:
        """Offsets of the right and left edges of the usable road."""
        width_m, shoulder_m = self.value("lane_width_m", s_m), self.value("shoulder_m", s_m)
        shift_m = self.value("shift_m", s_m)
        return (
            shift_m - (self.value("lanes_right", s_m) + 0.5) * width_m - shoulder_m,
            shift_m + (self.value("lanes_left", s_m) + 0.5) * width_m + shoulder_m,
        )

    def lane_offset_m(self, s_m: Any, lane: int) -> Any:
        """Of that lane's centre, or of the nearest lane that exists there."""
        existing = np.minimum(np.maximum(lane, -self.value("lanes_right", s_m)), self.value("lanes_left", s_m))
        return self.value("shift_m", s_m) + existing * self.value("lane_width_m", s_m)

    def has_lane(self, s_m: Any, lane: int) -> Any:
        return (-self.value("lanes_right", s_m) <= lane) & (lane <= self.value("lanes_left", s_m))

    def lane_drift(self, s_m: float, lane: int) -> tuple[float, float]:
        """Slope and curvature of a lane against the centreline: zero unless the shift or the width changes."""
        places_m = s_m + _DRIFT_SPAN_M * np.array([-1.0, 0.0, 1.0])
        shifts_m, widths_m = (np.interp(places_m, self.curve.s_m, self.values[n]) for n in ("shift_m", "lane_width_m"))
        before_m, here_m, after_m = (shifts_m + lane * widths_m).tolist()
        return (after_m - before_m) / (2 * _DRIFT_SPAN_M), (after_m - 2 * here_m + before_m) / _DRIFT_SPAN_M**2

    def nearest_lane(self, s_m: float, offset_m: float) -> int:
        lanes = (offset_m - self.value("shift_m", s_m)) / self.value("lane_width_m", s_m)
        return round(clamp(lanes, -self.value("lanes_right", s_m), self.value("lanes_left", s_m)))

    @cached_property
    def junctions_m(self) -> list[tuple[float, float]]:
        """Start and end of each conflict zone."""
        changes = np.flatnonzero(np.diff(self.values["junction"], prepend=0, append=0))
        ends_m = self.curve.s_m[np.minimum(changes, len(self.curve.s_m) - 1)].tolist()
        return list(zip(ends_m[::2], ends_m[1::2], strict=True))
