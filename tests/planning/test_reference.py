"""The reference on an empty road."""

import numpy as np
import pytest
from searching import intent_of
from support import rig_of, settings_with, straight_route

from smpc.controller.planning import paths
from smpc.controller.policy.model import INPUTS, OFFSET, SPEED, YAW_RATE, linearise


def points_of(route, s_m, speed_mps, *overrides):
    return intent_of(route, s_m, speed_mps, overrides=overrides).reference.trajectory(settings_with(*overrides))


def test_a_lane_change_ends_in_the_lane_within_the_limits_and_obeys_the_model():
    settings, route = settings_with(), straight_route(lanes_left=1, lane=1, speed_mps=10)
    points = points_of(route, 50.0, 10.0, "smpc.steps=30")
    lateral_mps2 = points[:, SPEED] * points[:, YAW_RATE]
    assert points[[0, -1], OFFSET] == pytest.approx((0, 3.5), abs=0.01)
    assert np.abs(lateral_mps2).max() < 1.5
    assert np.abs(np.diff(lateral_mps2)).max() / 0.2 < settings.limits.lateral_jerk_mps3
    jacobians, drifts = linearise(points[:-1], route.curve, settings.vehicle, 0.2)
    assert np.abs(np.matvec(jacobians, points[:-1]) + drifts - points[1:, INPUTS:]).max() < 0.03


def test_the_reference_slows_for_a_bend():
    points = points_of(rig_of("left-turn").world.route, 30.0, 8.5, "smpc.steps=60")
    assert np.abs(points[:, SPEED] * points[:, YAW_RATE]).max() == pytest.approx(2.0, abs=0.3)
    assert np.abs(np.diff(points[:, SPEED])).max() / 0.2 < 1.8


def test_a_cruising_speed_that_is_never_reached_does_not_slow_a_bend(monkeypatch):
    route = rig_of("left-turn").world.route
    route.values["speed_mps"][:] = 30

    def speeds_mps(cruise_mps):
        monkeypatch.setattr(paths, "cruise_along_mps", lambda route, s_m, settings: cruise_mps(s_m))
        return points_of(route, 60.0, 6.0, "smpc.steps=15", "limits.speed_mps=30")[:, SPEED]

    in_steps = speeds_mps(lambda s_m: np.where(s_m // 3 % 2, 20.0, 30.0))
    assert in_steps == pytest.approx(speeds_mps(lambda s_m: np.full(len(s_m), 30.0)), abs=0.05)


def test_a_step_in_a_speed_limit_that_is_never_reached_does_not_slow_a_bend():
    def slowest_mps(limit_mps):
        route = rig_of("left-turn").world.route
        route.values["speed_mps"][:] = np.where(route.curve.s_m < 78, limit_mps, 30.0)
        return points_of(route, 60.0, 6.0, "smpc.steps=30", "limits.speed_mps=30")[:, SPEED].min()

    assert slowest_mps(8.0) == pytest.approx(slowest_mps(30.0), abs=0.1)


@pytest.mark.parametrize("speed_mps", [0.0, 6.0])
def test_the_reference_comes_to_rest_short_of_a_stop(speed_mps):
    intent = intent_of(straight_route(77.0), 50.0, speed_mps, overrides=["smpc.steps=60"])
    reference = intent.found.driving_on.reference
    assert intent.reference.s_m.max() <= reference.s_m.max()
    assert reference.speed_mps[-1] == pytest.approx(0, abs=0.01)
    assert 73 < reference.s_m.max() < 74.3
    assert reference.speed_mps.min() >= 0
