import math

import numpy as np
import pytest
from scipy import sparse
from support import circle, rows_of

from smpc.controller.road.curve import Curve
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.route_file import load_route
from smpc.controller.road.smoothing import SPACING_M, smooth


def test_the_local_frame_has_the_ellipsoids_scale():
    frame = LocalFrame(45.0, 5.0)
    # A degree at 45 north is 111132 m of meridian and 78847 m of parallel.
    assert frame.to_local(45.01, 5.0) == pytest.approx((0, 1111.32), abs=0.01)
    assert frame.to_local(45.0, 5.01)[0] == pytest.approx(788.47, abs=0.01)
    assert frame.to_local(*frame.to_geodetic(8000.0, -6000.0)) == pytest.approx((8000, -6000), abs=1e-3)


def test_true_north_turns_away_from_the_origin():
    frame = LocalFrame(60.0, 5.0)
    (x0, y0), (x1, y1) = frame.to_local(60.0, 5.2), frame.to_local(60.001, 5.2)
    assert frame.yaw_rad(0.0, 5.2) == pytest.approx(math.atan2(y1 - y0, x1 - x0), abs=1e-6)


@pytest.mark.parametrize(("s_m", "offset_m"), [(10, 0), (25, 3.5), (40, -5), (-8, 1), (70, -1)])
def test_projection_inverts_position_also_beyond_the_ends(s_m, offset_m):
    curve = circle(20)
    assert curve.project(*curve.position_m(s_m, offset_m)) == pytest.approx((s_m, offset_m), abs=2e-3)
    assert curve.curvature_per_m(30) == pytest.approx(1 / 20, rel=1e-3)


def test_a_window_picks_the_lap():
    curve = circle(20, arc_rad=12)
    lap_m = 40 * math.pi
    assert curve.project(*curve.position_m(10), (lap_m - 20, lap_m + 30))[0] == pytest.approx(lap_m + 10, abs=0.01)


def test_smoothing_solves_its_least_squares_problem_and_keeps_a_radius():
    angles = np.arange(0, 3, SPACING_M / 30)
    noisy = 30 * np.column_stack([np.cos(angles), np.sin(angles)]) + np.random.default_rng(0).normal(0, 0.03, (180, 2))
    third = np.diff(np.eye(180), 3, axis=0)
    expected = sparse.linalg.spsolve(sparse.csc_matrix(np.eye(180) + 4**6 * third.T @ third), noisy)
    np.testing.assert_allclose(smooth(noisy, 2.0), expected, atol=1e-6)
    assert np.abs(Curve(expected).curvatures_per_m[20:-20] - 1 / 30).max() < 0.01


def test_the_route_of_a_real_lap_stays_on_the_recorded_path(data, lap_route):
    route = load_route(lap_route)
    rows = [row for row in rows_of((data / "oxts/lap_rtk.expected.csv").read_text()) if row["lat_deg"]]
    points = [route.frame.to_local(float(row["lat_deg"]), float(row["lon_deg"])) for row in rows]
    assert max(abs(route.curve.project(*point)[1]) for point in points) < 0.03
    assert route.curve.length_m == pytest.approx(1743, abs=2)


def test_of_two_passes_over_one_place_the_first_counts():
    curve = circle(20, 9.0)
    assert curve.project(*curve.position_m(140.0, 0.1), yaw_rad=7.0)[0] == pytest.approx(140 - 40 * np.pi, abs=0.05)
