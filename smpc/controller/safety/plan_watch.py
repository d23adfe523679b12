"""How long the car has gone without a plan that carries the guarantee."""

from smpc.controller.policy.problem import Status
from smpc.controller.safety.faults import Fault, Findings
from smpc.controller.settings import TICK_S, Settings

_RECOVERY = 0.5  # of a tick, won back per feasible tick: flickering must not reset the clock


class PlanWatch:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._unguarded_s = 0.0
        self._unsolved_s = 0.0
        self._without_gains_s = 0.0

    def reset(self) -> None:
        self._unguarded_s = self._unsolved_s = 0.0

    def renew(self, age_s: float) -> None:
        """A plan has come too late for its own tick. It is still newer than the one that we follow."""
        self._unsolved_s = min(self._unsolved_s, max(age_s - TICK_S, 0.0))

    def rest(self) -> None:
        """A tick at rest wins time back too. Else one who has pulled up close beside us would leave none to set off."""
        self._unguarded_s = max(self._unguarded_s - _RECOVERY * TICK_S, 0.0)

    def check(self, status: Status, has_gains: bool, detail: str, at_its_best: bool = False) -> Findings:
        """`at_its_best` is a plan of least violation on which a fallback would not improve."""
        safety, smpc = self._settings.safety, self._settings.smpc
        found: Findings = {}
        self._without_gains_s = 0.0 if has_gains or smpc.policy == "open-loop" else self._without_gains_s + TICK_S
        if self._without_gains_s > smpc.gain_max_age_s:
            found[Fault.GAINS_STALE] = f"for {self._without_gains_s:.1f} s"
        if status is Status.FEASIBLE:
            self._unguarded_s, self._unsolved_s = max(self._unguarded_s - _RECOVERY * TICK_S, 0.0), 0.0
            return found
        found[Fault.NO_GUARANTEE] = detail
        if not (at_its_best and status is Status.RELAXED):
            self._unguarded_s = min(self._unguarded_s, safety.least_violation_s) + TICK_S
        self._unsolved_s = 0.0 if status is Status.RELAXED else self._unsolved_s + TICK_S
        refused = status is Status.RELAXED and safety.on_infeasible == "fallback"
        if (
            refused
            or self._unguarded_s > safety.least_violation_s + 1e-9
            or self._unsolved_s > safety.last_plan_s + 1e-9
        ):
            found[Fault.NO_PLAN] = detail
        return found
