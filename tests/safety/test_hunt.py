"""The safety campaign around its judge: the generator, named faults, shrinking, and the command."""

import json
from pathlib import Path

import pytest
from command import smpc
from support import assert_refused, drive

from smpc.controller.files.yaml_file import build_model
from smpc.hil_tests.faults.catalogue import CASES
from smpc.hil_tests.scenario import Scenario, load_scenario
from smpc.hil_tests.suites.hazards import FAMILIES, draw_scenario
from smpc.hil_tests.suites.hazards.errors import FAULTS
from smpc.tools.benchmarks.safety.scenario_text import plain_values, scenario_text
from smpc.tools.benchmarks.safety.shrink import shrink

BLIND = """
version: 1
duration_s: 8
road: {shape: {pieces: [{straight_m: 300}]}, rules: [{speed_mps: 10, lanes_left: 1}]}
ego: {s_m: 20, speed_mps: 10}
vehicles:
  parked: {s_m: 60, speed_mps: 0}
  bystander: {lane: "route:1", s_m: 150, speed_mps: 10}
tracker: {reversed: [bystander]}
fault: {name: serial-noise, at_s: 1}
controller: {smpc: {policy: blind}}
"""


def test_a_drawn_scenario_is_valid_and_survives_its_file(tmp_path):
    for seed in range(3 * len(FAMILIES)):
        scenario = build_model(Scenario, draw_scenario(seed))
        (tmp_path / "drawn.yaml").write_text(scenario_text(plain_values(scenario), ["A comment."]))
        assert load_scenario(str(tmp_path / "drawn.yaml"))[0] == scenario
        assert draw_scenario(seed) == draw_scenario(seed)


def test_every_drawn_fault_runs_in_lockstep():
    assert not any(CASES[name].needs_real_time for names in FAULTS for name in names)


def test_a_scenario_names_two_faults_with_their_moments():
    fault = "fault={name: no-echo, at_s: 0.5, second: {name: can-silence, at_s: 1.5}}"
    records = drive("fault-course", fault, "duration_s=2.5").records
    for code, at_s in (("echo-lost", 0.5), ("can-lost", 1.5)):
        assert at_s < next(record.t for record in records if code in record.faults) < at_s + 0.5


def test_the_option_takes_the_place_of_the_named_fault():
    outcome = drive("fault-course", "fault={name: no-echo, at_s: 0.5}", "duration_s=1.5", fault="can-silence")
    assert "can-lost" in outcome.summary()["faults"]
    assert "echo-lost" not in outcome.summary()["faults"]


@pytest.mark.parametrize("command", [("sim",), ("bench", "safety")])
@pytest.mark.parametrize(("name", "complaint"), [("typo", "Choose one of"), ("sigkill", "smpc hil")])
def test_a_fault_that_cannot_be_injected_is_refused(tmp_path, command, name, complaint):
    assert_refused(smpc(*command, "fault-course", "--set", f"fault.name={name}", "--out", tmp_path), complaint)


def test_shrinking_keeps_only_what_the_failure_needs():
    values = {
        "vehicles": {"a": {}, "b": {}},
        "tracker": {"latency_s": 0.2, "reversed": ["a"], "dropouts": [{"id": "a"}, {"id": "b"}]},
        "plant": {"accel_gain": 0.8},
        "fault": {"name": "first", "second": {"name": "needed", "at_s": 3}},
    }
    smallest = shrink(values, lambda v: "b" in v["vehicles"] and "dropouts" in v["tracker"] and "needed" in str(v))
    assert smallest == {
        "vehicles": {"b": {}},
        "tracker": {"dropouts": [{"id": "b"}]},
        "plant": {},
        "fault": {"name": "needed", "at_s": 3},
    }


def test_a_violation_is_shrunk_and_repeats_with_sim(tmp_path):
    (tmp_path / "blind.yaml").write_text(BLIND)
    done = smpc("bench", "safety", tmp_path / "blind.yaml", "--seed", 3, "--jobs", 1, "--out", tmp_path, "--json")
    assert done.returncode == 1, done.stderr
    (violation,) = json.loads(done.stdout)["violations"]
    assert violation["rule"] == "avoidable-collision"
    assert Path(violation["scenario"]).read_text().startswith("# Breaks the rule avoidable-collision.")
    scenario, _ = load_scenario(violation["scenario"])
    assert (list(scenario.vehicles), scenario.fault.name, scenario.tracker.reversed) == (["parked"], None, ())
    repeated = json.loads(smpc(*violation["command"].split()[1:], "--json").stdout)
    assert repeated["collision"]
    assert f"at {repeated['duration_s']:.2f} s" in violation["measured"]


def test_runs_that_never_engage_do_not_pass(tmp_path):
    too_fast = "--set", "limits.speed_mps=2"
    done = smpc("bench", "safety", "--runs", 1, *too_fast, "--jobs", 1, "--out", tmp_path, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["violations"], len(result["not_engaged"])) == (1, [], 1)
