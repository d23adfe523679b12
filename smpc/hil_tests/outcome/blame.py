"""Whose fault a collision is."""

import math
from collections.abc import Sequence

from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.outcome.sample import Sample
from smpc.hil_tests.outlines import seen_from

CUT_IN_S = 3.0


def is_our_fault(samples: Sequence[Sample], other: Track, out_of_lane_s: float) -> bool:
    """Every collision is, but for a hit from behind; and that too within three seconds of our cutting in.

    The last sample is the collision. `out_of_lane_s` is when we were last across a lane line or in a junction.
    """
    ego = samples[-1].ego
    behind = seen_from(ego, (other.x_m, other.y_m))[0] < -ego.length_m / 2
    same_way = math.cos(other.yaw_rad - ego.yaw_rad) > 0.85
    return not (behind and same_way) or _cut_in(samples, other, out_of_lane_s)


def _cut_in(samples: Sequence[Sample], other: Track, out_of_lane_s: float) -> bool:
    """We have left our lane or joined another of late, and were not on the path that it has driven since."""
    since_s = samples[-1].time_s - CUT_IN_S
    recent = [sample for sample in samples if sample.time_s >= since_s]
    trail = [track for sample in recent for track in sample.others if track.id == other.id]
    places_m = [seen_from(track, (recent[0].ego.x_m, recent[0].ego.y_m)) for track in trail]
    aside_m = abs(min(places_m, key=lambda place_m: abs(place_m[0]))[1])
    return out_of_lane_s >= since_s and aside_m > other.width_m / 2
