import numpy as np
import pytest
from support import car, circle, drive, settings_with, straight_route

from smpc.controller.estimation.ego import EgoState
from smpc.controller.planning.screening import worth_predicting
from smpc.controller.road.route import Route
from smpc.controller.safety.fallback import Fallback
from smpc.controller.safety.nudges import find_nudges, nudged_m
from smpc.controller.safety.threats import Seen
from smpc.firmware_bridge.messages import IDLE


def test_a_car_just_ahead_is_predicted_on_every_lap():
    route = Route(straight_route().frame, curve := circle(40.0, 18.0))
    for s_m in np.arange(10.0, 400.0, 13.0):
        ego = EgoState(0, *curve.position_m(s_m), curve.heading_rad(s_m), 10, 0, 0, s_m, 0, 0)
        parked = car("a", *curve.position_m(s_m + 25), 0, curve.heading_rad(s_m + 25))
        assert worth_predicting(ego, [parked], s_m + 90, route, settings_with()) == [parked]


def test_only_those_far_ahead_or_far_behind_on_our_road_are_left_out():
    tracks = [car("far", 300), car("back", 40), car("near", 85), car("oncoming", 300, 0, 8, np.pi), car("off", 300, 9)]
    kept = worth_predicting(EgoState(0, 100, 0, 0, 10, 0, 0, 100, 0, 0), tracks, 200, straight_route(), settings_with())
    assert [track.id for track in kept] == ["near", "oncoming", "off"]


@pytest.mark.parametrize(("left_m", "expected_m"), [(-1.8, 0.65), (-1.4, 0.0), (0.0, 0.0)])
def test_the_fallback_moves_aside_only_within_the_lane(left_m, expected_m):
    nudges = find_nudges(100, 0, (car("a", 102, left_m, 0),), {}, straight_route(), settings_with())
    assert nudged_m(np.array([100.0, 103.0, 140.0]), nudges) == pytest.approx([expected_m, expected_m, 0], abs=0.02)


def test_a_fallback_keeps_its_distance_from_the_parked_car_that_we_are_passing(tmp_path):
    (path := tmp_path / "parked.yaml").write_text(
        """
        version: 1
        road: {shape: {pieces: [{straight_m: 200}]}, lanes: {kerb: {y_m: -1.7, pieces: [{straight_m: 200}]}}}
        ego: {s_m: 30, speed_mps: 12}
        fault: {at_m: 55}
        vehicles: {parked: {lane: kerb, s_m: 80, speed_mps: 0}}
        """
    )
    summary = drive(path, fault="can-silence").summary()
    assert summary["injected"]["response"] == "fallback"
    assert summary["min_gap_m"] > 0.3


def test_a_fallback_does_not_take_a_shifting_lane_for_a_lane_change():
    route = straight_route(lanes_left=1)
    route.values["shift_m"][:] = np.clip(route.curve.s_m - 90, 0, 20) * 0.3
    ego = EgoState(0, 100, 3, 0.29, 10, 0, 0, 100, 3, 0.29)
    assert abs(Fallback(settings_with(), route).command(ego, Seen([]), [], IDLE).yaw_rate_radps) < 0.01
