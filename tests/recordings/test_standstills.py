import numpy as np
import pytest
from support import assert_refused, smpc

from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.waypoints import Waypoints, route_from_waypoints
from smpc.controller.settings import Settings


def route_through(points_m):
    given = Waypoints("track", str, LocalFrame(50, 8), np.array(points_m, float), np.full(len(points_m), 8.0))
    return route_from_waypoints(given, Settings(), 1.5)[0].curve


def wandering(rng, about_m, count):
    angles, radii = rng.uniform(0, 2 * np.pi, count), 1.5 * np.sqrt(rng.uniform(size=count))
    return list(about_m + np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]))


@pytest.mark.parametrize("spacing_m", [1.5, 5, 15])
@pytest.mark.parametrize("stop_m", [0, 60, 150])
def test_a_stop_anywhere_on_a_straight_track_is_no_turn(spacing_m, stop_m):
    for seed in range(10):
        rng, points = np.random.default_rng(seed), []
        for x_m in np.arange(0, 150.1, spacing_m):
            points += [(x_m, 0.0), *(wandering(rng, (x_m, 0), 30) if x_m == stop_m else [])]
        curve = route_through(points)
        assert np.abs(curve.position_m(curve.s_m)[:, 1]).max() < 1.2
        assert curve.length_m == pytest.approx(150, abs=2.5)


def test_a_stop_at_a_corner_keeps_the_corner():
    stop = wandering(np.random.default_rng(0), (60, 0), 20)
    curve = route_through([(0, 0), (30, 0), *stop, (60, 30), (60, 60)])
    assert np.linalg.norm(curve.position_m(curve.s_m) - (60, 0), axis=1).min() < 4


@pytest.mark.parametrize(("third", "said"), [("8.0005", "turns back"), ("east", "Give a number")])
def test_an_error_in_a_gpx_file_of_one_line_names_the_point(tmp_path, third, said):
    points = "".join(f'<trkpt lat="50" lon="{lon}"/>' for lon in ("8", "8.001", third))
    (path := tmp_path / "a.gpx").write_text(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")
    done = smpc("route", path, "--out", tmp_path / "r.csv")
    assert_refused(done, said)
    assert ("point 2 (lat='50' lon='8.001')" if said == "turns back" else "point 3") in done.stderr


@pytest.mark.parametrize(
    ("name", "text"), [("a.gpx", "<gpx>" + "<a/>" * 50 + "</b>"), ("a.yaml", "{a: [" + "1, " * 66 + " }")]
)
def test_a_syntax_error_in_a_long_line_names_the_column(tmp_path, name, text):
    (path := tmp_path / name).write_text(text)
    done = smpc("route", path, "--out", tmp_path / "r.csv") if "gpx" in name else smpc("check-config", path)
    assert_refused(done, f"{name}:1:20")
