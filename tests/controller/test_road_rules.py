"""The rules of the road in routes, lane files, scenarios and logs."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from support import assert_refused, rig_of, smpc, straight_route

from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import build_model, load_model
from smpc.controller.road.lanes import LaneFile, lanes_of_route
from smpc.controller.road.route import StopLine
from smpc.controller.road.route_file import load_route, save_route
from smpc.controller.service.recording.header import rebuild_road
from smpc.firmware_bridge.messages import LightPhase
from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.world import World
from smpc.tools.logs.reader import open_log

SIGNS = {"give_way_at_m": 40, "stop_sign_at_m": [10, 100], "priority_at_m": [70]}
SIDE = {"x_m": 90, "y_m": -50, "yaw_deg": 90, "pieces": [{"straight_m": 100}]}


def marked(*spans):
    """Each is a column, from where, to before where, and the value."""
    route = straight_route()
    for name, from_m, to_m, value in spans:
        route.values[name][(route.curve.s_m >= from_m) & (route.curve.s_m < to_m)] = value
    return route


def scene(**road):
    road = {"shape": {"pieces": [{"straight_m": 200}]}, **road}
    return {"version": 1, "duration_s": 0.5, "road": road, "ego": {"s_m": 20, "speed_mps": 5}}


def world(**road):
    return World(build_model(Scenario, scene(**road)), Path("scene.yaml"), 0)


def signs_of(lane):
    return lane.give_way_at_m, lane.stop_sign_at_m, lane.priority_at_m


@pytest.mark.parametrize(
    ("columns", "barred"),
    [
        ({}, set()),
        ({"solid_left": 1}, {(0, 1), (1, -1)}),
        ({"solid_right": 1}, {(0, -1), (-1, 1)}),
        ({"solid_left": 2, "solid_right": 3}, {(1, 1), (2, -1), (-2, -1), (-3, 1)}),
    ],
)
def test_a_solid_line_bars_both_its_sides_and_no_other_line(columns, barred):
    route = straight_route(**columns)
    assert {(lane, side) for lane in range(-4, 5) for side in (1, -1) if not route.may_cross(9.0, lane, side)} == barred


def test_may_cross_broadcasts():
    allowed = marked(("solid_left", 50, 60, 1)).may_cross(np.array([[49.9], [50], [60]]), np.array([0, 1]), 1)
    assert allowed.tolist() == [[True, True], [False, True], [True, True]]


def test_an_oncoming_lane_is_none_of_ours():
    route = straight_route(oncoming_lane=1)
    assert (route.edges_m(9.0), route.has_lane(9.0, 1), list(lanes_of_route(route))) == ((-2, 2), False, ["route:0"])


@pytest.mark.parametrize(
    ("spans", "priorities"),
    [
        ([], [0, 0]),
        ([("priority", 100, 101, 1)], [1, 0]),
        ([("priority", 93, 95, -1)], [-1, 0]),
        ([("priority", 80, 85, -1), ("priority", 104, 106, 1)], [0, 0]),
        ([("priority", 0, 100, 1), ("priority", 100, 110, -1)], [-1, 0]),
        ([("priority", 0, 400, 1), ("stop_sign", 60, 61, 1)], [-1, 1]),
        ([("stop_sign", 101, 102, 1)], [-1, 0]),
        ([("stop_sign", 110, 111, 1)], [0, -1]),
    ],
)
def test_priority_is_that_of_a_junctions_entry(spans, priorities):
    route = marked(("junction", 100, 110, 1), ("junction", 115, 125, 1), *spans)
    assert [route.priority_at(entry_m) for entry_m, _ in route.junctions_m] == priorities
    assert [route.priority_at(s_m) for s_m in (50, 105, 130)] == [priorities[0], priorities[0], 0]


def test_a_route_file_keeps_the_rules_and_refuses_others(tmp_path):
    spans = ("oncoming_lane", 0, 50, -1), ("solid_left", 5, 9, 2), ("solid_right", 7, 30, 9), ("priority", 1, 2, -1)
    route = marked(*spans, ("stop_sign", 0, 3, 1), ("stop_sign", 80, 90, 1))
    save_route(route, path := tmp_path / "route.csv")
    read = load_route(path)
    assert all((read.values[name] == column).all() for name, column in route.values.items())
    assert read.stop_signs_m == pytest.approx([0, 80], abs=1e-3)
    route.values["priority"][4] = 2
    save_route(route, path)
    with pytest.raises(InputError, match=r"route\.csv:6: priority is '2'\. Give a number from -1 to 1"):
        load_route(path)


def test_a_lane_file_has_signs_within_its_length(tmp_path):
    def read(**more):
        lanes = {"side": {"points_m": [[0, 0], [100, 0]], **SIGNS, **more}}
        values = {"version": 1, "origin_lat_deg": 45, "origin_lon_deg": 5, "lanes": lanes}
        (path := tmp_path / "lanes.yaml").write_text(yaml.safe_dump(values))
        return load_model(LaneFile, path).in_frame(straight_route().frame)["side"]

    assert signs_of(read(yield_at_m=120)) == ((40,), (10, 100), (70,))
    with pytest.raises(InputError, match=r"lanes\.yaml:2: lanes\.side: priority_at_m is 120, beyond .* 0 to 100\.0 m"):
        read(priority_at_m=[5, 120])


def test_a_scenario_gives_the_rules_of_the_route_and_of_other_lanes():
    rules = [{"oncoming_lane": 1, "solid_right": 1}, {"from_m": 150, "solid_left": 1, "priority": 1, "stop_sign": 1}]
    lanes = {"side": SIDE | SIGNS | {"lights": {"theirs": 45}}}
    made = world(rules=rules, stop_signs_m=[80, 99.8], lanes=lanes, lights={"theirs": {"phase": "red"}})
    assert made.route.stop_signs_m == pytest.approx([80, 99.5, 150], abs=0.01)
    names = "oncoming_lane", "solid_right", "solid_left", "priority"
    assert [made.route.value(name, [9, 160]).tolist() for name in names] == [[1, 1], [1, 1], [0, 1], [0, 1]]
    assert signs_of(made.lanes["side"]) == ((40,), pytest.approx((10, 100)), (70,))
    assert (made.lanes["side"].stop_lines, made.route.stop_lines) == ((StopLine(45, "theirs"),), ())
    assert made.lights == {"theirs": LightPhase.RED}


@pytest.mark.parametrize(
    ("road", "words"),
    [
        ({"stop_signs_m": 230}, "road.stop_signs_m: 230 is beyond the route's end"),
        ({"lanes": {"side": SIDE | {"give_way_at_m": 101}}}, "road.lanes.side: give_way_at_m is 101, beyond"),
        ({"lanes": {"side": SIDE | {"lights": {"a": 101}}}, "lights": {"a": {}}}, "lights.a is 101, beyond"),
        ({"lanes": {"side": SIDE | {"lights": {"a": 45}}}}, "road.lanes.side.lights: the light 'a' has no phase"),
        ({"lights": {"a": {}}}, "the light 'a' has no stop line"),
    ],
)
def test_a_scenario_with_a_misplaced_rule_is_refused(tmp_path, road, words):
    (path := tmp_path / "scene.yaml").write_text(yaml.safe_dump(scene(**road)))
    assert_refused(smpc("sim", path), "scene.yaml", words)


def test_a_log_restores_the_rules(tmp_path):
    (path := tmp_path / "scene.yaml").write_text(yaml.safe_dump(scene(stop_signs_m=80, lanes={"side": SIDE | SIGNS})))
    run_lockstep(rig_of(path), log=tmp_path / "log")
    route, lanes = rebuild_road(open_log(tmp_path / "log").header())
    assert route.stop_signs_m == pytest.approx([80])
    assert signs_of(lanes["side"]) == ((40,), pytest.approx((10, 100)), (70,))
