"""The stated worst case of every road user, against the places on our way. It knows no predictor and no planner.

Each road user moves along one line (`sweeps.py`). How far it has come by a given time lies between two bounds. So a
place on our way is in danger at that time if the stretch of its line on which the boxes overlap meets the stretch
between those bounds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.road.route import Route
from smpc.controller.safety.sweeps import Way, sweeps
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import RoadUser

UNHEARD_BRAKE_MPS2 = 8.0  # of a leader, once the link is lost and no braking can show any more
WALKING_MPS = 1.6  # a pedestrian who moves at all may be this fast at once, and may stop at once
CROSSING_WITHIN_S = 6.0  # we may not come to rest where crossing traffic arrives sooner
HEAD_ON_WITHIN_S = 1.0  # an oncoming driver has had time to stop, once we have stood for longer
SPEEDS_UP_FOR_S = 2.0
_HARDER = 1.25  # than a driver is seen to brake
_RESERVE_SPENT = 0.5  # on a harder leader, of what the emergency limit adds to the planning limit
_NOISE_MPS, _NOISE_MPS2 = 0.2, 0.6
_SHARES = np.linspace(0.0, 1.0, 80)  # of the time to rest


class Seen(NamedTuple):
    estimates: Sequence[Estimate]
    link_lost: bool = False


class Passage(NamedTuple):
    """One way to drive along it, to rest."""

    times_s: Floats  # at each place that we reach. The last is the place of rest, or just beyond it
    rest_s: float
    rest_m: float
    braking_m: float  # of the last phase


class Threats:
    """Arrays are (road users, places) or (road users, 1). Those who cannot meet our way are left out."""

    def __init__(self, way: Way, seen: Seen, time_s: float, route: Route, settings: Settings) -> None:
        estimates, link_lost = seen
        found = sweeps(way, estimates, time_s, route, settings.vehicle)
        indices, self._low_m, self._high_m, self._behind_m, self._leads, self._head_on = found
        self._places_m, self.names = way.s_m, [estimates[index].track.id for index in indices]
        table = np.array([_motion(estimates[index], time_s) for index in indices]).reshape(-1, 5)
        self._age_s, self._speed_mps, self._top_mps, accel, may_brake = table.T[..., None]
        self._speeds_up_mps2 = np.maximum(accel, 0.0)
        self._seen_mps2 = np.maximum(np.maximum(may_brake, -accel), 1e-9)
        self._slows = accel < 0
        # Else better brakes would only buy shorter gaps.
        reserve_mps2 = settings.limits.hardest_decel_mps2 - settings.limits.decel_mps2
        set_mps2 = settings.safety.leader_brake_mps2 + _RESERVE_SPENT * reserve_mps2 * self._leads
        if link_lost:
            may_brake = np.maximum(may_brake, UNHEARD_BRAKE_MPS2 * self._leads)
        self._brakes_mps2 = np.maximum(np.maximum(set_mps2, may_brake), -_HARDER * accel)

    def hits(self, passage: Passage, margin_m: float, by_driving: bool = False) -> Bools:
        """Per road user. `margin_m` lengthens each of them at both ends, and is kept from its path at rest.

        `by_driving` leaves out being hit at rest in a crossing path that we are in already. No braking mends that.
        """
        count = len(passage.times_s)
        low_m, high_m = self._low_m[:, :count] - margin_m, self._high_m[:, :count] + margin_m
        least_m = self._least_m(passage.times_s, self._brakes_mps2)
        moving = _meets(self._most_m(passage.times_s) > low_m, (least_m < high_m) & np.isfinite(low_m)).any(axis=1)
        # One who goes our way and comes up later must look out for us.
        waits_s = np.where(self._head_on, passage.rest_s + HEAD_ON_WITHIN_S, max(passage.rest_s, CROSSING_WITHIN_S))
        near = slice(count - 1, int(self._places_m.searchsorted(passage.rest_m + margin_m)) + 1)
        reaches = self._most_m(waits_s) > self._low_m[:, near] - margin_m
        at_rest = (reaches & (least_m[:, -1:] < self._high_m[:, near] + margin_m)).any(axis=1, keepdims=True)
        at_rest &= ~self._leads
        if by_driving:
            at_rest &= self._head_on | ~np.isfinite(low_m[:, :1])
        return np.asarray(moving | at_rest[:, 0])

    def hits_as_seen(self, passage: Passage, joining: bool) -> bool:
        """Whether anybody is hit who brakes just as it is seen to. A pedestrian may still do anything.

        With `joining`, one whose line we have joined ahead of it is a follower from there on.
        """
        count = len(passage.times_s)
        times_s = np.append(passage.times_s, max(passage.rest_s, CROSSING_WITHIN_S))
        low_m, high_m = self._low_m[:, :count], self._high_m[:, :count]
        least_m = self._least_m(times_s, self._seen_mps2)
        most_m = np.where(self._slows, least_m, self._most_m(times_s))
        joined = np.logical_or.accumulate(joining & (most_m[:, :-1] < self._behind_m[:, :count]), axis=1)
        arrived = most_m[:, :-1] > low_m
        arrived[:, -1] = most_m[:, -1] > low_m[:, -1]  # we stay at the last place
        return bool((_meets(arrived, (least_m[:, :-1] < high_m) & np.isfinite(low_m)) & ~joined).any())

    def _most_m(self, times_s: Floats) -> Floats:
        since_s = times_s + self._age_s
        rising_s = np.minimum(since_s, SPEEDS_UP_FOR_S)
        return since_s * self._top_mps + self._speeds_up_mps2 * rising_s * (since_s - rising_s / 2)

    def _least_m(self, times_s: Floats, brakes_mps2: Floats) -> Floats:
        braking_s = np.minimum(times_s + self._age_s, self._speed_mps / brakes_mps2)
        return braking_s * (self._speed_mps - brakes_mps2 * braking_s / 2)


def _meets(arrived: Bools, not_past: Bools) -> Bools:
    """At each place, or since the last: while we creep from one to the next, a fast car may pass right through."""
    meets = arrived & not_past
    meets[:, 1:] |= arrived[:, 1:] & not_past[:, :-1]
    return meets


def _motion(estimate: Estimate, time_s: float) -> tuple[float, ...]:
    """What the noise would explain is no motion."""
    track = estimate.track
    moves = track.speed_mps > max(_NOISE_MPS, 3 * estimate.speed_std_mps)
    speed_mps = track.speed_mps if moves else 0.0
    accel_mps2 = estimate.accel_mps2 if moves and abs(estimate.accel_mps2) > _NOISE_MPS2 else 0.0
    top_mps, may_brake_mps2 = speed_mps, 0.0
    if moves and track.kind is RoadUser.PEDESTRIAN:
        top_mps, accel_mps2, may_brake_mps2 = max(speed_mps, WALKING_MPS), 0.0, 100.0
    return max(time_s - estimate.seen_s, 0.0), speed_mps, top_mps, accel_mps2, may_brake_mps2


def passage(way: Way, speed_mps: float, phases: Sequence[tuple[float, float]], decel_mps2: float) -> Passage:
    """Each phase is an acceleration and its duration. After them we brake to rest."""
    knots_s, knots_mps = [0.0], [max(speed_mps, 0.0)]
    for accel_mps2, for_s in phases:
        knots_s.append(knots_s[-1] + for_s)
        knots_mps.append(max(knots_mps[-1] + accel_mps2 * for_s, 0.0))
    rest_s = knots_s[-1] + knots_mps[-1] / decel_mps2
    times_s = _SHARES * rest_s
    speeds_mps = np.interp(times_s, [*knots_s, rest_s], [*knots_mps, 0.0])
    driven_m = way.s_m[0] + times_s[1] * (speeds_mps.cumsum() - (speeds_mps + speeds_mps[0]) / 2)
    reached = int(way.s_m.searchsorted(driven_m[-1])) + 1
    braking_m = knots_mps[-1] ** 2 / (2 * decel_mps2)
    return Passage(np.interp(way.s_m[:reached], driven_m, times_s), rest_s, float(driven_m[-1]), braking_m)
