"""`smpc route` on maps that others drew."""

import csv
import lzma
import math

import commonroad_files as cr
import numpy as np
import pyproj
import pytest
from support import assert_refused, smpc, smpc_json

from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import load_model
from smpc.controller.road.between_points import route_between, solid_lines_crossed
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.lanes import LaneFile
from smpc.controller.road.maps.any_map import read_map
from smpc.controller.road.maps.opendrive import read_opendrive
from smpc.controller.road.network import Border, Lanelet, Network
from smpc.controller.road.route_file import load_route

HERE = LocalFrame(49, 8)
ROAD = """<OpenDRIVE><header>{header}</header><road id="a" length="100" junction="-1">
<planView><geometry s="0" x="{x}" y="{y}" hdg="0" length="100"><line/></geometry></planView>
<lanes><laneSection s="0"><center><lane id="0"/></center>
<right><lane id="-1" type="driving"><width sOffset="0" a="4" b="0" c="0" d="0"/></lane></right>
</laneSection></lanes><signals><signal id="7" s="60" type="206" orientation="+"/></signals></road>{more}</OpenDRIVE>"""


def unpacked(data, name, folder):
    (path := folder / name).write_bytes(lzma.decompress((data / f"maps/{name}.xz").read_bytes()))
    return path


@pytest.mark.parametrize("name", ["highway", "intersection", "karlsruhe", "right-hand"])
def test_a_lanelet2_route_lies_on_the_librarys_own(data, tmp_path, name):
    with (data / f"maps/{name}.expected.csv").open() as file:
        places = [(row["lat_deg"], row["lon_deg"]) for row in csv.DictReader(file)]
    ends = "--from", ",".join(places[0]), "--to", ",".join(places[-1])
    made = smpc_json("route", data / f"maps/{name}.osm.xz", *ends, "--out", tmp_path / "route.csv")
    route = load_route(tmp_path / "route.csv")
    s_m, offsets_m = route.curve.project_many(np.column_stack(route.frame.to_local(*np.array(places, float).T)))
    assert np.abs(offsets_m).max() < 0.3
    assert (s_m[0], s_m[-1]) == pytest.approx((0, route.curve.length_m), abs=0.05)
    assert np.diff(route.curve.s_m) == pytest.approx(0.5, abs=0.01)
    assert (made["lane_changes"], len(made["lights"])) == (0, name != "highway")
    lanes = load_model(LaneFile, tmp_path / "lanes.yaml").lanes.values()
    assert {line.light for line in route.stop_lines} <= {light for lane in lanes for light in lane.lights}
    assert (tmp_path / "route.png").stat().st_size > 10_000
    if name == "right-hand":
        driven = smpc_json("sim", tmp_path / "route.csv")
        assert list(driven["lights_crossed"].values()) == ["green"]


@pytest.mark.parametrize("name", ["Town01.xodr", "fabriksgatan_traffic_lights.xodr", "two_plus_one.xodr"])
def test_our_opendrive_reader_agrees_with_carlas(data, tmp_path, name):
    path = unpacked(data, name, tmp_path)
    ours, theirs = read_map(path, HERE).network, read_opendrive(path)
    assert ours.lanelets.keys() == theirs.lanelets.keys()
    for key, lanelet in theirs.lanelets.items():
        assert np.abs(ours[key].curve.project_many(lanelet.centre_m)[1]).max() < 0.03
        assert set(ours[key].successors) == set(lanelet.successors)
        assert (ours[key].left, ours[key].right) == (lanelet.left, lanelet.right)


def test_a_light_governs_the_lane_whose_traffic_faces_it(data):
    lanelets = read_map(data / "maps/fabriksgatan_traffic_lights.xodr.xz", HERE).network.lanelets
    assert [name for name, lanelet in lanelets.items() if lanelet.lights] == ["road 3 section 0 lane -1"]


def test_a_ramp_joins_through_a_direct_junction_and_is_driven(data, tmp_path):
    network = read_map(data / "maps/soderleden.xodr.xz", HERE).network
    start, goal = (
        network[f"road {name}"].curve.point_at(10, 0) for name in ("5 section 0 lane -1", "0 section 1 lane -2")
    )
    ends = f"--from-xy={start[0]},{start[1]}", f"--to-xy={goal[0]},{goal[1]}"
    smpc_json("route", data / "maps/soderleden.xodr.xz", *ends, "--out", tmp_path / "route.csv")
    assert smpc_json("sim", tmp_path / "route.csv")["goal_reached"]


@pytest.mark.parametrize("shifted", [False, True])
def test_the_projection_is_honoured_and_a_flaw_elsewhere_is_a_warning(tmp_path, shifted):
    east_m, north_m = 680_000, 5_400_000  # far from the zone's middle, where its north is 1.8 degrees off
    header = "<geoReference>+proj=utm +zone=32 +datum=WGS84 +geoidgrids=egm96_15.gtx</geoReference>"
    header += f'<offset x="{east_m}" y="{north_m}" hdg="0"/>' * shifted
    x_m, y_m = (0, 0) if shifted else (east_m, north_m)
    (path := tmp_path / "a.xodr").write_text(ROAD.format(header=header, x=x_m, y=y_m, more='<road id="b" length="x"/>'))
    ends = f"--from-xy={x_m + 5},{y_m - 2}", f"--to-xy={x_m + 95},{y_m - 2}"
    made = smpc_json("route", path, *ends, "--out", tmp_path / "route.csv")
    assert len(made["warnings"]) == 1
    assert "<road id='b'>" in made["warnings"][0]
    route = load_route(tmp_path / "route.csv")
    lats_deg, lons_deg = route.frame.to_geodetic(*route.curve.points_m[[0, -1]].T)
    eastings_m, northings_m = pyproj.Proj("EPSG:32632")(lons_deg, lats_deg)
    assert [*eastings_m, *northings_m] == pytest.approx(
        [east_m + 5, east_m + 95, north_m - 2, north_m - 2], abs=0.02, rel=0
    )
    assert route.stop_signs_m == pytest.approx([55], abs=0.6)


def test_a_map_with_no_place_on_earth_and_a_lane_file_that_is_not_ours(data, tmp_path):
    command = "route", data / "maps/no-latitudes.osm.xz", "--out", tmp_path / "route.csv"
    ends = "--from-xy=-990,1.75", "--to-xy=-800,1.75"
    assert "for simulation" in smpc_json(*command, *ends)["warnings"][0]
    assert smpc_json(*command, *ends, "--origin", "49,8")["warnings"] == []
    assert load_route(tmp_path / "route.csv").curve.points_m[0] == pytest.approx([-990, 1.75], abs=0.01)
    assert_refused(smpc(*command, "--from", "49,8", "--to", "49,8.1"), "no place on earth")
    assert_refused(smpc(*command, "--from-xy=-990,50", ends[1]), "the start is on no lane", "at -990.")
    (tmp_path / "lanes.yaml").write_text("mine")
    assert_refused(smpc(*command, *ends), "not one that 'smpc route' wrote")


def test_a_commonroad_map_with_a_lane_change(tmp_path):
    (path := tmp_path / "a.xml").write_text(cr.scenario(cr.two_lanes(), (0, 0, 0, 8), (12, 0), 20))
    right, left = (lanelet.curve for lanelet in read_map(path, HERE).network.lanelets.values())
    start, goal = right.point_at(20, 0)[:2], left.point_at(110, 0)[:2]
    ends = "--from-xy={},{}".format(*start), "--to-xy={},{}".format(*goal), "--origin", "49,8"
    assert smpc_json("route", path, *ends, "--out", tmp_path / "route.csv")["lane_changes"] == 1
    assert load_route(tmp_path / "route.csv").curve.points_m[[0, -1]] == pytest.approx(
        np.array([start, goal]), abs=0.02
    )
    assert smpc_json("sim", tmp_path / "route.csv")["goal_lane_reached"]


def straight(name, from_m, to_m, **more):
    return Lanelet(name, np.array([from_m, to_m], float), 3.5, **more)


def ring(name, first_rad, last_rad, successor):
    angles_rad = np.linspace(first_rad, last_rad, 80)
    return Lanelet(name, 30 * np.column_stack([np.cos(angles_rad), np.sin(angles_rad)]), 3.5, (successor,))


def test_it_changes_lane_only_where_it_must_and_says_where_the_way_ends():
    bend_m = np.array([(50 + x, 3.5 + 40 * math.sin(math.pi * x / 150) ** 2) for x in range(151)])
    lanelets = [
        straight("right", (0, 0), (50, 0), successors=("short",), left="left"),
        straight("left", (0, 3.5), (50, 3.5), successors=("long",), right="right"),
        straight("short", (50, 0), (200, 0), successors=("right end",)),
        Lanelet("long", bend_m, 3.5, ("left end",)),
        straight("right end", (200, 0), (260, 0), left="left end", borders=(Border(solid=True), Border())),
        straight("left end", (200, 3.5), (260, 3.5), right="right end"),
    ]
    network = Network("map", lanelets)
    steps = route_between(network, HERE, (5, 3.5), (250, 3.5), str)[1]
    assert [step.lanelet for step in steps] == ["left", "long", "left end"]
    steps = route_between(network, HERE, (5, 0), (250, 3.5), str)[1]
    assert (steps[1].lanelet, solid_lines_crossed(network, steps)) == ("left", [])
    assert solid_lines_crossed(network, route_between(network, HERE, (60, 0), (250, 3.5), str)[1]) == ["right end"]
    with pytest.raises(InputError, match=r"ends at \[260\. +0\.\], on lanelet 'right end'"):
        route_between(network, HERE, (210, 0), (5, 0), str)


def test_a_goal_behind_the_start_is_reached_by_the_way_round():
    network = Network("map", [ring("north", 0, math.pi, "south"), ring("south", math.pi, math.tau, "north")])
    route, _ = route_between(network, HERE, (0, 30), (30 * math.cos(1), 30 * math.sin(1)), str)
    assert route.curve.length_m == pytest.approx(30 * (math.tau + 1 - math.pi / 2), abs=0.5)


def test_a_way_that_the_route_cannot_follow_is_refused(data, tmp_path):
    """It would cross two lanes of a roundabout within 16 m."""
    ends = "--from", "49.00289872,8.42474915", "--to", "49.00300876,8.42405857"
    done = smpc("route", data / "maps/karlsruhe.osm.xz", *ends, "--out", tmp_path / "route.csv")
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "changes lane with too little room near 49.00" in done.stderr


def test_where_the_centreline_crosses_over_in_a_bend_the_wanted_lane_stays_on_the_maps(data):
    read = read_map(data / "maps/karlsruhe.osm.xz", None)
    curves = (read.network[name].curve for name in ("1785705568830251339", "5950390889582504921"))
    start, goal = (tuple(curve.position_m(curve.length_m / 2)) for curve in curves)
    route, steps = route_between(read.network, read.placing.frame, start, goal, str)
    s_m, centres_m = route.curve.s_m, np.vstack([read.network[name].curve.points_m for name, _ in steps])
    wanted_m = route.curve.position_m(s_m, route.lane_offset_m(s_m, route.values["lane"]))
    assert steps[-1].lane != 0
    assert np.linalg.norm(wanted_m[:, None] - centres_m, axis=2).min(axis=1).max() < 0.4


@pytest.mark.parametrize(("goal_m", "warned"), [("12,3.5", True), ("90,3.5", False)])
def test_a_goal_just_after_a_lane_change_gets_a_warning(goal_m, warned, tmp_path):
    second = '<lane id="-2" type="driving"><width sOffset="0" a="4" b="0" c="0" d="0"/></lane></right>'
    (path := tmp_path / "map.xodr").write_text(ROAD.format(header="", x=0, y=9.5, more="").replace("</right>", second))
    made = smpc_json("route", path, "--from-xy", "1,7.5", "--to-xy", goal_m, "--out", tmp_path / "route.csv")
    assert any("are left for 1 lane change" in warning for warning in made["warnings"]) is warned
