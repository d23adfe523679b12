"""Our stack in the tests, and the campaign's verdict."""

import json
import shlex

import pytest
from command import smpc

from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.suites.regulation import r157
from smpc.hil_tests.suites.regulation.rig import CaseRig
from smpc.tools.benchmarks.regulation.campaign import misses_of
from smpc.tools.benchmarks.regulation.one_case import measure


def test_at_130_km_h_the_car_is_engaged_in_its_place_and_holds_its_speed():
    rig = CaseRig(r157.cut_in(130, 100, 15, 0.0), 0)
    summary = run_lockstep(rig).summary()
    samples = rig.referee.samples
    assert rig.engaged_s < 0
    assert (samples[0].ego.x_m, samples[0].ego.y_m) == pytest.approx((0, 0), abs=1e-3)
    # The neighbour's track begins with no history, and its first, wide forecasts cost a little speed.
    assert max(abs(sample.ego.speed_mps - 130 / 3.6) for sample in samples) < 0.25
    assert (summary["decision"], summary["feasible_pct"], summary["final_state"]) == ("passed", 100, "engaged")


@pytest.mark.parametrize(
    "name", ["ccrs-2026:ego_kph=30,target_kph=0,impact_pct=0", "cccscp-2026:ego_kph=40,target_kph=40,from_left=1"]
)
def test_a_case_that_we_avoid_is_a_collision_for_a_blind_car(name):
    assert measure(name, 0, [])["failures"] == []
    unseen = ["tracker.dropouts=[{id: target, at_s: 0, for_s: 99}]"]
    assert measure(name, 0, unseen)["failures"][0].startswith("Collision with target")


def test_a_car_that_did_not_engage_has_avoided_nothing():
    done = smpc("bench", "regulation", "--test=ccrs-2026", "--runs=1", "--jobs=1", "--json", "--set=limits.speed_mps=1")
    result = json.loads(done.stdout)
    assert (done.returncode, result["rows"][0]["not_driven"]) == (1, 1)
    (failure,) = result["failures"]
    assert "did not engage" in failure["cause"]
    again = smpc(*shlex.split(failure["command"])[1:], "--json")
    assert (again.returncode, json.loads(again.stdout)["failures"]) == (1, [failure["cause"]])


def test_the_campaign_gives_rows_and_maps(tmp_path):
    tests = "--test=cut-in-low", "--test=ccftap"
    done = smpc("bench", "regulation", *tests, "--runs=1", "--jobs=1", "--json", "--out", tmp_path)
    cut_in, crossing = json.loads(done.stdout)["rows"]
    assert (cut_in["test"], cut_in["cases"], cut_in["not_driven"]) == ("cut-in-low", 1, 0)
    for key in ("careful_driver_collisions", "fsm_collisions", "avoided_by_careful_driver_only"):
        assert (type(cut_in[key]), crossing[key]) == (int, None)
    assert (tmp_path / "regulation.png").stat().st_size


def test_a_case_alone_writes_its_report(tmp_path):
    done = smpc("bench", "regulation-case", "ccrs-2026:ego_kph=10,target_kph=0,impact_pct=50", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("flag", "text"), [("--test=cut-up", "Use one of: cut-in-low"), ("--set=limit.x=1", "unknown key")]
)
def test_bad_input_is_one_message(flag, text):
    done = smpc("bench", "regulation", flag)
    assert (done.returncode, text in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("change", "passes"),
    [
        ({}, True),
        ({"collisions": 4}, False),
        ({"avoided_by_careful_driver_only": 1}, False),
        ({"avoided_but_not_engaged": 1}, False),
        ({"not_driven": 1}, False),
    ],
)
def test_what_it_takes_to_pass(change, passes):
    clean = {"avoided_by_careful_driver_only": 0, "avoided_but_not_engaged": 0, "not_driven": 0}
    rows = [clean | {"collisions": 3, "fsm_collisions": 1} | change, clean | {"collisions": 0, "fsm_collisions": 2}]
    assert (not misses_of(rows)) is passes
