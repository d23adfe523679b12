import math

import numpy as np
import pytest
from support import assert_refused, settings_with, smpc, smpc_json

from smpc.controller.files.text import InputError
from smpc.controller.road.route_file import load_route
from smpc.controller.road.waypoints import route_from_waypoints
from smpc.tools.waypoint_files import read_waypoints

# At 45 degrees north, 0.001 degrees are 111.13 m north and 78.85 m east.
CORNER = [(45.0, 5.0), (45.001, 5.0), (45.001, 5.001)]


def gpx(point="trkpt", way="trk", times=1):
    points = "".join(f'<{point} lat="{lat}" lon="{lon}"><name>é</name></{point}>\n' for lat, lon in CORNER)
    body = f"<{way}>\n{points}</{way}>" * times if way else points
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">{body}</gpx>'


def made(tmp_path, text, name="way.csv", origin="45,5", encoding="utf-8"):
    (tmp_path / name).write_text(text, encoding=encoding)
    return route_from_waypoints(read_waypoints(tmp_path / name, origin), settings_with(), 1.5)


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("a.csv", "lat,lon\n45,5\n45.001,5\n45.001,5.001\n", "utf-8"),
        ("a.csv", "Track\n\nLongitude;Latitude\r\n5;45\r\n5;45\r\n5;45,001\r\n5,001;45,001\r\n", "utf-16"),
        ("a.tsv", "X [m]\tY [m]\n0\t0\n0\t111.13\n78.85\t111.13\n", "utf-8-sig"),
        ("a.gpx", gpx(), "utf-8"),
        ("a.GPX", gpx("rtept", "rte"), "utf-16"),
        ("a.gpx", gpx("wpt", None), "cp1252"),
    ],
)
def test_every_form_gives_the_same_rounded_corner(name, text, encoding, tmp_path):
    route, miss_m = made(tmp_path, text, name, encoding=encoding)
    radius_m = 3 / (math.sqrt(2) - 1)
    assert route.curve.points_m[[0, -1]] == pytest.approx(np.array([[0, 0], [78.85, 111.13]]), abs=0.02)
    assert route.curve.length_m == pytest.approx(189.98 - (2 - math.pi / 2) * radius_m, abs=0.1)
    assert miss_m == pytest.approx(3, abs=0.1)  # smoothing adds a little


def test_sparse_points_on_a_circle_give_a_steady_bend(tmp_path):
    rows = "".join(f"{60 * math.sin(k / 6)},{60 - 60 * math.cos(k / 6)}\n" for k in range(20))
    route, miss_m = made(tmp_path, "x,y\n" + rows)
    assert route.curve.curvatures_per_m[40:-40] == pytest.approx(1 / 60, rel=0.02)
    assert miss_m < 0.25


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "x,y\n0,0\n50,0\n10,1\n", r"a.csv:3: the way turns back"),
        ("a.csv", "x,y\n0,0\n50,0\n50,3\n0,3\n", r"a.csv:[34]: the way turns on a radius"),
        ("a.csv", "x,y\n0,0\n5,0\n", "these waypoints make 5 m"),
        ("a.csv", "x,y\n# start\n0,0\n#VALUE!,0\n50,0\n", "a.csv:4: x_m is '#VALUE!'"),
        ("a.csv", "x,y\n", "0 waypoints"),
        ("a.csv", "lat,lon\n45,5\n0,0\n", "a.csv:3: more than 50 km"),
        ("a.csv", "a,b\n1,2\n", "lat_deg and lon_deg, or x_m and y_m"),
        ("a.gpx", gpx(times=2), "2 trk elements"),
        ("a.gpx", gpx().replace('lat="45.001"', 'lat="north"'), "a.gpx:4: point 2 .*: lat_deg is 'north'"),
        ("a.gpx", gpx()[:-30], "not valid XML"),
        ("a.gpx", '<!DOCTYPE gpx [<!ENTITY a "45">]><gpx><wpt lat="&a;" lon="5"/></gpx>', "entities are not read"),
        ("a.gpx", "<kml/>", "no trkpt"),
    ],
)
def test_bad_waypoints_name_the_place(name, text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        made(tmp_path, text, name)


def test_the_command_keeps_the_origin_and_the_speeds_and_names_what_it_ignores(tmp_path):
    (way := tmp_path / "way.csv").write_text("x,y,speed_mps,name\n10,0,8,a\n60,0,,b\n110,0,4,c\n160,0,,d\n")
    out = ("--out", tmp_path / "route.csv")
    assert_refused(smpc("route", way, *out), "--origin")
    assert smpc_json("route", way, *out, "--origin", "-33.9,151.2")["ignored_columns"] == ["name"]
    route = load_route(out[1])
    assert (route.frame.lat_deg, route.frame.lon_deg) == pytest.approx((-33.9, 151.2), abs=1e-7)
    assert [route.value("speed_mps", s_m) for s_m in (5, 95, 105, 149)] == [8, 8, 4, 4]
