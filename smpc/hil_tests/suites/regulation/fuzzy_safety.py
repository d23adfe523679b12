"""The Fuzzy Safety Model of Mattas et al., Accident Analysis and Prevention 174 (2022) 106743.

Two scores run from 0 at a safe gap to 1 at an unsafe one. The proactive score asks whether we could stop if the other
braked, and the critical one whether we can shed the present difference in speed.
"""

from collections.abc import Sequence

from smpc.hil_tests.suites.regulation.point_mass import REACTION_S, REACTION_STEPS, Sighting, built_up_mps2

_COMFORTABLE_MPS2 = 4.0
_HARD_MPS2 = 6.0
_OTHERS_MPS2 = 7.0
_MARGIN_M = 2.0
_PASSING_MARGIN_S = 0.1


class FuzzySafetyModel:
    def __init__(self) -> None:
        self.out_of_danger = False  # it never ends a run early
        self._reacting_steps = REACTION_STEPS
        self._braking_mps2 = 0.0

    def braking_mps2(self, time_s: float, speed_mps: float, seen: Sequence[Sighting]) -> float:
        wanted_mps2 = max((wanted_braking_mps2(speed_mps, -self._braking_mps2, other) for other in seen), default=0.0)
        if wanted_mps2 > 0 and self._reacting_steps:
            self._reacting_steps -= 1
            wanted_mps2 = 0.0
        self._braking_mps2 = built_up_mps2(self._braking_mps2, wanted_mps2)
        return self._braking_mps2


def wanted_braking_mps2(speed_mps: float, accel_mps2: float, other: Sighting) -> float:
    if not is_a_risk(speed_mps, other):
        return 0.0
    if critical := critical_score(other.gap_m, speed_mps, other.speed_mps, accel_mps2):
        return _COMFORTABLE_MPS2 + critical * (_HARD_MPS2 - _COMFORTABLE_MPS2)
    return proactive_score(other.gap_m, speed_mps, other.speed_mps) * _COMFORTABLE_MPS2


def is_a_risk(speed_mps: float, other: Sighting) -> bool:
    """It is ahead, and either in our way or about to get there before we have passed."""
    if other.ahead_m < 0:
        return False
    if other.side_gap_m <= 0:
        return True
    if other.inward_mps <= 0:
        return False
    closing_mps = speed_mps - other.speed_mps
    if closing_mps == 0:
        return True
    passed_in_s = (other.ahead_m + other.touching_m) / closing_mps
    return other.side_gap_m / other.inward_mps <= passed_in_s + _PASSING_MARGIN_S


def proactive_score(gap_m: float, speed_mps: float, other_mps: float) -> float:
    before_braking_m = speed_mps * REACTION_S - other_mps**2 / (2 * _OTHERS_MPS2)
    safe_m = before_braking_m + speed_mps**2 / (2 * _COMFORTABLE_MPS2) + _MARGIN_M
    unsafe_m = before_braking_m + speed_mps**2 / (2 * _HARD_MPS2)
    return _score(gap_m - _MARGIN_M, safe_m, unsafe_m)


def critical_score(gap_m: float, speed_mps: float, other_mps: float, accel_mps2: float) -> float:
    closing_mps = speed_mps - other_mps
    if closing_mps <= 0:
        return 0.0
    assumed_mps2 = max(accel_mps2, -_COMFORTABLE_MPS2)
    closing_later_mps = closing_mps + assumed_mps2 * REACTION_S
    if closing_later_mps < 0:
        return float(gap_m < closing_mps**2 / (2 * abs(accel_mps2)))
    reacting_m = (closing_mps + assumed_mps2 * REACTION_S / 2) * REACTION_S
    safe_m = reacting_m + closing_later_mps**2 / (2 * _COMFORTABLE_MPS2)
    unsafe_m = reacting_m + closing_later_mps**2 / (2 * _HARD_MPS2)
    return _score(gap_m, safe_m, unsafe_m)


def _score(gap_m: float, safe_m: float, unsafe_m: float) -> float:
    if gap_m >= safe_m:
        return 0.0
    if gap_m <= unsafe_m:
        return 1.0
    return (safe_m - gap_m) / (safe_m - unsafe_m)
