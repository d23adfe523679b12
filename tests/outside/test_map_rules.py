"""Signs, lines and oncoming lanes, from a map to the route and the lane file."""

import math

import commonroad_files as cr
import numpy as np
import pytest

from smpc.controller.road.maps.sumo import read_sumo_net
from smpc.controller.road.routing import plan_route
from smpc.hil_tests.scenario.commonroad import read_commonroad
from smpc.hil_tests.scenario.roads import ORIGIN

SIGNED = '<trafficSignRef ref="70"/>'
LIT = '<trafficLightRef ref="50"/>'
AGAINST = cr.beside("Left", 2, "opposite")


@pytest.fixture
def mapped(tmp_path):
    def read(parts, goal, start=(-50, 0, 0)):
        (path := tmp_path / "map.xml").write_text(cr.scenario(parts, (*start, 8), goal, 50))
        scene = read_commonroad(path)
        assert scene.unread_signs in ((), ("1002-10",))
        route = plan_route(scene.network, ORIGIN, start, [str(goal)])
        return route, list(scene.network.lane_file(ORIGIN, route.curve).lanes.values())

    return read


def board(*ids, name=70):
    parts = "".join(f"<trafficSignElement><trafficSignID>{each}</trafficSignID></trafficSignElement>" for each in ids)
    return f'<trafficSign id="{name}">{parts}</trafficSign>'


def light(active=True):
    cycle = "<cycle><cycleElement><duration>9</duration><color>red</color></cycleElement></cycle>"
    return f'<trafficLight id="50">{cycle}<active>{active}</active></trafficLight>'


def crossroads(ours="", theirs="", earlier=""):
    """From the west, straight on to lanelet 4 or left to 6. The side road comes from the north."""
    arc = [(12 * math.sin(a), 12 - 12 * math.cos(a)) for a in np.linspace(0, math.pi / 2, 12)]
    return [
        cr.lanelet(20, [(-60, 0), (-20, 0)], cr.to(1), earlier),
        cr.lanelet(1, [(-20, 0), (0, 0)], cr.to(3), cr.to(5), AGAINST, ours),
        cr.lanelet(2, [(0, 3.5), (-20, 3.5)]),
        cr.lanelet(3, [(0, 0), (20, 0)], cr.to(4), cr.beside("Left", 10, "opposite")),
        cr.lanelet(4, [(20, 0), (80, 0)]),
        cr.lanelet(5, arc, cr.to(6)),
        cr.lanelet(6, [(12, 12), (12, 70)]),
        cr.lanelet(7, [(8.5, 62), (8.5, 12)], cr.to(8), theirs),
        cr.lanelet(8, [(8.5, 12), (8.5, -10)]),
        cr.lanelet(10, [(20, 3.5), (0, 3.5)], cr.to(2)),
    ]


def along(route, name, *xs_m):
    return [int(route.value(name, route.curve.project(x_m, 0.0)[0])) for x_m in xs_m]


def priority(route):
    ((entry_m, _),) = route.junctions_m
    return route.priority_at(entry_m)


@pytest.mark.parametrize(
    ("ids", "key", "ours"),
    [
        (("206", "r2", "R1-1", "R1-3"), "stop_sign_at_m", -1),
        (("205", "r1", "R1-2"), "give_way_at_m", -1),
        (("301", "306"), "priority_at_m", 1),
    ],
)
def test_the_signs_of_every_country_reach_route_and_lanes(mapped, ids, key, ours):
    for sign in ids:
        route, lanes = mapped([*crossroads(SIGNED, SIGNED), board(sign)], 4)
        assert priority(route) == ours
        assert route.stop_signs_m == pytest.approx([60] * (key == "stop_sign_at_m"), abs=0.5)
        side = next(lane for lane in lanes if lane.points_m[0] == (8.5, 62))
        assert side.model_dump(include={"stop_sign_at_m", "give_way_at_m", "priority_at_m"}, exclude_defaults=True) == {
            key: (50,)
        }


def test_a_stop_sign_stands_at_its_line_and_only_once(mapped):
    line = f"<stopLine><point><x>-4</x><y>-2</y></point><point><x>-4</x><y>2</y></point>{SIGNED}</stopLine>"
    route, _ = mapped([*crossroads(line, earlier=SIGNED), board("206")], 4)
    assert route.stop_signs_m == pytest.approx([56], abs=0.5)


def test_priority_does_not_hold_across_oncoming_traffic_or_where_the_road_bends(mapped):
    assert priority(mapped([*crossroads(SIGNED), board("306")], 6)[0]) == 0
    assert priority(mapped([*crossroads(SIGNED), board("306", "1002-10")], 4)[0]) == 0


@pytest.mark.parametrize("active", [True, False])
def test_a_working_light_overrules_a_sign_and_reaches_the_other_lane(mapped, active):
    route, lanes = mapped([*crossroads(SIGNED + LIT, LIT), board("206"), light(active)], 4)
    assert (len(route.stop_signs_m), priority(route)) == ((0, 0) if active else (1, -1))
    assert next(lane for lane in lanes if lane.points_m[0] == (8.5, 62)).lights == {"50": 50}


def test_no_oncoming_lane_in_a_junction(mapped):
    assert along(mapped(crossroads(), 4)[0], "oncoming_lane", -10, 1, 10, 19) == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("theirs", "expected"),
    [
        (cr.lanelet(2, [(100, 3.5), (-60, 3.5)]), [1, 1]),
        (cr.lanelet(2, [(0, 3.5), (-60, 3.5)]), [1, 0]),
        (cr.lanelet(2, [(100, 5.5), (-60, 5.5)]), [0, 0]),
        (cr.lanelet(2, [(100, 2.75), (-60, 2.75)], width=2), [0, 0]),
        (cr.lanelet(2, [(-60, 3.5), (100, 3.5)]), [0, 0]),
        (cr.lanelet(2, [(100, 3.5), (-60, 3.5)], lines=("solid", None)), [0, 0]),
        (cr.lanelet(2, [(100, 3.5), (-60, 3.5)], lines=("dashed", "solid")), [1, 1]),
        ("", [0, 0]),
    ],
    ids=["alongside", "ends", "median", "narrow", "runs-our-way", "solid", "solid-kerb", "absent"],
)
def test_an_oncoming_lane_must_lie_alongside_and_be_open(mapped, theirs, expected):
    route, _ = mapped([cr.lanelet(1, [(-60, 0), (100, 0)], AGAINST), theirs], 1)
    assert along(route, "oncoming_lane", -30, 50) == expected


def test_an_oncoming_lane_beyond_a_second_lane_in_left_hand_traffic(mapped):
    parts = [
        cr.lanelet(1, [(-60, 0), (100, 0)], cr.beside("Right", 3)),
        cr.lanelet(3, [(-60, -3.5), (100, -3.5)], cr.beside("Left", 1), cr.beside("Right", 2, "opposite")),
        cr.lanelet(2, [(100, -7), (-60, -7)]),
    ]
    assert along(mapped(parts, 1)[0], "oncoming_lane", 0) == [-1]


def test_a_ban_on_overtaking_holds_until_its_end(mapped):
    signs = ["", SIGNED, "", '<trafficSignRef ref="71"/>']
    ours = [
        cr.lanelet(11 + i, [(40 * i - 60, 0), (40 * i - 20, 0)], AGAINST, sign, cr.to(12 + i) * (i < 3))
        for i, sign in enumerate(signs)
    ]
    route, _ = mapped([*ours, cr.lanelet(2, [(100, 3.5), (-60, 3.5)]), board("276"), board("280", name=71)], 14)
    assert along(route, "oncoming_lane", -40, 0, 40, 80) == [1, 0, 0, 1]


def two_lanes(*lines, length_m=60):
    """Lanelets 10, 11, ... with 20, 21, ... on their left, and each of these lines between a pair."""
    parts = []
    for i, line in enumerate(lines):
        ends_m, goes_on = (length_m * i - 60, length_m * (i + 1) - 60), i + 1 < len(lines)
        right = cr.beside("Left", 20 + i), cr.to(11 + i) * goes_on
        left = cr.beside("Right", 10 + i), cr.to(21 + i) * goes_on
        parts.append(cr.lanelet(10 + i, [(x_m, 0) for x_m in ends_m], *right, lines=(line, "solid")))
        parts.append(cr.lanelet(20 + i, [(x_m, 3.5) for x_m in ends_m], *left))
    return parts


@pytest.mark.parametrize("line", ["solid", "broad_solid", "solid_solid", "solid_dashed", "dashed_solid", "curb"])
def test_a_solid_line_is_read_from_either_lane(mapped, line):
    route, _ = mapped(two_lanes("broad_dashed", line), 11)
    assert (along(route, "solid_left", -30, 30), route.values["solid_right"].any()) == ([0, 1], False)
    assert along(mapped(two_lanes("dashed", line), 21, (-50, 3.5, 0))[0], "solid_right", -30, 30) == [0, 1]


def test_the_route_changes_lane_where_the_line_is_dashed(mapped):
    route, _ = mapped(two_lanes("solid", "dashed", "solid"), 22)
    assert along(route, "lane", -30, 30, 90) == [-1, 0, 0]
    assert along(route, "solid_right", -30, 30, 90) == [1, 0, 1]


def test_a_solid_line_that_the_route_must_cross_is_left_out_there(mapped):
    route, _ = mapped(two_lanes("solid", "solid"), 21)
    assert along(route, "lane", -30, 30) == [0, 0]
    assert along(route, "solid_right", -30, -5, 30) == [0, 0, 1]


def test_a_change_on_a_short_lanelet_is_given_room(mapped):
    route, _ = mapped(two_lanes("dashed", "solid", "solid", "solid", length_m=20), 23)
    assert along(route, "solid_right", -30, -15, -5) == [0, 0, 1]


@pytest.mark.parametrize(
    ("state", "ours", "stops"), [("M", 1, 0), ("m", -1, 0), ("s", -1, 1), ("w", -1, 1), ("=", 0, 0)]
)
def test_sumos_links_give_the_right_of_way(tmp_path, state, ours, stops):
    shapes = {
        "far": "-60,0 -15,0",
        "in": "-15,0 0,0",
        ":on": "0,0 20,0",
        "out": "20,0 80,0",
        "side": "10,60 10,10",
        ":over": "10,10 10,-10",
        "away": "10,-10 10,-60",
    }
    edges = (f'<edge id="{e}"><lane id="{e}_0" index="0" speed="9" shape="{s}"/></edge>' for e, s in shapes.items())
    links = [
        ("far", "in", 'state="M"'),
        ("in", "out", f'via=":on_0" state="{state}"'),
        (":on", "out", 'state="m"'),
        ("side", "away", 'via=":over_0" state="m"'),
        (":over", "away", 'state="M"'),
    ]
    joints = (f'<connection from="{a}" to="{b}" fromLane="0" toLane="0" {more}/>' for a, b, more in links)
    (path := tmp_path / "a.net.xml").write_text(f"<net>{''.join([*edges, *joints])}</net>")
    network = read_sumo_net(path)
    route = plan_route(network, ORIGIN, (-50, 0, 0), ["out_0"])
    assert (priority(route), len(route.stop_signs_m)) == (ours, stops)
    lanes = network.lane_file(ORIGIN).lanes.values()
    assert [lane.give_way_at_m for lane in lanes] == [(60,) * (state == "m"), (50,)]
