"""Where a road user is about to be if it keeps its speed, in the route's coordinates."""

import math
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, as_points
from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.outcome.safety.trace import Trace

_STEP_S = 0.2
_WITHIN_M = 250.0  # of us along the route, so that another lap is not taken for this one
_ON_LANE_M, _ALONG_LANE_COS = 1.5, 0.8


class Strip(NamedTuple):
    """A part of the road: arc lengths, and offsets to the left."""

    from_m: float
    to_m: float
    right_m: float
    left_m: float


class Course(NamedTuple):
    track: Track
    times_s: Floats  # from now; the first is 0
    strips: Floats  # a row for each time: the strip that holds its outline

    @property
    def now(self) -> Strip:
        return Strip(*self.strips[0].tolist())

    def enters(self, strip: Strip, within_s: float) -> bool:
        from_m, to_m, right_m, left_m = self.strips[self.times_s <= within_s].T
        level = (to_m > strip.from_m) & (from_m < strip.to_m)
        return bool((level & (left_m > strip.right_m) & (right_m < strip.left_m)).any())


def course_of(trace: Trace, track: Track, near_m: float, horizon_s: float) -> Course:
    """Straight on, and along every lane that it may be following."""
    times_s = np.arange(0.0, horizon_s + _STEP_S / 2, _STEP_S) if track.speed_mps else np.zeros(1)
    travel_m = track.speed_mps * times_s
    centres_m = [complex(track.x_m, track.y_m) + travel_m * np.exp(1j * track.yaw_rad)]
    yaws_rad = [np.full(len(times_s), track.yaw_rad)]
    for lane in (trace.lane_of[track.id], *trace.other_lanes):
        s_m, offset_m = lane.curve.project(track.x_m, track.y_m)
        if abs(offset_m) < _ON_LANE_M and math.cos(track.yaw_rad - lane.curve.heading_rad(s_m)) > _ALONG_LANE_COS:
            along_m, headings_rad = lane.curve.pose(s_m + travel_m, offset_m)
            centres_m.append(along_m)
            yaws_rad.append(headings_rad)
    outline_m = np.array([complex(a * track.length_m, b * track.width_m) / 2 for a in (1, -1) for b in (1, -1)])
    corners_m = np.concatenate(centres_m)[:, None] + np.exp(1j * np.concatenate(yaws_rad))[:, None] * outline_m
    found = trace.route.curve.project_many(as_points(corners_m.ravel()), (near_m - _WITHIN_M, near_m + _WITHIN_M), 5.0)
    along_m, aside_m = (values.reshape(corners_m.shape) for values in found)
    strips = np.column_stack([along_m.min(axis=1), along_m.max(axis=1), aside_m.min(axis=1), aside_m.max(axis=1)])
    return Course(track, np.tile(times_s, len(centres_m)), strips)
