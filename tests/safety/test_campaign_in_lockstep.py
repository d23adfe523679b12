"""Every case that needs no process, on an injected clock; and the fallback's choices."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from support import drive, rig_of

from smpc.hil_tests.faults import strikes
from smpc.hil_tests.faults.campaign import junit_xml
from smpc.hil_tests.faults.case import Answer
from smpc.hil_tests.faults.catalogue import CASES
from smpc.hil_tests.lockstep import run_lockstep

IN_LOCKSTEP = [name for name, case in CASES.items() if case.needs in ("nothing", "emulated MABX")]


@pytest.mark.parametrize("name", IN_LOCKSTEP)
def test_case(name):
    summary = drive(CASES[name].scenario, fault=name).summary()
    assert summary["failures"] == []
    assert summary["injected"]["arrived"]


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"strike": lambda moment: None}, "No proof that the fault arrived"),
        ({"expected": Answer.HANDS_OVER}, "Expected 'hands over'"),
        ({"within_s": 0.1}, "took longer"),
    ],
)
def test_the_verdict_can_fail(changes, complaint):
    rig = rig_of("fault-course", "vehicles={}", fault="serial-silence")
    rig.case = replace(rig.case, **changes)
    assert complaint in " ".join(run_lockstep(rig).summary()["failures"])


def test_junit_counts_failures_and_skips():
    rows = [
        {"case": f"<{i}>", "seconds": 1, "skipped": s, "failures": f}
        for i, (s, f) in enumerate([(None, []), ("no", []), (None, ["bad"])])
    ]
    suite = ElementTree.fromstring(junit_xml(rows))
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["3", "1", "1"]
    assert suite.find("testcase[@name='<2>']/failure").get("message") == "bad"


@pytest.mark.parametrize(("offset_m", "lane_m"), [(0.2, 0.0), (1.2, 3.5), (2.5, 3.5)])
def test_a_fallback_in_a_lane_change_picks_a_lane(offset_m, lane_m):
    outcome = drive(
        "fault-course",
        f"fault.offset_m={offset_m}",
        "fault.at_s=0",
        fault="traffic-silence" if lane_m else "position-jump",
    )
    assert outcome.summary()["passed"]
    assert outcome.rig.world.offset_m == pytest.approx(lane_m, abs=0.5)


@pytest.mark.parametrize("at_m", [55, 63, 68, 72, 78, 82])
@pytest.mark.parametrize("behaviour", ["straight", "yield"])
def test_a_fallback_in_a_left_turn_never_stops_across_oncoming_traffic(at_m, behaviour):
    outcome = drive(
        "left-turn", f"fault.at_m={at_m}", f"vehicles.oncoming.behaviour={behaviour}", seed=6, fault="rtk-loss"
    )
    assert outcome.summary()["failures"] == []
    assert not outcome.rig.referee.in_junction()


def test_dead_reckoning_follows_a_bend_with_a_lever_arm(tmp_path):
    (path := tmp_path / "bend.yaml").write_text(
        """
        version: 1
        road: {shape: {pieces: [{straight_m: 40}, {turn_deg: -170, radius_m: 70}]}, rules: [{speed_mps: 11}]}
        ego: {s_m: 30, speed_mps: 11}
        fault: {at_m: 100}
        controller: {vehicle: {nav_forward_m: -1.2, nav_left_m: 0.4}}
        """
    )
    summary = drive(path, fault="serial-silence").summary()
    assert summary["passed"]
    assert summary["lateral_error_m"]["max"] < 0.3


def test_a_fallback_brakes_harder_for_a_vehicle_ahead():
    parked = "vehicles={parked: {s_m: 76, speed_mps: 0}}"
    outcome = drive("fault-course", parked, "smpc.policy=blind", "fault.offset_m=0", "fault.at_s=0.8", fault="rtk-loss")
    assert outcome.summary()["min_gap_m"] > 0.5
    assert min(record.accel_mps2 for record in outcome.records) < -1.8


def test_the_hand_over_is_smooth_from_off_centre():
    rig = rig_of("fault-course", "vehicles={}", "road.rules=[{speed_mps: 9}]", "goal={s_m: 100}")
    rig.rt3000.condition.shift_left_m = 0.7
    outcome = run_lockstep(rig)
    lateral = np.array([sample.ego.speed_mps * sample.yaw_rate_radps for sample in outcome.rig.referee.samples])
    assert outcome.records[0].offset_m == pytest.approx(0.7, abs=0.1)
    assert abs(outcome.records[-1].offset_m) < 0.05
    assert np.abs(np.diff(lateral)).max() / 0.05 < 2.5
    assert np.abs(np.diff([sample.accel_mps2 for sample in outcome.rig.referee.samples])).max() / 0.05 < 2.5


@pytest.mark.parametrize(
    ("strike", "words"),
    [
        (strikes.setting("rt3000.condition", position_mode=3), ["uncorrected, need rtk-fixed", "RTK corrections"]),
        (strikes.setting("rt3000.condition", shift_left_m=-1.4), ["offset from the lane's centre -1.", "limit -1"]),
        (strikes.setting("mabx", reported_version=2), ["protocol 2, ours is 1"]),
        (strikes.mabx_tighter_limits, ["it allows decel_mps2 2.5, we plan with 3"]),
        (strikes.setting("car_bus.controls", accelerator_pct=30), ["(accelerator)", "Release"]),
        (strikes.setting("mabx", frames=lambda step: []), ["does not echo", "none so far"]),
    ],
)
def test_a_refusal_to_engage_gives_the_measured_value_and_the_remedy(strike, words):
    rig = rig_of("fault-course")
    strike(strikes.Moment(rig, None))
    outcome = run_lockstep(rig)
    assert rig.engaged_s is None
    assert all(word in " ".join(outcome.refusal) for word in words), outcome.refusal
