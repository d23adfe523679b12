"""Which anchors are nearest to what really happened. Before a fork, or when a track ends early, several are."""

import numpy as np

from smpc.controller.arrays import Bools, Complexes, Floats
from smpc.controller.prediction.learned.anchors import BRAKE, CARRY_ON, KNOTS_S, SPEED_UP, Anchors
from smpc.controller.prediction.learned.paths import interpolation
from smpc.controller.prediction.learned.ways import FREE, LEFT, OWN, RIGHT, Ways
from smpc.controller.prediction.motion import STANDING_MPS
from smpc.controller.road.atlas import Atlas

_LATER_S = KNOTS_S[1:]
_INTEGRAL_S = interpolation(_LATER_S)[1][:-1]
_PROFILE_WEIGHTS = np.where(_LATER_S >= 1.0, 1 / _LATER_S**4, 0.0) * np.where(_LATER_S > 4.0, 0.3, 1.0)
_SOON = _LATER_S.tolist().index(2.5)
_OFF_LANE_M = 2.3
_AS_NEAR_M = 0.25
_ENDS_EARLY_S = 4.5
_SETS_OUT_M = 0.3
_STAYS_WITHIN_M = 0.6


def nearest_anchors(atlas: Atlas, ways: Ways, anchors: Anchors, true_m: Complexes, present_m: Complexes) -> Bools:
    """Per mode. `true_m` is (ways, later knots) in each way's frame, with NaN once the track has ended."""
    known = np.isfinite(true_m)
    last, rows = known.sum(axis=1) - 1, np.arange(len(true_m))
    true_m = np.where(known, true_m, true_m[rows, last, None])
    driven_m = np.abs(np.diff(true_m, prepend=present_m[:, None])).cumsum(axis=1)
    along_m, offsets_m = _along_and_across(atlas, ways, true_m, driven_m)
    early = _LATER_S[last] < _ENDS_EARLY_S
    took = _ways_taken(ways, offsets_m, known, offsets_m[rows, last], early)
    # Late on, a driver may take a lane that none of its ways leads to yet. That is not leaving the lanes.
    owner, soon = ways.first.cumsum() - 1, np.minimum(last, _SOON)
    took_soon = _ways_taken(ways, offsets_m, known & (_LATER_S[_SOON] >= _LATER_S), offsets_m[rows, soon], early)
    took = np.where((np.bincount(owner, took & (ways.role == FREE)) > 0)[owner], took_soon, took)

    # Jitter lengthens a path, so a short one is measured from end to end.
    away_m = np.abs(true_m - present_m[:, None])
    driven_m = np.where(ways.role[:, None] == FREE, np.where(away_m < 3.0, away_m, driven_m), along_m)
    errors_m = anchors.plain_speeds_mps() @ _INTEGRAL_S - driven_m[anchors.way]
    misfits = np.full((len(rows), SPEED_UP + 1), np.inf)
    misfits[anchors.way, anchors.profile] = (errors_m**2 * known[anchors.way]) @ _PROFILE_WEIGHTS
    at_rest, stays = np.zeros(len(rows), dtype=bool), away_m.max(axis=1) < _STAYS_WITHIN_M
    at_rest[anchors.way] = anchors.speed_mps < STANDING_MPS
    misfits[at_rest & ways.first, BRAKE] = np.where(stays, -1.0, np.inf)[at_rest & ways.first]
    profile = misfits.argmin(axis=1)

    # One who brakes before a fork has not chosen a way.
    brakes = (took & (profile == BRAKE))[ways.first][owner]
    took &= ways.first | ~brakes
    may_start_later = (at_rest & stays & early)[anchors.way] & (anchors.profile == CARRY_ON)
    return took[anchors.way] & ((anchors.profile == profile[anchors.way]) | may_start_later)


def _along_and_across(atlas: Atlas, ways: Ways, true_m: Complexes, driven_m: Floats) -> tuple[Floats, Floats]:
    lane, s_m = ways.lane[:, None], ways.s_m[:, None] + driven_m
    for _ in range(4):
        apart_m = (true_m - atlas.place_m(lane, s_m)) * np.exp(-1j * atlas.heading_rad(lane, s_m))
        s_m = s_m + 0.9 * apart_m.real
    return s_m - ways.s_m[:, None], np.copysign(np.abs(apart_m), apart_m.imag)


def _ways_taken(ways: Ways, offsets_m: Floats, known: Bools, final_m: Floats, early: Bools) -> Bools:
    """The lanes on which it ends. If there is none, the free way."""
    starts, owner = ways.first.nonzero()[0], ways.first.cumsum() - 1
    astray_m = np.where(ways.role == FREE, np.inf, np.abs(final_m))
    least_m = np.minimum.reduceat(astray_m, starts)[owner]
    took = (astray_m < least_m + _AS_NEAR_M) & (astray_m < _OFF_LANE_M)
    # Ways that part and meet again, or one that it has not set out for.
    widest_m = np.where(took & (ways.role == OWN), (np.abs(offsets_m) * known).max(axis=1), np.inf)
    took &= (ways.role != OWN) | (widest_m < np.minimum.reduceat(widest_m, starts)[owner] + 2 * _AS_NEAR_M)
    sets_out = np.isin(ways.role, (LEFT, RIGHT)) & (np.abs(final_m) < np.abs(ways.offset_m) - _SETS_OUT_M)
    took &= (ways.role == OWN) | sets_out
    on_none = ~np.logical_or.reduceat(took, starts)[owner]
    stays_on = on_none & (ways.role == OWN) & ways.first & (astray_m < _OFF_LANE_M)
    on_none &= ~np.logical_or.reduceat(stays_on, starts)[owner]
    return took | stays_on | (early & sets_out) | (on_none & (ways.role == FREE))
