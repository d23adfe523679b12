"""Which gap in the next lane to take, and at what speed: a search over when to set out and how to get there."""

import statistics
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.estimation.ego import EgoState
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import Track

WAITS_S = np.array([0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.5, 8.0])
# As we set out, reach the line, are across it, and have settled.
_MOMENTS_S = np.array([0.5, 1.5, 3.0, 4.5]).reshape(-1, 1, 1, 1)
_CHANGES_MPS = np.array([-6.0, -4.0, -2.5, -1.2, 0.0, 1.2, 2.5, 4.0, 6.0])
_STANDSTILL_GAP_M = 1.5
_MATCHING_MPS2 = 2.0
_LAG_S = 0.5
_SLOWEST_MPS = 2.0
_DROPS_BACK_TO = 0.7  # of the speed in the next lane
_RANGE_M = 120.0


class Gaps(NamedTuple):
    speeds_mps: Floats  # (speeds,): that we might settle at
    open: Bools  # (speeds, waits)


class Around:
    """Everyone near us, along the route at constant speed."""

    def __init__(self, ego: EgoState, tracks: list[Track], route: Route, settings: Settings) -> None:
        self._ego, self._route, self._settings = ego, route, settings
        table = np.array([(t.x_m, t.y_m, t.yaw_rad, t.speed_mps, t.length_m, t.width_m) for t in tracks]).reshape(-1, 6)
        s_m, offsets_m = route.curve.project_many(table[:, :2], (ego.s_m - _RANGE_M, ego.s_m + _RANGE_M))
        near = np.abs(s_m - ego.s_m) < _RANGE_M
        self._s_m, self._offsets_m, (_, _, yaws_rad, speeds_mps, lengths_m, self._widths_m) = (
            s_m[near],
            offsets_m[near],
            table[near].T,
        )
        turned_rad = yaws_rad - route.curve.heading_rad(self._s_m)
        self._speeds_mps, self._sideways_mps = speeds_mps * np.cos(turned_rad), speeds_mps * np.sin(turned_rad)
        self._touching_m = (lengths_m + settings.vehicle.length_m) / 2

    def gaps(self, present: int, lane: int, top_mps: float, strictness: float) -> Gaps:
        ego = self._ego
        there, here = self._in_lanes(np.array([[lane], [present]]))
        flow_mps = statistics.median(self._speeds_mps[there].tolist() or [0.0])
        slowest_mps = max(min(_DROPS_BACK_TO * flow_mps, ego.speed_mps), _SLOWEST_MPS)
        speeds_mps = np.minimum(np.maximum(ego.speed_mps + _CHANGES_MPS, slowest_mps), top_mps)
        # Each speed is tried twice: kept throughout, and given up for that of the lane as we set out.
        second_mps = np.array([speeds_mps, len(speeds_mps) * [min(max(flow_mps, slowest_mps), top_mps)]])
        waited_m, waited_mps = self._ramp(ego.speed_mps, speeds_mps[:, None], WAITS_S)
        # The axes are vehicle, moment, that choice, speed and wait.
        then_m, own_mps = self._ramp(waited_mps, second_mps[..., None], _MOMENTS_S - _LAG_S)
        own_m = ego.s_m + ego.speed_mps * _LAG_S + waited_m + then_m

        who = (there | (here & (self._s_m > ego.s_m))).nonzero()[0][:, None, None, None, None]
        others_mps = self._speeds_mps[who]
        ahead_m = self._s_m[who] + others_mps * (WAITS_S + _MOMENTS_S) - own_m
        leads, faster_mps = ahead_m[:, 1:2] > 0, own_mps[1:2] - others_mps
        gaps_m = np.where(leads, ahead_m, -ahead_m) - (self._touching_m[who] + strictness * _STANDSTILL_GAP_M)
        # The gap in time counts as we reach the line. Once across we can match a leader's speed, whatever this holds.
        fits = gaps_m[:, :1] >= 0
        fits &= gaps_m[:, 1:2] >= strictness * self._wanted_m(leads, faster_mps, others_mps)
        fits &= (gaps_m[:, 2:3] >= 0) & (leads | (gaps_m[:, 3:] >= 0))
        # Until we are across, the leader in our own lane limits us.
        wanted_m = self._wanted_m(leads, own_mps[:2] - others_mps, others_mps)
        spare_m = ahead_m[:, :2] - self._touching_m[who] - strictness * (_STANDSTILL_GAP_M + wanted_m / 2)
        reachable = (spare_m[:, :1] >= 0) & (spare_m[:, 1:] >= 0)
        reachable[:, 0, 0, 0, 0] = True  # braking as we pull out is never wrong
        return Gaps(speeds_mps, np.where(there[who], fits, reachable).all(axis=0)[0].any(axis=0))

    def _wanted_m(self, leads: Bools, faster_mps: Floats, others_mps: Floats) -> Floats:
        """A time gap for whoever follows, and room to match the other's speed."""
        closing_mps = np.maximum(np.where(leads, faster_mps, -faster_mps), 0.0)
        time_gap_m = self._settings.reference.gap_s * (others_mps + leads * faster_mps)
        return time_gap_m + closing_mps**2 / (2 * _MATCHING_MPS2)

    def _ramp(self, from_mps: Floats | float, to_mps: Floats, times_s: Floats) -> tuple[Floats, Floats]:
        """Distance and speed on the way from one speed to another."""
        wishes = self._settings.reference
        rate_mps2 = np.where(to_mps > from_mps, wishes.accel_mps2, -wishes.decel_mps2)
        ramp_s = np.minimum(times_s, (to_mps - from_mps) / rate_mps2)
        return from_mps * times_s + rate_mps2 * ramp_s * (times_s - ramp_s / 2), from_mps + rate_mps2 * ramp_s

    def _in_lanes(self, lane: Ints) -> Bools:
        """For a column of lanes, who is in each: now, or within a second."""
        apart_m = self._offsets_m - self._route.lane_offset_m(self._s_m, lane)
        exists = self._route.has_lane(self._s_m, lane) | (self._s_m < self._ego.s_m)
        drift_m = self._route.lane_drift(self._ego.s_m, lane)[0] * self._speeds_mps
        nearest_m = np.minimum(np.abs(apart_m), np.abs(apart_m + self._sideways_mps - drift_m))
        own_m = (self._settings.vehicle.width_m + self._widths_m) / 2 + self._settings.smpc.clearance_m
        return np.asarray(exists & (nearest_m < own_m + 0.2))
