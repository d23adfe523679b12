"""Euro NCAP's car-to-car tests."""

import math
from typing import Any, NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.hil_tests.scenario.recording import Recording
from smpc.hil_tests.suites.regulation.case import (
    HEADWAY_S,
    LANE_M,
    RUN_UP_M,
    TIMES_S,
    Box,
    Case,
    braking_mps,
    leader,
    mps,
    steady_mps,
    straight_road,
)

EGO = Box(4.358, 1.815)
TARGET = Box(4.023, 1.712)
MEET_S = 5.0  # in a crossing test both centres reach the same point then, unless we give way
_HEADWAY_2023_S = 5.0
_BRAKES_TO_KPH = 2.0
_CLEAR_M = 20.0  # beyond the crossing, where the target can no longer touch us
_LANE_BEYOND_M = 100.0  # of the target's lane, at each end of its drive
_CLOTHOID_ARCS = 20
_CLOTHOID_FROM_M = 1500.0  # radius


class Turn(NamedTuple):
    radius_m: float
    clothoid_deg: float  # each of the two; the arc between them makes up the right angle


TURNS = {10: Turn(9.0, 20.62), 15: Turn(11.75, 20.93), 20: Turn(14.75, 21.79)}  # by our speed in km/h


def rear_2023(ego_kph: float, target_kph: float, overlap_pct: float) -> Case:
    """CCRs and CCRm. The overlap is the share of our width that the target covers, on our left if positive."""
    covered_m = EGO.width_m * abs(overlap_pct) / 100
    aside_m = 0.0 if overlap_pct == 100 else (EGO.width_m + TARGET.width_m) / 2 - covered_m
    return _steady_target(ego_kph, target_kph, _HEADWAY_2023_S, math.copysign(aside_m, overlap_pct))


def rear_2026(ego_kph: float, target_kph: float, impact_pct: float) -> Case:
    """CCRs and CCRm."""
    return _steady_target(ego_kph, target_kph, HEADWAY_S, _impact_left_m(impact_pct))


def braking_2023(gap_m: float, decel_mps2: float) -> Case:
    return _braking_target(50, gap_m, decel_mps2, 0.0)


def braking_2026(ego_kph: float, impact_pct: float) -> Case:
    return _braking_target(ego_kph, 1.0 * mps(ego_kph), 4.0, _impact_left_m(impact_pct))


def turn_across_path(ego_kph: float, target_kph: float) -> Case:
    """CCFtap: we turn left, across the lane of an oncoming target."""
    arcs = _arcs(TURNS[round(ego_kph)])
    along_m, x_m, y_m = _trace_m(arcs)
    crossing_along_m, crossing_x_m = float(np.interp(LANE_M, y_m, along_m)), float(np.interp(LANE_M, y_m, x_m))
    turn_begins_m = mps(ego_kph) * MEET_S - crossing_along_m
    pieces = [{"straight_m": RUN_UP_M + turn_begins_m}, *arcs, {"straight_m": _LANE_BEYOND_M}]

    # Our box reaches into the oncoming lane from its near edge to its far one.
    near_m, far_m = np.interp([(LANE_M - EGO.width_m) / 2, 1.5 * LANE_M], y_m, RUN_UP_M + turn_begins_m + along_m)
    road = {"shape": {"x_m": -RUN_UP_M, "pieces": pieces}, "rules": _junction(float(near_m), float(far_m))}
    return _crossing(ego_kph, target_kph, road, complex(turn_begins_m + crossing_x_m, LANE_M), 180.0)


def straight_crossing(ego_kph: float, target_kph: float, from_left: float) -> Case:
    """CCCscp. `from_left` is 1 or 0."""
    crossing_m = mps(ego_kph) * MEET_S
    junction = _junction(RUN_UP_M + crossing_m - LANE_M / 2, RUN_UP_M + crossing_m + LANE_M / 2)
    road = straight_road(mps(ego_kph), 0, 2 * MEET_S) | {"rules": junction}
    return _crossing(ego_kph, target_kph, road, complex(crossing_m, 0.0), -90.0 if from_left else 90.0)


def _impact_left_m(impact_pct: float) -> float:
    """The target's centre lies that far across our width, counted from our right side."""
    return EGO.width_m * (impact_pct - 50) / 100


def _steady_target(ego_kph: float, target_kph: float, headway_s: float, left_m: float) -> Case:
    speed_mps = mps(ego_kph)
    target = leader(EGO, TARGET, headway_s * speed_mps, steady_mps(mps(target_kph)), left_m, "target")
    return Case(speed_mps, EGO, (target,), straight_road(speed_mps, 0))


def _braking_target(ego_kph: float, gap_m: float, decel_mps2: float, left_m: float) -> Case:
    speed_mps, final_mps = mps(ego_kph), mps(_BRAKES_TO_KPH)
    target = leader(EGO, TARGET, gap_m, braking_mps(speed_mps, decel_mps2, final_mps), left_m, "target")
    return Case(speed_mps, EGO, (target,), straight_road(speed_mps, 0), settled_s=(speed_mps - final_mps) / decel_mps2)


def _arcs(turn: Turn) -> list[dict[str, float]]:
    """A road is made of arcs, so each clothoid becomes short ones of equal length and rising curvature."""
    middles = (np.arange(_CLOTHOID_ARCS) + 0.5) / _CLOTHOID_ARCS
    curvatures_per_m = np.interp(middles, [0, 1], [1 / _CLOTHOID_FROM_M, 1 / turn.radius_m])
    turns_deg = turn.clothoid_deg * curvatures_per_m / curvatures_per_m.sum()
    clothoid = [
        {"turn_deg": turn_deg, "radius_m": 1 / curvature_per_m}
        for turn_deg, curvature_per_m in zip(turns_deg.tolist(), curvatures_per_m.tolist(), strict=True)
    ]
    return [*clothoid, {"turn_deg": 90 - 2 * turn.clothoid_deg, "radius_m": turn.radius_m}, *reversed(clothoid)]


def _trace_m(arcs: list[dict[str, float]]) -> tuple[Floats, Floats, Floats]:
    """Arc length, x and y along a turn that begins at the origin."""
    turns_rad = np.radians([arc["turn_deg"] for arc in arcs])
    lengths_m = turns_rad * [arc["radius_m"] for arc in arcs]
    along_m, step_m = np.linspace(0.0, lengths_m.sum(), 1000, retstep=True)
    yaws_rad = np.interp(along_m, np.cumsum([0.0, *lengths_m]), np.cumsum([0.0, *turns_rad]))
    return along_m, step_m * np.cumsum(np.cos(yaws_rad)), step_m * np.cumsum(np.sin(yaws_rad))


def _junction(begins_m: float, ends_m: float) -> list[dict[str, Any]]:
    return [{"from_m": begins_m, "junction": True}, {"from_m": ends_m, "junction": False}]


def _crossing(ego_kph: float, target_kph: float, road: dict[str, Any], meet_m: complex, yaw_deg: float) -> Case:
    """The target drives straight through `meet_m`, on a lane of its own that has no line to give way at."""
    target_mps, yaw_rad = mps(target_kph), math.radians(yaw_deg)
    direction = complex(math.cos(yaw_rad), math.sin(yaw_rad))
    places_m = meet_m + direction * target_mps * (TIMES_S - MEET_S)
    states = np.column_stack([places_m.real, places_m.imag, np.full(len(TIMES_S), yaw_rad), steady_mps(target_mps)])
    approach_m = target_mps * MEET_S + _LANE_BEYOND_M
    start_m = meet_m - direction * approach_m
    lane = {"x_m": start_m.real, "y_m": start_m.imag, "yaw_deg": yaw_deg, "pieces": [{"straight_m": 2 * approach_m}]}
    return Case(
        mps(ego_kph),
        EGO,
        (Recording("target", *TARGET, TIMES_S, states),),
        road | {"lanes": {"target": lane}},
        crossing=True,
        duration_s=round(MEET_S + _CLEAR_M / target_mps, 1),
    )
