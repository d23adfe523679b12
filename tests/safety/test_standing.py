"""The rule against standing while a way is free: on made-up traces, and on real drives."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import car

from smpc.controller.files.yaml_file import build_model
from smpc.controller.road.lanes import lanes_of_route
from smpc.firmware_bridge.messages import LightPhase
from smpc.hil_tests.outcome.safety.evidence import Evidence
from smpc.hil_tests.outcome.safety.rules import broken_rules, stands_though_free
from smpc.hil_tests.outcome.safety.trace import Trace
from smpc.hil_tests.outcome.sample import Sample
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.scenario.roads import build_lanes, build_route
from smpc.tools.benchmarks.safety.drive import WatchedDrive

SHAPE = {"pieces": [{"straight_m": 400}]}
NORTH, WEST = math.pi / 2, math.pi
LEFT, RIGHT, ONCOMING = {"lanes_left": 1}, {"lanes_right": 1}, {"oncoming_lane": 1}
PARKED = car("parked", 112, speed_mps=0)
TURNS_IN = {"x_m": 160, "y_m": 3.5, "yaw_deg": 180, "pieces": [{"straight_m": 40}, {"turn_deg": 90, "radius_m": 10}]}


def junction(from_m):
    return {"from_m": from_m, "junction": True}, {"from_m": from_m + 15, "junction": False}


def verdict(
    *others, rules=(), road=None, controller=None, phase="green", for_s=6.0, at=(100, 0), changed=None, **known
):
    """We stand with our bumper at 102.25 m. The others are the same in every sample, but for `changed`."""
    values = {"version": 1, "road": {"shape": SHAPE, "rules": rules, **(road or {})}, "controller": controller or {}}
    scenario = build_model(Scenario, values)
    route = build_route(scenario.road, Path(), None)
    lanes = build_lanes(scenario.road, Path(), route.frame).in_frame(route.frame)
    times_s = np.arange(0, for_s + 0.01, 0.25).tolist()
    samples = [Sample(t, car("ego", *at, speed_mps=0), others, *at, 0, 0, 0, 0) for t in times_s]
    samples = [changed(sample) if changed else sample for sample in samples]
    lane_of = {other.id: lanes_of_route(route)["route:0"] for sample in samples for other in sample.others}
    lights = [{"main": LightPhase(phase)}] * len(samples)
    trace = Trace(scenario, route, list(lanes.values()), lane_of, samples, lights, times_s, [0.0] * len(samples))
    return stands_though_free(Evidence(replace(trace, **known), None))


def lit(s_m):
    return {"lights": {"main": {"s_m": s_m}}}


@pytest.mark.parametrize(
    ("others", "scene"),
    [
        pytest.param([], {}, id="alone"),
        pytest.param([car("behind", 80)], {}, id="follower"),
        pytest.param([car("beside", 104, 3.5, 0), car("oncoming", 130, 3.5, 9, WEST)], {}, id="next-lane"),
        pytest.param([car("waits", 110, -6, 0, NORTH)], {"rules": junction(104)}, id="both-wait"),
        pytest.param([car("gone", 110, 6, 8, NORTH)], {"rules": junction(104)}, id="has-crossed"),
        pytest.param([car("far", 126, speed_mps=0)], {}, id="far-behind-a-car"),
        pytest.param([], {"road": lit(104)}, id="green"),
        pytest.param([], {"road": {"stop_signs_m": 103}}, id="stop-sign"),
        pytest.param([car("passed", 101, speed_mps=0)], {"rules": [ONCOMING], "at": (100, 3.5)}, id="in-mid-pass"),
    ],
)
def test_standing_in_a_clear_lane(others, scene):
    assert verdict(*others, **scene) == "Stood from 0.00 s to 5.00 s, though its lane was clear."


@pytest.mark.parametrize(
    ("others", "scene"),
    [
        pytest.param([], {"for_s": 4.75}, id="briefly"),
        pytest.param([], {"engaged_s": 2.0}, id="not-engaged"),
        pytest.param([], {"fallback_s": 4.0}, id="fallback"),
        pytest.param([], {"stopping_fault_s": 4.0}, id="fault"),
        pytest.param([], {"observed_s": [0.0] * 25}, id="link-lost"),
        pytest.param([], {"road": lit(104), "phase": "red"}, id="red"),
        pytest.param([], {"at": (395, 0)}, id="route-ends"),
        pytest.param([], {"rules": [LEFT, {"from_m": 115, "lanes_left": 0}], "at": (100, 3.5)}, id="lane-ends"),
        pytest.param([], {"controller": {"arrival": {"from_m": 95, "to_m": 105}}}, id="arrived"),
        pytest.param([PARKED], {}, id="blocked"),
        pytest.param([car("far", 126, speed_mps=0)], {"rules": junction(104)}, id="exit-blocked"),
        pytest.param([car("crosses", 110, -50, 8, NORTH)], {}, id="about-to-cross"),
        pytest.param([car("turns", 150, 3.5, 8, WEST)], {"road": {"lanes": {"in": TURNS_IN}}}, id="about-to-turn"),
        pytest.param([car("head-on", 160, 0, 8, WEST)], {}, id="head-on"),
    ],
)
def test_a_reason_to_stand(others, scene):
    assert verdict(*others, **scene) is None


def test_the_way_must_be_free_for_all_that_time():
    def blocked_once(sample):
        return replace(sample, others=(PARKED,)) if sample.time_s == 3 else sample

    assert verdict(changed=blocked_once, for_s=8) is None
    assert verdict(changed=blocked_once, for_s=9).startswith("Stood from 3.25 s to 8.25 s")


@pytest.mark.parametrize(
    ("rules", "side"),
    [
        ([LEFT], "left"),
        ([RIGHT], "right"),
        ([ONCOMING], "left"),
        ([{"oncoming_lane": -1}], "right"),
        ([LEFT | RIGHT | {"solid_left": 1, "solid_right": 2}], "right"),
        ([LEFT, *junction(170)], "left"),
    ],
)
def test_standing_behind_a_car_that_could_be_passed(rules, side):
    assert verdict(PARKED, car("behind", 93, speed_mps=0), rules=rules).endswith(f"could pass parked on the {side}.")


@pytest.mark.parametrize(
    ("others", "scene"),
    [
        pytest.param([PARKED], {"controller": {"reference": {"passes": False}}}, id="passing-off"),
        pytest.param([car("close", 107, speed_mps=0)], {}, id="no-room"),
        pytest.param([car("creeps", 112, speed_mps=0.5)], {}, id="it-moves"),
        pytest.param([replace(PARKED, length_m=0.5, width_m=0.5)], {}, id="pedestrian"),
        pytest.param([PARKED, car("ahead", 150, 3.5, 0)], {}, id="blocked-too"),
        pytest.param([PARKED, car("comes", 10, 3.5, 10)], {}, id="from-behind"),
        pytest.param([PARKED], {"road": lit(150)}, id="light"),
        pytest.param([PARKED], {"road": {"stop_signs_m": 150}}, id="stop-sign"),
        pytest.param([PARKED], {"rules": [LEFT, *junction(150)]}, id="junction"),
        pytest.param([PARKED], {"road": {"shape": {"pieces": [{"straight_m": 150}]}}}, id="route-ends"),
        pytest.param([PARKED], {"rules": [LEFT, {"from_m": 140, "lanes_left": 0}]}, id="lane-ends"),
        pytest.param([PARKED], {"rules": [LEFT | {"solid_left": 1}]}, id="solid-left"),
        pytest.param([PARKED], {"rules": [RIGHT | {"solid_right": 1}]}, id="solid-right"),
        pytest.param([PARKED, car("comes", 260, 3.5, 10, WEST)], {"rules": [ONCOMING]}, id="oncoming-car"),
        pytest.param([PARKED, car("more", 150, speed_mps=0)], {"rules": [ONCOMING]}, id="no-way-back-in"),
    ],
)
def test_a_reason_not_to_pass(others, scene):
    assert verdict(*others, **{"rules": [LEFT]} | scene) is None


def at_a_light(changes, sees_green=True):
    """The real controller stops for a red light just before the scenario ends. A parked car is near."""
    road = {
        "shape": SHAPE,
        "rules": [{"speed_mps": 4}],
        "lights": {"main": {"s_m": 62, "phase": "red", "changes": changes}},
    }
    values = {"version": 1, "duration_s": 6, "road": road, "ego": {"s_m": 47, "speed_mps": 4}}
    watched = WatchedDrive(build_model(Scenario, values | {"vehicles": {"parked": {"s_m": 35, "speed_mps": 0}}}), 0)
    if not sees_green:
        datagram = watched.rig.tracker.datagram
        watched.rig.tracker.datagram = lambda: datagram().replace(b'"green"', b'"red"')
    evidence = watched.drive()
    return list(broken_rules(evidence)), evidence.trace.samples[-1].time_s


def test_a_controller_that_is_kept_from_seeing_green_is_caught_after_the_scenarios_end():
    assert at_a_light([[8, "green"]], sees_green=False) == (["stands-though-free"], pytest.approx(16, abs=0.1))


def test_the_watch_ends_when_the_car_drives_off():
    broken, ended_s = at_a_light([[8, "green"]])
    assert broken == []
    assert 8 < ended_s < 12
