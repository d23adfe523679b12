"""One case, driven by all three."""

from collections.abc import Sequence
from typing import Any

from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.outcome import Outcome
from smpc.hil_tests.suites.regulation.careful_driver import CarefulDriver
from smpc.hil_tests.suites.regulation.case import Case
from smpc.hil_tests.suites.regulation.catalogue import find_case
from smpc.hil_tests.suites.regulation.fuzzy_safety import FuzzySafetyModel
from smpc.hil_tests.suites.regulation.point_mass import collides
from smpc.hil_tests.suites.regulation.referee import Decision
from smpc.hil_tests.suites.regulation.rig import CaseRig


def measure(name: str, seed: int, overrides: Sequence[str]) -> dict[str, Any]:
    case = find_case(name)
    rig = CaseRig(case, seed, overrides)
    return judge(case, rig, run_lockstep(rig))


def judge(case: Case, rig: CaseRig, outcome: Outcome) -> dict[str, Any]:
    referee, engaged = rig.referee, rig.engaged_s is not None
    collision = referee.decision is Decision.COLLISION
    careful = None if case.crossing else collides(case, CarefulDriver(case.plain_s))
    final_state = outcome.records[-1].state if outcome.records else "disengaged"
    stayed_behind = not case.crossing and referee.decision in (Decision.NOT_CLOSING, Decision.TIME_UP)
    figures = {
        "engaged": engaged,
        "collision": collision,
        "careful_driver_collision": careful,
        "fsm_collision": None if case.crossing else collides(case, FuzzySafetyModel()),
        "avoided_by_careful_driver_only": None if case.crossing else collision and not careful,
        "avoided_but_not_engaged": engaged and stayed_behind and final_state != "engaged",
        "start_speed_error_mps": round(abs(referee.samples[0].ego.speed_mps - case.speed_mps), 3),
        "decision": referee.decision,
        "duration_s": round(rig.world.time_s, 2),
        "min_gap_m": round(referee.min_gap_m, 3),
        "final_state": final_state,
    }

    failures = []
    if not engaged:
        failures.append(f"The controller did not engage. {' '.join(outcome.refusal)}".strip())
    elif collision and not careful:
        reference = "" if case.crossing else ", which the careful driver avoids"
        failures.append(f"Collision with {referee.collided_with} at {rig.world.time_s:.1f} s{reference}.")
    elif figures["avoided_but_not_engaged"]:
        faults = dict.fromkeys(code for record in outcome.records for code in record.faults)
        failures.append(f"Avoided, but the drive ended in the state {final_state} ({', '.join(faults)}).")
    return figures | {"failures": failures}


def case_lines(figures: dict[str, Any]) -> dict[str, str]:
    words = {True: "collision", False: "avoided", None: "has no model of this test"}
    ours = f"{figures['decision']} after {figures['duration_s']:.1f} s, closest gap {figures['min_gap_m']:.2f} m"
    return {
        "Result": "FAILED. " + " ".join(figures["failures"]) if figures["failures"] else "passed",
        "smpc": f"{ours}, ended {figures['final_state']}" if figures["engaged"] else "did not engage",
        "Careful driver": words[figures["careful_driver_collision"]],
        "Fuzzy Safety Model": words[figures["fsm_collision"]],
    }
