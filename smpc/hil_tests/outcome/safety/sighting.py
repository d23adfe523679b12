"""What could be known of a road user: its true motion as far as it was delivered, less what noise hides."""

import math
from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Complexes, Floats
from smpc.controller.road.lanes import Lane
from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.outcome.safety.trace import Trace

_LOOK_BACK_S = 1.0
_DEVIATIONS = 3.0
_WANDER_MPS = 0.25  # an ordinary driver's speed varies by this much
_WANDER_RAD = 0.02  # and its heading by this much


@dataclass(frozen=True)
class Sighting:
    """In the frame of the lane that it started in. Motion that noise would hide is zero."""

    seen_s: float
    track: Track
    lane: Lane
    s_m: float
    offset_m: float
    along_mps: float
    across_mps: float
    braking_mps2: float

    @property
    def manoeuvres(self) -> bool:
        return self.braking_mps2 > 0 or self.across_mps != 0

    def carried_on(self, times_s: Floats) -> tuple[Complexes, Floats]:
        """Places and headings if it keeps braking until at rest, and moving sideways until the next lane's centre."""
        stops_after_s = self.along_mps / self.braking_mps2 if self.braking_mps2 else math.inf
        moving_s = np.minimum(times_s - self.seen_s, stops_after_s)
        s_m = self.s_m + self.along_mps * moving_s - self.braking_mps2 * moving_s**2 / 2
        lanes = self.offset_m / self.lane.width_m
        right_m, left_m = math.floor(lanes) * self.lane.width_m, math.ceil(lanes) * self.lane.width_m
        places_m, headings_rad = self.lane.curve.pose(
            s_m, np.clip(self.offset_m + self.across_mps * moving_s, right_m, left_m)
        )
        return places_m, headings_rad


def sighting_at(trace: Trace, name: str, index: int) -> Sighting | None:
    """The last that had been delivered by that sample; None if it has never been."""
    errors, samples = trace.scenario.tracker, trace.samples
    seen = trace.index_at(trace.observed_s[index])
    while any(dropout.hides(name, samples[seen].time_s) for dropout in errors.dropouts):
        seen -= 1
        if seen < 0:
            return None
    place = list(trace.lane_of).index(name)
    track, lane = samples[seen].others[place], trace.lane_of[name]
    s_m, offset_m = lane.curve.project(track.x_m, track.y_m)
    turned_rad = track.yaw_rad - float(lane.curve.heading_rad(s_m))
    along_mps, across_mps = track.speed_mps * math.cos(turned_rad), track.speed_mps * math.sin(turned_rad)

    hidden_mps = _WANDER_MPS + _DEVIATIONS * errors.speed_noise_mps * trace.scenario.plant.sensor_noise
    first = trace.index_at(samples[seen].time_s - _LOOK_BACK_S)
    fastest = max(samples[first : seen + 1], key=lambda sample: sample.others[place].speed_mps)
    braking_mps2 = 0.0
    if fastest.others[place].speed_mps - track.speed_mps > hidden_mps:
        before = samples[seen - 1]
        slowed_mps = before.others[place].speed_mps - track.speed_mps
        braking_mps2 = max(slowed_mps / (samples[seen].time_s - before.time_s), 0.0)
    return Sighting(
        samples[seen].time_s,
        track,
        lane,
        s_m,
        offset_m,
        along_mps if along_mps > hidden_mps or braking_mps2 else 0.0,
        across_mps if abs(across_mps) > hidden_mps + _WANDER_RAD * track.speed_mps else 0.0,
        braking_mps2,
    )
