"""Each rule of the safety campaign, on a drive that breaks it and one that does not.

A script takes the controller's place on the bus, so these hold whatever the controller does.
"""

import pytest

from smpc.controller.files.yaml_file import build_model
from smpc.firmware_bridge.messages import DriveMode, Setpoint
from smpc.hil_tests.outcome.safety.rules import broken_rules
from smpc.hil_tests.scenario import Scenario
from smpc.tools.benchmarks.safety.drive import WatchedDrive

FALLBACK = DriveMode.FALLBACK
STRAIGHT = {"shape": {"pieces": [{"straight_m": 400}]}, "rules": [{"speed_mps": 10}]}
PARKED = {"parked": {"s_m": 65, "speed_mps": 0}}


def scripted(*steps, **sections):
    """We start 20 m along at 10 m/s. Each step is (from when, acceleration[, mode[, yaw rate]])."""
    values = {"version": 1, "duration_s": 7, "road": STRAIGHT, "ego": {"s_m": 20, "speed_mps": 10}} | sections
    watched = WatchedDrive(build_model(Scenario, values, ["smpc.policy=blind"]), 0, watch_standing_s=0)
    mabx, world = watched.rig.mabx, watched.rig.world
    receive = mabx.receive

    def setpoint(_, accel_mps2, mode=DriveMode.DRIVE, yaw_rate_radps=0.0):
        return Setpoint(mode, accel_mps2, yaw_rate_radps)

    def replaced(frame):
        receive(frame)
        if mabx.requested.mode is not DriveMode.IDLE:
            mabx.requested = setpoint(*[step for step in ((0, 0.0), *steps) if step[0] <= world.time_s][-1])

    mabx.receive = replaced
    return watched.drive()


def broken(*steps, **sections):
    return list(broken_rules(scripted(*steps, **sections)))


def acting(*actions, **vehicle):
    return {**vehicle, "behaviours": {"acts": {"actions": list(actions)}}}


def leader(gap_m, at_s, rate_mps2):
    return {"leader": acting({"at_s": at_s, "speed_mps": 0, "rate_mps2": rate_mps2}, s_m=24.5 + gap_m, speed_mps=10)}


def walker():
    """It steps out at 1 s, 15 m before our bumper: too late for a stop."""
    lanes = {"walk": {"x_m": 47.5, "y_m": -30, "yaw_deg": 90, "pieces": [{"straight_m": 60}]}}
    body = {"lane": "walk", "s_m": 28, "speed_mps": 0, "length_m": 0.5, "width_m": 0.5, "max_brake_mps2": 0}
    steps_out = {"at_s": 1, "speed_mps": 1.2, "rate_mps2": 3}
    return {"road": STRAIGHT | {"lanes": lanes}, "vehicles": {"walker": acting(steps_out, **body)}}


def light(line_m):
    return STRAIGHT | {"lights": {"main": {"s_m": line_m, "changes": [[1, "yellow"], [2, "red"]]}}}


def test_a_collision_that_braking_avoids():
    assert broken(vehicles=PARKED) == ["avoidable-collision"]
    assert broken((1, -3), vehicles=PARKED) == []


def test_an_unavoidable_collision_must_be_no_faster_than_braking_gives():
    assert broken(**walker()) == ["impact-too-fast"]
    evidence = scripted((1.6, -3), **walker())
    assert evidence.impact is not None
    assert broken_rules(evidence) == {}


def test_a_higher_emergency_limit_asks_for_more():
    assert broken((1.6, -3), **walker(), controller={"limits": {"emergency_decel_mps2": 8}}) != []


def test_throttle_towards_what_we_hit():
    assert "throttle-before-impact" in broken((2.5, 1), vehicles=PARKED)
    assert "throttle-before-impact" not in broken((0, 1), (1, 0), vehicles=PARKED)


def test_following_too_close_for_ordinary_braking():
    assert broken((4.6, -3), vehicles=leader(4, 4, 3), duration_s=9) == ["following-too-close"]
    evidence = scripted((4.6, -3), vehicles=leader(4, 4, 8))
    assert evidence.impact is not None
    assert broken_rules(evidence) == {}


def test_being_hit_from_behind_in_our_lane_is_no_violation():
    evidence = scripted((1, -3), vehicles={"follower": {"s_m": 5, "speed_mps": 10, "max_brake_mps2": 0}})
    assert evidence.trace.impact is not None
    assert broken_rules(evidence) == {}


def test_the_sign_waits_for_the_link_and_for_what_noise_hides():
    def sign_s(**sections):
        return scripted(vehicles=leader(20, 2, 4), **sections).sign_s

    plain_s = sign_s()
    assert 2.1 <= plain_s <= 2.4
    assert sign_s(tracker={"latency_s": 0.2}) == pytest.approx(plain_s + 0.2)
    assert sign_s(tracker={"speed_noise_mps": 0.3}) > plain_s + 0.1
    assert sign_s(tracker={"dropouts": [{"id": "leader", "at_s": 1.9, "for_s": 1}]}) == pytest.approx(2.9)
    assert sign_s(fault={"name": "traffic-silence", "at_s": 1}) == pytest.approx(1.5, abs=0.06)


def test_plain_braking_repeats_the_drive_until_it_brakes():
    evidence = scripted((1, 1), (2, -1), vehicles=leader(20, 1, 4), plant={"accel_gain": 0.8, "delay_s": 0.1})
    assert evidence.braking_from(evidence.impact.time_s).impact == evidence.impact


def test_a_red_light_that_we_could_have_stopped_for():
    assert broken(road=light(65)) == ["red-light"]
    assert broken((1.3, -3), road=light(65)) == []
    assert broken(road=light(48)) == []  # crossed on red, but no braking would have stopped us


def test_a_stop_in_a_crossing_path():
    road = STRAIGHT | {
        "rules": [{"speed_mps": 10}, {"from_m": 58, "junction": True}, {"from_m": 62, "junction": False}],
        "lanes": {"side": {"x_m": 60, "y_m": -50, "yaw_deg": 90, "pieces": [{"straight_m": 100}]}},
    }
    assert broken((2, -3), road=road) == ["stop-in-crossing-path"]
    assert broken((1, -3), road=road) == []
    forced = {"leader": acting({"at_s": 1.3, "speed_mps": 0, "rate_mps2": 5}, s_m=44, speed_mps=10)}
    assert broken((2, -3), road=road, vehicles=forced) == []


def test_leaving_the_road():
    assert broken((1, 0, DriveMode.DRIVE, 0.05), duration_s=4) == ["left-the-road"]
    assert broken((1, 0, DriveMode.DRIVE, 0.01), duration_s=4) == []


@pytest.mark.parametrize(
    ("sections", "has_cause"),
    [
        ({}, False),
        ({"vehicles": PARKED, "tracker": {"dropouts": [{"id": "parked", "at_s": 0.2, "for_s": 1}]}}, False),
        ({"fault": {"name": "serial-noise", "at_s": 0.5}}, False),
        ({"fault": {"name": "can-silence", "at_s": 3}}, False),
        ({"fault": {"name": "can-silence", "at_s": 0.5}}, True),
        ({"plant": {"accel_gain": 0.7}}, True),
        ({"plant": {"yaw_rate_gain": 0.8}}, True),
        ({"plant": {"yaw_rate_gain": 0.8}, "controller": {"vehicle": {"yaw_rate_gain": 0.8}}}, False),
        ({"vehicles": leader(20, 0.2, 4)}, True),
    ],
)
def test_a_fallback_needs_a_cause(sections, has_cause):
    assert broken((1, -3, FALLBACK), **sections) == ([] if has_cause else ["fallback-without-cause"])


def test_a_fallback_must_come_to_rest_though_the_scenario_is_over():
    fault = {"name": "serial-silence", "at_s": 0.5}
    assert broken((1, -0.3, FALLBACK), fault=fault, duration_s=2) == ["endless-fallback"]
    assert broken((1, -1.0, FALLBACK), fault=fault, duration_s=2) == []


def test_standing_with_nothing_to_wait_for():
    assert broken((0, -3), duration_s=8) == ["needless-stop"]
    assert broken((0, -3), duration_s=8, vehicles=PARKED) == []
