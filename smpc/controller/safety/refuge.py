"""The lane in which the fallback stops."""

import math
from collections.abc import Iterator, Sequence

from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings

_LOOK_ASIDE_S = 0.7
_RANGE_M = 150.0
_CLOSES_FOR_S = 3.0  # until it has seen us brake, and reacted
_ROOMY_S = 2.0  # a longer time gap is no reason to choose


def pick_lane(
    ego: EgoState, others: Sequence[Estimate], own_lanes: Route, settings: Settings, swerves_to: int | None = None
) -> int:
    """Of the lane that we are in and the one that we are about to be in, that with more room; else the latter.

    We stop in the oncoming lane only if we could not stop in ours, and could in that. The last plan `swerves_to` a lane
    if staying was ruled out. Such a swerve counts before it shows in our heading, as long as that lane is free.
    """
    route = own_lanes.with_oncoming
    present = route.nearest_lane(ego.s_m, ego.offset_m)
    slip_rad = settings.vehicle.slip_arm_m(ego.speed_mps) * route.curve.curvature_per_m(ego.s_m)
    drift_rad = math.atan(route.lane_drift(ego.s_m, present)[0])
    aside_m = ego.speed_mps * math.sin(ego.heading_error_rad + slip_rad - drift_rad) * _LOOK_ASIDE_S
    coming = route.nearest_lane(ego.s_m, ego.offset_m + aside_m)
    if oncoming := [lane for lane in (coming, present) if not own_lanes.has_lane(ego.s_m, lane)]:
        ours = own_lanes.nearest_lane(ego.s_m, ego.offset_m)
        blocked = not _room(ego, ours, others, route, settings)[0]
        beside = present != ours and _is_beside(ego, ours, others, route, settings)
        return oncoming[0] if beside or (blocked and _room(ego, oncoming[0], others, route, settings)[0]) else ours
    if coming != present:
        return max((coming, present), key=lambda lane: _room(ego, lane, others, route, settings))
    if swerves_to is None or abs(swerves_to - present) != 1 or not own_lanes.has_lane(ego.s_m, swerves_to):
        return present
    return swerves_to if _room(ego, swerves_to, others, route, settings) == (True, _ROOMY_S) else present


def _is_beside(ego: EgoState, lane: int, others: Sequence[Estimate], route: Route, settings: Settings) -> bool:
    return any(gap_m < 0 for _, _, gap_m, _ in _in_lane(ego, lane, others, route, settings))


def _in_lane(
    ego: EgoState, lane: int, others: Sequence[Estimate], route: Route, settings: Settings
) -> Iterator[tuple[Estimate, float, float, float]]:
    """Each with how far it is ahead, the gap between the bumpers, and its speed along the road."""
    for other in others:
        track, age_s = other.track, ego.time_s - other.seen_s
        s_m, offset_m = route.curve.project(track.x_m, track.y_m, (ego.s_m - _RANGE_M, ego.s_m + _RANGE_M))
        if abs(offset_m - route.lane_offset_m(s_m, lane)) <= route.value("lane_width_m", s_m) / 2:
            along_mps = track.speed_mps * math.cos(track.yaw_rad - float(route.curve.heading_rad(s_m)))
            ahead_m = s_m + age_s * along_mps - ego.s_m
            yield other, ahead_m, abs(ahead_m) - (track.length_m + settings.vehicle.length_m) / 2, along_mps


def _room(ego: EgoState, lane: int, others: Sequence[Estimate], route: Route, settings: Settings) -> tuple[bool, float]:
    """In the order of goods: whether we can stop short of all who are ahead or beside, and the time gap behind."""
    speed_mps, free, least_s = max(ego.speed_mps, 0.0), True, _ROOMY_S
    stopping_m = speed_mps * settings.vehicle.accel_lag_s + speed_mps**2 / (2 * settings.limits.decel_mps2)
    for other, ahead_m, gap_m, along_mps in _in_lane(ego, lane, others, route, settings):
        if gap_m < 0:
            free = False
        elif ahead_m > 0:
            its_m = along_mps * abs(along_mps) / (2 * max(settings.safety.leader_brake_mps2, -other.accel_mps2))
            free &= gap_m + its_m > stopping_m
        elif along_mps > 0:
            closing_mps = along_mps + max(other.accel_mps2, 0.0) * _CLOSES_FOR_S / 2 - speed_mps
            least_s = min(least_s, (gap_m - closing_mps * _CLOSES_FOR_S) / max(along_mps, 1.0))
    return free, least_s
