"""The careful and competent driver of UN R157: one alarm, a reaction time, and then full braking."""

from collections.abc import Sequence

from smpc.hil_tests.suites.regulation.point_mass import HARDEST_MPS2, REACTION_STEPS, Sighting, built_up_mps2

_CRITICAL_S = 2.0  # time to collision
_COASTING_MPS2 = 0.4  # with the foot off the accelerator


class CarefulDriver:
    def __init__(self, plain_s: float | None) -> None:
        """The alarm comes at `plain_s`. Without one, the driver watches for a cut-in."""
        self.out_of_danger = False
        self._plain_s = plain_s
        self._alarmed = False
        self._reacting_steps = REACTION_STEPS
        self._braking_mps2 = 0.0

    def braking_mps2(self, time_s: float, speed_mps: float, seen: Sequence[Sighting]) -> float:
        if not self._alarmed:
            self._look(time_s, speed_mps, seen)
        if not self._alarmed:
            return 0.0
        if self._reacting_steps:
            self._reacting_steps -= 1
            self._braking_mps2 = _COASTING_MPS2
        else:
            self._braking_mps2 = built_up_mps2(self._braking_mps2, HARDEST_MPS2)
        return self._braking_mps2

    def _look(self, time_s: float, speed_mps: float, seen: Sequence[Sighting]) -> None:
        if self._plain_s is not None:
            self._alarmed = time_s >= self._plain_s - 1e-9
            return
        for other in seen:
            if other.side_gap_m < 0 and other.ahead_m > 0:
                self._alarmed = other.gap_m <= _CRITICAL_S * (speed_mps - other.speed_mps)
                self.out_of_danger = not self._alarmed
