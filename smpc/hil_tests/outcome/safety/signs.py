"""Threats, and the first visible sign of each. docs/safety-campaign.md gives the definitions in words."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from smpc.controller.arrays import Complexes, Floats
from smpc.firmware_bridge.messages import LightPhase, Track
from smpc.hil_tests.outcome.safety.sighting import Sighting, sighting_at
from smpc.hil_tests.outcome.safety.trace import Trace
from smpc.hil_tests.outlines import gap_m, seen_from

_AHEAD_S = np.arange(0.0, 8.0, 0.05)
_CALM_S = 1.0  # a threat that has been absent for this long is over
_UNSEEN_BRAKING_MPS2 = (0.5, 1.0, 1.5, 2.0, 3.0, 5.0, 8.0)  # what anyone may have done since the link was lost
_SAME_WAY_COS = 0.85
_RESPONSE_S = 0.8  # until a command has become braking
_NEAR_M, _NEAR_S = 10.0, 2.0
_BRUSHES_M = 0.7

Poses = tuple[Complexes, Floats]


class Signs:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._times_s = np.array([sample.time_s for sample in trace.samples])
        self._s_m = np.maximum.accumulate([sample.s_m for sample in trace.samples])
        self._offsets_m = np.array([sample.offset_m for sample in trace.samples])

    def of_road_user(self, name: str, until_s: float, within_s: float = _CALM_S) -> float | None:
        """When the threat began that lasted until then, or until `within_s` before. None if there was none."""
        trace, first = self._trace, None
        for index in range(trace.index_at(until_s), -1, -1):
            calm_s = (until_s if first is None else self._times_s[first]) - self._times_s[index]
            if calm_s > (within_s if first is None else _CALM_S):
                break
            if self.threatens(name, index):
                first = index
                if self._brakes_anew(name, index):
                    break
        return None if first is None else max(float(self._times_s[first]), trace.engaged_s)

    def of_light(self, light: str, until_s: float) -> float | None:
        """Since when it had not been known to be green."""
        trace, first_s = self._trace, None
        for index in range(trace.index_at(until_s), -1, -1):
            delivered = trace.lights[trace.index_at(trace.observed_s[index])]
            if delivered.get(light) is LightPhase.GREEN and not trace.link_is_lost(index):
                break
            first_s = max(float(self._times_s[index]), trace.engaged_s)
        return first_s

    def threatens(self, name: str, index: int) -> bool:
        """If it carries on as it was seen to, and we keep our speed, the outlines meet."""
        sample, seen = self._trace.samples[index], sighting_at(self._trace, name, index)
        if seen is None:
            return False
        # Along the path that we took, and along the line that we were on: a swerve that fails hides no threat.
        s_m = sample.s_m + sample.ego.speed_mps * _AHEAD_S
        paths = self._on_our_path(s_m), self._trace.route.curve.pose(s_m, sample.offset_m)
        unseen_mps2 = _UNSEEN_BRAKING_MPS2 if self._trace.link_is_lost(index) else ()
        for braking_mps2 in (seen.braking_mps2, *unseen_mps2):
            theirs = replace(seen, braking_mps2=braking_mps2).carried_on(sample.time_s + _AHEAD_S)
            if any(_meet(sample.ego, ours, seen.track, theirs) for ours in paths):
                return True
        if not _is_behind(sample.ego, seen.track):
            return False
        # Our own slowing in front of it is no surprise to us, so it counts as known.
        times_s = (sample.time_s + _AHEAD_S)[sample.time_s + _AHEAD_S <= self._times_s[-1] + 1e-6]
        ours = self._on_our_path(np.interp(times_s, self._times_s, self._s_m))
        return _meet(sample.ego, ours, seen.track, seen.carried_on(times_s))

    def unsettles(self, name: str, index: int) -> bool:
        """It does what may leave no feasible plan. Standing or driving steadily ahead, in plain view, is not that."""
        trace = self._trace
        sample, seen = trace.samples[index], sighting_at(trace, name, index)
        if seen is None:
            return False
        ego, apart_m = sample.ego, gap_m(sample.ego, seen.track)
        same_way = math.cos(seen.track.yaw_rad - ego.yaw_rad) > _SAME_WAY_COS
        crosses = seen.along_mps > 0 and abs(math.cos(seen.track.yaw_rad - ego.yaw_rad)) < _SAME_WAY_COS
        near = apart_m < _NEAR_M + _NEAR_S * ego.speed_mps
        if apart_m < _BRUSHES_M or (near and (seen.manoeuvres or crosses)):
            return True
        steady_ahead = not seen.manoeuvres and not _is_behind(ego, seen.track) and (same_way or seen.along_mps == 0)
        just_appeared = index > 0 and sighting_at(trace, name, index - 1) is None
        return (just_appeared or not steady_ahead) and self.threatens(name, index)

    def unsettling(self, from_s: float, until_s: float) -> Iterator[str]:
        """The road users who unsettle us within that time."""
        indices = range(self._trace.index_at(until_s), self._trace.index_at(from_s) - 1, -1)
        return (name for name in self._trace.lane_of if any(self.unsettles(name, index) for index in indices))

    def steady_gap_m(self, name: str, index: int) -> float | None:
        """To a leader that neither brakes nor moves sideways; None for anyone else."""
        seen = sighting_at(self._trace, name, index)
        return None if seen is None or seen.manoeuvres else self._gap_to_leader_m(seen, index)

    def _on_our_path(self, s_m: Floats) -> Poses:
        places_m, headings_rad = self._trace.route.curve.pose(s_m, np.interp(s_m, self._s_m, self._offsets_m))
        return places_m, headings_rad

    def _gap_to_leader_m(self, seen: Sighting, index: int) -> float | None:
        """None unless it was ahead on our path, going our way."""
        trace, track = self._trace, seen.track
        s_m, offset_m = trace.route.curve.project(track.x_m, track.y_m)
        then = trace.samples[trace.index_at(seen.seen_s)]
        same_way = math.cos(track.yaw_rad - float(trace.route.curve.heading_rad(s_m))) > _SAME_WAY_COS
        aside_m = abs(offset_m - float(np.interp(s_m, self._s_m, self._offsets_m)))
        if s_m < then.s_m or not same_way or aside_m > (track.width_m + then.ego.width_m) / 2:
            return None
        now = trace.samples[index]
        s_m += seen.along_mps * (now.time_s - seen.seen_s)
        return s_m - now.s_m - (track.length_m + now.ego.length_m) / 2

    def _brakes_anew(self, name: str, index: int) -> bool:
        """A leader begins to brake while our approach to it was in hand. That is a new threat, with its own sign."""
        trace = self._trace
        seen, before = sighting_at(trace, name, index), sighting_at(trace, name, max(index - 1, 0))
        if seen is None or before is None or not seen.braking_mps2 or before.manoeuvres:
            return False
        if (room_m := self._gap_to_leader_m(before, index)) is None:
            return False
        closing_mps = max(trace.samples[index].ego.speed_mps - before.along_mps, 0.0)
        return closing_mps * _RESPONSE_S + closing_mps**2 / (2 * trace.scenario.controller.limits.decel_mps2) < room_m


def _is_behind(ego: Track, other: Track) -> bool:
    return seen_from(ego, (other.x_m, other.y_m))[0] < 0 and math.cos(other.yaw_rad - ego.yaw_rad) > _SAME_WAY_COS


def _meet(ego: Track, ours: Poses, other: Track, theirs: Poses) -> bool:
    """Two rectangles overlap unless one of their four axes separates them."""
    apart_m, turned_rad = theirs[0] - ours[0], theirs[1] - ours[1]
    cos, sin = np.abs(np.cos(turned_rad)), np.abs(np.sin(turned_rad))
    overlap = np.ones(len(apart_m), dtype=bool)
    for box, heading_rad, second in ((ego, ours[1], other), (other, theirs[1], ego)):
        local_m = apart_m * np.exp(-1j * heading_rad)
        overlap &= 2 * np.abs(local_m.real) <= box.length_m + second.length_m * cos + second.width_m * sin
        overlap &= 2 * np.abs(local_m.imag) <= box.width_m + second.length_m * sin + second.width_m * cos
    return bool(overlap.any())
