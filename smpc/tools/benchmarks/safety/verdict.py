"""The figures of one judged drive."""

import copy
import math
from typing import Any

from smpc.controller.files.yaml_file import build_model
from smpc.hil_tests.outcome.safety.evidence import Evidence
from smpc.hil_tests.outcome.safety.rules import broken_rules
from smpc.hil_tests.outcome.safety.trace import front_m
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.suites.hazards.draft import Values
from smpc.tools.benchmarks.safety.drive import WatchedDrive

_LOOK_EVERY = 5  # samples; a threat that counts as a hazard lasts longer than that


def judge(values: Values, seed: int) -> dict[str, Any]:
    watched = WatchedDrive(build_model(Scenario, copy.deepcopy(values)), seed)
    evidence = watched.drive()
    if evidence is None:
        refusal = watched.run.stack.last.refusal if watched.run.stack.last else ()
        return {"engaged": False, "refusal": " ".join(refusal), "broken": {}}
    trace, scenario = evidence.trace, evidence.trace.scenario
    challenged = trace.impact is not None or _met_a_road_user(evidence) or _met_a_light(evidence)
    nothing_to_meet = not (scenario.vehicles or trace.route.stop_lines or scenario.fault.name)
    unavoidable = trace.impact is not None and (evidence.braked is None or evidence.braked.impact is not None)
    return {
        "engaged": True,
        "hazard_came": challenged or bool(trace.faults_s) or nothing_to_meet,
        "avoidable_hazard": challenged and not unavoidable,
        "collision": trace.impact is not None,
        "fallback": trace.fallback_s is not None,
        "faults_s": trace.faults_s,
        "ended_s": math.ceil(10 * trace.samples[-1].time_s + 0.5) / 10,
        "broken": broken_rules(evidence),
    }


def _met_a_road_user(evidence: Evidence) -> bool:
    trace, signs = evidence.trace, evidence.signs
    indices = range(0, len(trace.samples), _LOOK_EVERY)
    return any(signs.threatens(name, i) or signs.unsettles(name, i) for i in indices for name in trace.lane_of)


def _met_a_light(evidence: Evidence) -> bool:
    """It was not known to be green when we last had it ahead."""
    for line in evidence.trace.route.stop_lines:
        before = [sample for sample in evidence.trace.samples if front_m(sample) <= line.s_m]
        if before and evidence.signs.of_light(line.light, before[-1].time_s) is not None:
            return True
    return False
