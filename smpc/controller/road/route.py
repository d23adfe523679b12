"""Where we drive: a centreline, the lanes beside it, and the rules along it."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, cached, clamp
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
    "extra_left_m": Column(-3, 10, 0.0),  # on top of the shoulder, on one side; below zero where a kerb reaches in
    "extra_right_m": Column(-3, 10, 0.0),
    "lanes_left": Column(-8, 8, 0, whole=True),  # of lane 0; below zero where lane 0 itself is absent
    "lanes_right": Column(-8, 8, 0, whole=True),
    "lane": Column(-8, 8, 0, whole=True),  # the one to be in; positive is left
    "shift_m": Column(-80, 80, 0.0),  # of lane 0, to the left of the centreline
    "junction": Column(0, 1, 0, whole=True),  # 1 where other traffic crosses
    "oncoming_lane": Column(-1, 1, 0, whole=True),  # the side with one that we may pass in; positive is left
    "solid_left": Column(0, 9, 0, whole=True),  # which line is solid, counted outwards from lane 0; 0 is none
    "solid_right": Column(0, 9, 0, whole=True),
    "priority": Column(-1, 1, 0, whole=True),  # at a junction: 1 we have it, -1 we give way, 0 not stated
    "stop_sign": Column(0, 1, 0, whole=True),  # its line is at the first row of a run
}
_PRIORITY_BEFORE_M = 10.0  # people mark the sign, which stands before the junction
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

    def _points(self, s_m: Any) -> Any:
        return self.curve.s_m[1:].searchsorted(s_m, "right")

    def value(self, name: str, s_m: Any) -> Any:
        return self.values[name][self._points(s_m)]

    def edges_m(self, s_m: Any) -> tuple[Any, Any]:
        """Offsets of the right and left edges of the usable road."""
        at, values = self._points(s_m), self.values
        width_m, shoulder_m, shift_m = values["lane_width_m"][at], values["shoulder_m"][at], values["shift_m"][at]
        return (
            shift_m - (values["lanes_right"][at] + 0.5) * width_m - shoulder_m - values["extra_right_m"][at],
            shift_m + (values["lanes_left"][at] + 0.5) * width_m + shoulder_m + values["extra_left_m"][at],
        )

    def lane_offset_m(self, s_m: Any, lane: Any) -> Any:
        """Of that lane's centre, or of the nearest lane that exists there."""
        at, values = self._points(s_m), self.values
        existing = np.minimum(np.maximum(lane, -values["lanes_right"][at]), values["lanes_left"][at])
        return values["shift_m"][at] + existing * values["lane_width_m"][at]

    def has_lane(self, s_m: Any, lane: Any) -> Any:
        at = self._points(s_m)
        return (self.values["lanes_right"][at] >= -lane) & (self.values["lanes_left"][at] >= lane)

    def may_cross(self, s_m: Any, lane: Any, side: Any) -> Any:
        """Whether the line on that side of that lane, 1 left or -1 right, is not solid. A lane need not lie beyond."""
        at = self._points(s_m)
        # Lines are counted as the columns count them, and negative on the right. None has the number 0.
        half_lanes = 2 * lane + side
        line = (half_lanes + np.sign(half_lanes)) // 2
        return (self.values["solid_left"][at] != line) & (self.values["solid_right"][at] != -line)

    def lane_drift(self, s_m: float, lane: Any) -> tuple[Any, Any]:
        """Slope and curvature of a lane against the centreline: zero unless the shift or the width changes."""
        places_m = (s_m - _DRIFT_SPAN_M, s_m, s_m + _DRIFT_SPAN_M)
        shifts_m, widths_m = (
            np.interp(places_m, self.curve.s_m, self.values[name]).tolist() for name in ("shift_m", "lane_width_m")
        )
        before_m, here_m, after_m = (
            shift_m + lane * width_m for shift_m, width_m in zip(shifts_m, widths_m, strict=True)
        )
        return (after_m - before_m) / (2 * _DRIFT_SPAN_M), (after_m - 2 * here_m + before_m) / _DRIFT_SPAN_M**2

    def nearest_lane(self, s_m: float, offset_m: float) -> int:
        at, values = self._points(s_m), self.values
        lanes = (offset_m - values["shift_m"][at]) / values["lane_width_m"][at]
        return round(clamp(lanes, -values["lanes_right"][at], values["lanes_left"][at]))

    @cached
    def table(self) -> Floats:
        """The curve's, with further columns. Kernels read it through `lookup.py`."""
        lanes = (self.values[name] for name in ("shift_m", "lane_width_m", "lanes_right", "lanes_left"))
        return np.column_stack([self.curve.table, *self.edges_m(self.curve.s_m), *lanes])

    @cached
    def with_oncoming(self) -> "Route":
        """The road that a pass may use: here the oncoming lane counts as one of ours."""
        if not (side := self.values["oncoming_lane"]).any():
            return self
        left, right = self.values["lanes_left"] + (side > 0), self.values["lanes_right"] + (side < 0)
        return replace(self, values=self.values | {"lanes_left": left, "lanes_right": right})

    @cached
    def junctions_m(self) -> list[tuple[float, float]]:
        """Start and end of each conflict zone."""
        changes = np.flatnonzero(np.diff(self.values["junction"], prepend=0, append=0))
        ends_m = self.curve.s_m[np.minimum(changes, len(self.curve.s_m) - 1)].tolist()
        return list(zip(ends_m[::2], ends_m[1::2], strict=True))

    @cached
    def stop_signs_m(self) -> list[float]:
        """The line of each stop sign."""
        return [float(s_m) for s_m in self.curve.s_m[np.diff(self.values["stop_sign"], prepend=0) > 0]]

    def priority_at(self, entry_m: float) -> int:
        """1 if we have priority, -1 if we must give way, 0 if it is not stated.

        It is that of the junction which begins at this place, holds it, or else comes next.
        """
        for (_, end_m), priority in zip(self.junctions_m, self._priorities, strict=True):
            if entry_m < end_m:
                return priority
        return 0

    @cached
    def _priorities(self) -> list[int]:
        """One for each junction. What is marked in one junction says nothing about the next."""
        priorities, last_end_m = [], 0.0
        for entry_m, end_m in self.junctions_m:
            from_m = max(entry_m - _PRIORITY_BEFORE_M, last_end_m)
            marks = self.values["priority"][self._points(from_m) : self._points(entry_m) + 1]
            stated = marks[marks != 0]
            if any(last_end_m <= sign_m < end_m for sign_m in self.stop_signs_m):
                priorities.append(-1)
            else:
                priorities.append(int(stated[-1]) if stated.size else 0)
            last_end_m = end_m
        return priorities
