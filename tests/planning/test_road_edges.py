"""Where the road ends: on a map, and in the QP's rows."""

import numpy as np
import pytest
from support import circle, settings_with, straight_route

from smpc.controller.compiled import kernel
from smpc.controller.policy.limit_rows import _edge_bounds_m
from smpc.controller.policy.model import EGO, HEADING, OFFSET, S
from smpc.controller.road.asphalt import mark_edges
from smpc.controller.road.curve import Curve
from smpc.controller.road.route import Route
from smpc.controller.road.smoothing import smooth, smooth_within


@kernel
def bounds_m(point, arm_m, half_width_m, road):
    return _edge_bounds_m(point, arm_m, half_width_m, road)


def strip(from_m, to_m, right_m, left_m):
    return np.array([[from_m, left_m], [to_m, left_m], [to_m, right_m], [from_m, right_m]])


def test_the_edges_follow_the_asphalt_and_widen_only_in_a_junction():
    route = straight_route(100.0)
    s_m = route.curve.s_m
    outlines_m = [strip(-1, 80, -1.5, 1.75), strip(-1, 80, 1.8, 5.25), strip(45, 55, -30, 30)]
    mark_edges(route, outlines_m, (s_m > 40) & (s_m < 60))
    edges_m = np.array(route.edges_m(np.array([20.0, 42.0, 50.0, 90.0]))).T
    assert edges_m == pytest.approx(np.array([[-1.5, 2.0], [-1.5, 2.75], [-2.75, 2.75], [-2.0, 2.0]]), abs=0.06)


@pytest.mark.parametrize("radius_m", [6, 12, 50])
def test_the_rows_leave_the_room_that_the_outline_has_in_a_bend(radius_m):
    route, vehicle = Route(straight_route().frame, circle(radius_m, 4.0)), settings_with().vehicle
    rng, guess = np.random.default_rng(radius_m), np.zeros((1, 50, EGO))
    guess[..., S], guess[..., OFFSET] = 12.0, rng.uniform(-0.5, 0.5, 50)
    guess[..., HEADING] = rng.uniform(-0.1, 0.1, 50) - vehicle.rear_axle_m / radius_m
    (nose_left, nose_right), (tail_left, tail_right) = (
        np.array([bounds_m(point, end * vehicle.length_m / 2, 0.9, route.table) for point in guess[0]]).T
        for end in (1, -1)
    )
    nose_m, tail_m = (guess[0, :, OFFSET] + end * vehicle.length_m / 2 * guess[0, :, HEADING] for end in (1, -1))

    places_m, road_rad = route.curve.pose(guess[0, :, S], guess[0, :, OFFSET])
    outline_m = np.add.outer(np.linspace(-0.5, 0.5, 41) * vehicle.length_m, [0.9j, -0.9j]).ravel()
    outlines_m = places_m[:, None] + outline_m * np.exp(1j * (road_rad + guess[0, :, HEADING]))[:, None]
    offsets_m = radius_m - np.abs(outlines_m - 1j * radius_m)
    assert np.minimum(nose_left - nose_m, tail_left - tail_m) == pytest.approx(2 - offsets_m.max(axis=1), abs=0.02)
    assert np.minimum(nose_m - nose_right, tail_m - tail_right) == pytest.approx(2 + offsets_m.min(axis=1), abs=0.02)


def test_a_kink_is_smoothed_further_but_the_line_strays_no_more_than_allowed():
    x_m = np.arange(0.0, 100.0, 0.5)
    points_m = np.column_stack([x_m, np.clip(x_m - 50, 0, 3)])
    near_m, gentle_m = smooth(points_m, 1.5), smooth_within(points_m, 1.5, 4.0, 0.3)
    assert np.linalg.norm(gentle_m - near_m, axis=1).max() <= 0.3 + 1e-9
    assert np.abs(Curve(gentle_m).curvatures_per_m).max() < 0.75 * np.abs(Curve(near_m).curvatures_per_m).max()


def test_a_place_on_a_short_lap_is_found_on_the_nearest_pass():
    curve, places_m = circle(20, 19.0), np.arange(125.0, 175.0, 1.7)
    found_m, _ = curve.project_many(curve.position_m(places_m, 3.5), (0.0, 370.0), 8.0, near_m=150.0)
    assert found_m == pytest.approx(places_m, abs=0.1)
