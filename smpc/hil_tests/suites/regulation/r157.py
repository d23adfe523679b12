"""The grids of UN R157, as the European Commission's Joint Research Centre runs them."""

import math

import numpy as np

from smpc.hil_tests.suites.regulation.case import (
    G_MPS2,
    HEADWAY_S,
    LANE_M,
    STEP_S,
    TIMES_S,
    Box,
    Case,
    along_x,
    braking_mps,
    leader,
    mps,
    steady_mps,
    straight_road,
    travelled_m,
)

CAR = Box(4.3, 1.9)
STANDING_CAR = Box(5.0, 1.9)
_RAMP_MPS2 = 1.5
_REVEALS_AT_M = 0.375  # of the leader's move to the side


def cut_in(ego_kph: float, other_kph: float, gap_m: float, lateral_mps: float) -> Case:
    """The gap holds when the other has its full lateral speed, a lane to our left. Its ramp begins at time zero."""
    ramp_steps = math.ceil(lateral_mps / (_RAMP_MPS2 * STEP_S) - 1e-9)
    moved_in_m = travelled_m(np.minimum(_RAMP_MPS2 * TIMES_S, lateral_mps))
    y_m = np.maximum(LANE_M + moved_in_m[ramp_steps] - moved_in_m, 0.0)
    closed_on_ramp_m = mps(ego_kph - other_kph) * ramp_steps * STEP_S
    along_mps = steady_mps(mps(other_kph))
    x_m = CAR.length_m + gap_m + closed_on_ramp_m + travelled_m(along_mps)
    in_our_way_s = ramp_steps * STEP_S + (LANE_M - CAR.width_m) / lateral_mps if lateral_mps else 0.0
    other = along_x("other", CAR, x_m, y_m, along_mps)
    return Case(mps(ego_kph), CAR, (other,), straight_road(mps(ego_kph), 1), plain_s=None, settled_s=in_our_way_s)


def cut_out(ego_kph: float, gap_m: float, lateral_mps: float) -> Case:
    """The leader leaves to the left, and reveals a car that stands `gap_m` beyond it. If they touch, it stops dead."""
    speed_mps = mps(ego_kph)
    along_mps = steady_mps(speed_mps)
    x_m = CAR.length_m + HEADWAY_S * speed_mps + travelled_m(along_mps)
    y_m = np.minimum(lateral_mps * TIMES_S, LANE_M)
    touching_m = (CAR.length_m + STANDING_CAR.length_m) / 2
    standing_m = x_m[0] + touching_m + gap_m

    revealed = int(np.argmax(y_m >= _REVEALS_AT_M - 1e-9))
    settled = int(np.argmax(y_m >= CAR.width_m - 1e-9))
    hits = (np.abs(standing_m - x_m) < touching_m) & (y_m < CAR.width_m - 1e-9)
    if hits.any():
        settled = int(hits.argmax())
        # It stays on the line of the step before, so that at rest it still points along the road.
        x_m[settled:], y_m[settled:], along_mps[settled:] = x_m[settled], y_m[settled - 1], 0.0
        revealed = min(revealed, settled)

    still = np.zeros(len(TIMES_S))
    others = (
        along_x("leader", CAR, x_m, y_m, along_mps),
        along_x("standing", STANDING_CAR, still + standing_m, still, still, first_step=revealed),
    )
    return Case(speed_mps, CAR, others, straight_road(speed_mps, 1), revealed * STEP_S, settled * STEP_S)


def braking_leader(ego_kph: float, decel_g: float) -> Case:
    speed_mps, decel_mps2 = mps(ego_kph), decel_g * G_MPS2
    other = leader(CAR, CAR, HEADWAY_S * speed_mps, braking_mps(speed_mps, decel_mps2))
    return Case(speed_mps, CAR, (other,), straight_road(speed_mps, 0), settled_s=speed_mps / decel_mps2)
