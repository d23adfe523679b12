"""What several rules need to know of one drive. Each part is worked out only if a rule asks for it."""

from smpc.controller.arrays import cached
from smpc.controller.settings import TICK_S
from smpc.hil_tests.outcome.safety.signs import Signs
from smpc.hil_tests.outcome.safety.trace import Braked, Impact, PlainBraking, Trace

REACTION_S = 0.3
BRAKES_AFTER_S = REACTION_S + TICK_S  # a sign may just miss a tick
_WATCHED_ON_S = 4.0  # braking may only put a collision off


class Evidence:
    def __init__(self, trace: Trace, plain_braking: PlainBraking) -> None:
        self.trace, self.signs = trace, Signs(trace)
        self._plain_braking = plain_braking

    def braking_from(self, sign_s: float) -> Braked:
        return self._plain_braking(sign_s + BRAKES_AFTER_S, self.trace.samples[-1].time_s + _WATCHED_ON_S)

    @property
    def impact(self) -> Impact | None:
        """The collision, if it is ours to answer for."""
        return None if self.trace.excused else self.trace.impact

    @cached
    def sign_s(self) -> float | None:
        """The first visible sign of that collision."""
        return self.signs.of_road_user(self.impact.other.id, self.impact.time_s) if self.impact else None

    @cached
    def braked(self) -> Braked | None:
        """What plain braking from that sign would have given."""
        return None if self.sign_s is None else self.braking_from(self.sign_s)
