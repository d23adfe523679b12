"""How a reference driver is run: a point mass on a straight line, whose braking acts at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from smpc.hil_tests.suites.regulation.case import G_MPS2, STEP_S, TIMES_S, Case, velocity_mps

HARDEST_MPS2 = 0.774 * G_MPS2
JERK_MPS3 = 12.65
REACTION_S = 0.75
REACTION_STEPS = 8  # the first whole number of steps that lasts the reaction time


@dataclass(frozen=True)
class Sighting:
    """Another vehicle, from ours. Both boxes lie along the road, and a gap is negative where they overlap."""

    ahead_m: float  # between the centres
    gap_m: float  # from our front to its rear
    side_gap_m: float
    speed_mps: float  # along the road
    inward_mps: float  # towards our line
    touching_m: float  # between the centres, when the bumpers touch

    @property
    def collides(self) -> bool:
        return abs(self.ahead_m) < self.touching_m and self.side_gap_m < 0


class ReferenceDriver(Protocol):
    out_of_danger: bool  # the model ends its run as safe

    def braking_mps2(self, time_s: float, speed_mps: float, seen: Sequence[Sighting]) -> float:
        """Over the next step."""
        ...


def built_up_mps2(before_mps2: float, wanted_mps2: float) -> float:
    """Braking builds at the jerk limit, and may drop at once."""
    return min(wanted_mps2, before_mps2 + JERK_MPS3 * STEP_S, HARDEST_MPS2)


def sightings(case: Case, time_s: float, x_m: float) -> list[Sighting]:
    seen = []
    for track in case.seen_at(time_s):
        along_mps, left_mps = velocity_mps(track)
        touching_m = (case.box.length_m + track.length_m) / 2
        # Rounded, so that boxes which the grid puts edge to edge do not overlap by a rounding error.
        side_gap_m = round(abs(track.y_m) - (case.box.width_m + track.width_m) / 2, 9)
        ahead_m = round(track.x_m - x_m, 9)
        inward_mps = -left_mps if track.y_m > 0 else left_mps
        seen.append(Sighting(ahead_m, ahead_m - touching_m, side_gap_m, along_mps, inward_mps, touching_m))
    return seen


def collides(case: Case, driver: ReferenceDriver) -> bool:
    x_m, speed_mps = 0.0, case.speed_mps
    for time_s in TIMES_S.tolist():
        seen = sightings(case, time_s, x_m)
        if any(other.collides for other in seen):
            return True
        speed_mps = max(speed_mps - STEP_S * driver.braking_mps2(time_s, speed_mps, seen), 0.0)
        if driver.out_of_danger:
            break
        x_m += STEP_S * speed_mps
    return False
