"""Which vehicles could matter to a plan at all."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, as_complex
from smpc.controller.compiled import kernel
from smpc.controller.estimation.ego import EgoState
from smpc.controller.policy.model import HEADING, OFFSET, SPEED, YAW_RATE, S
from smpc.controller.policy.obstacles import NearTerm, Obstacles
from smpc.controller.road.curve import Curve
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import Track

_OTHERS_ACCEL_MPS2 = 3.0  # the most that another is taken to speed up
_SPARE_M = 4.0  # for the errors of both
_ALONG = 0.95  # cosine with the road, above which it surely follows that
_WINDOW_M = 600.0  # of the route ahead, on which others are placed
_FEW = 3  # so few are predicted sooner than they are screened


def within_reach(ego: EgoState, tracks: Sequence[Track], settings: Settings) -> tuple[Track, ...]:
    """Those that could get to where we can be within the horizon and the stop after it."""
    horizon_s = settings.smpc.steps * settings.smpc.step_s
    top_mps = max(ego.speed_mps, 0.0) + settings.limits.accel_mps2 * horizon_s
    stop_s = top_mps / min(settings.stop_decel_mps2, ego.brakes_mps2) + settings.vehicle.accel_lag_s
    own_m = top_mps * (horizon_s + stop_s / 2) + settings.vehicle.length_m
    return tuple(
        track
        for track in tracks
        if math.hypot(track.x_m - ego.x_m, track.y_m - ego.y_m) - own_m - track.length_m
        < (abs(track.speed_mps) + _OTHERS_ACCEL_MPS2 * horizon_s) * (horizon_s + stop_s)
    )


def worth_predicting(
    ego: EgoState, tracks: Sequence[Track], furthest_m: float, route: Route, settings: Settings
) -> list[Track]:
    """Leaves out who drives our way on our road, beyond all that the plan looks at or too far back to catch up.

    A follower counts within the horizon only, even if we brake at the limit while it speeds up.
    """
    if len(tracks) <= _FEW:
        return list(tracks)
    table = np.array([(t.x_m, t.y_m, t.yaw_rad, t.speed_mps, t.length_m, bool(t.mixture)) for t in tracks])
    _, _, yaws_rad, speeds_mps, lengths_m, has_mixture = table.T
    s_m, offsets_m = route.curve.project_many(table[:, :2], (ego.s_m - _WINDOW_M / 4, ego.s_m + _WINDOW_M), 6.0)
    right_m, left_m = route.edges_m(s_m)
    ours = (right_m < offsets_m) & (offsets_m < left_m) & (speeds_mps >= 0) & (has_mixture == 0)
    ours &= np.cos(yaws_rad - route.curve.heading_rad(s_m)) > _ALONG
    horizon_s, own_mps = settings.smpc.steps * settings.smpc.step_s, max(ego.speed_mps, 0.0)
    braking_s = min(horizon_s, own_mps / settings.limits.decel_mps2)
    least_m = ego.s_m + braking_s * (own_mps - settings.limits.decel_mps2 * braking_s / 2)
    touching_m = (lengths_m + settings.vehicle.length_m) / 2 + _SPARE_M
    behind = s_m + horizon_s * (speeds_mps + _OTHERS_ACCEL_MPS2 * horizon_s / 2) + touching_m < least_m
    apart = ours & (behind | (s_m - touching_m > furthest_m))
    # A route may pass a place twice, and the projection have found the other pass.
    ahead_m = route.curve.centre_m(np.arange(ego.s_m, furthest_m, _SPARE_M))
    away_m = np.abs(as_complex(table[:, :2])[:, None] - ahead_m).min(axis=1)
    apart &= away_m > np.maximum(left_m, -right_m) + _SPARE_M
    return [track for track, dropped in zip(tracks, apart.tolist(), strict=True) if not dropped]


def may_touch(state: Floats, obstacles: Obstacles, curve: Curve, settings: Settings) -> Bools:
    """Per mode: whether, even five sigmas out, it can touch a place that our limits let us be in the horizon."""
    limits, smpc, vehicle = settings.limits, settings.smpc, settings.vehicle
    x_m, y_m, road_rad = curve.point_at(state[S], state[OFFSET])
    sideways_mps2 = float(limits.lateral_accel_mps2)
    reach = _Reach(
        complex(x_m, y_m),
        cmath.exp(-1j * (state[HEADING] + road_rad)),
        float(state[SPEED]),
        float(max(limits.accel_mps2, limits.decel_mps2)),
        sideways_mps2,
        float(min(math.sqrt(sideways_mps2 * limits.curvature_per_m), sideways_mps2 / max(state[SPEED] / 2, 0.1))),
        float(abs(vehicle.rear_axle_m * state[YAW_RATE])),
        smpc.clearance_m + math.hypot(vehicle.length_m, vehicle.width_m) / 2,
        max(smpc.noise.along_m, smpc.noise.across_m) ** 2 / 0.2,
        float(smpc.step_s),
    )
    touches = np.zeros(len(obstacles.probability), dtype=bool)
    _find_touches(touches, reach, obstacles.near_term)
    return touches


class _Reach(NamedTuple):
    place_m: complex
    back: complex  # turns a vector into our frame
    speed_mps: float
    forward_mps2: float
    sideways_mps2: float
    turn_radps: float
    slip_mps: float
    radius_m: float
    noise_m2ps: float
    step_s: float


@kernel
def _find_touches(out: Bools, own: _Reach, others: NearTerm) -> None:
    """Whatever we do, our place has one bound along our heading and one across it."""
    for step in range(others.places_m.shape[1]):
        time_s = step * own.step_s
        turned = min(own.turn_radps * time_s, 1.0)  # bounds the sine of our turn
        round_m = own.slip_mps * time_s + own.radius_m
        along_m = round_m + math.hypot(own.forward_mps2, own.sideways_mps2 * turned) * time_s**2 / 2
        across_m = round_m + math.hypot(own.sideways_mps2, own.forward_mps2 * turned) * time_s**2 / 2
        for mode in range(len(out)):
            apart_m = (others.places_m[mode, step] - own.place_m) * own.back - own.speed_mps * time_s
            axis, halves_m = others.backs[mode, step] * own.back.conjugate(), others.halves_m[mode]
            round_m2 = others.round_m2[mode, step] + others.sensor_variance_m2[mode] + own.noise_m2ps * time_s
            longer_m2 = (others.oval_m2[mode, step] * (own.back * own.back).conjugate()).real
            long_m = halves_m.real * abs(axis.real) + halves_m.imag * abs(axis.imag)
            wide_m = halves_m.real * abs(axis.imag) + halves_m.imag * abs(axis.real)
            near_along = abs(apart_m.real) < along_m + long_m + 5 * math.sqrt(max(round_m2 + longer_m2, 0.0))
            near_across = abs(apart_m.imag) < across_m + wide_m + 5 * math.sqrt(max(round_m2 - longer_m2, 0.0))
            out[mode] |= near_along and near_across
