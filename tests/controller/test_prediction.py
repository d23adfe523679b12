import math

import numpy as np
import pytest
from support import car, rig_of, settings_with, straight_route

from smpc.controller.policy.branching import branching
from smpc.controller.prediction.lane_predictor import LanePredictor
from smpc.controller.road.lanes import lanes_of_route

FAR_AWAY = car("ego", -500)


def watch(motion, seconds, ego=lambda t: FAR_AWAY, lanes=None):
    predictor = LanePredictor(settings_with(), lanes or lanes_of_route(straight_route(lanes_left=1)))
    for t in np.arange(0, seconds + 0.01, 0.1):
        (forecast,) = predictor.predict(t, [motion(t)], ego(t), t)
    return forecast, {mode.name: mode.probability for mode in forecast.modes}


def steady(t):
    return car("a", 50 + 10 * t, speed_mps=10)


def braking_from(start_s):
    def motion(t):
        since = max(t - start_s, 0)
        return car("a", 50 + 10 * t - since**2, speed_mps=10 - 2 * since)

    return motion


def changing(t):
    phase = math.pi * max(t - 2, 0) / 4
    return car("a", 50 + 10 * t, 1.75 * (1 - math.cos(phase)), 10, 1.75 * math.pi / 4 * math.sin(phase) / 10)


def test_a_steady_car_most_likely_keeps_its_lane_but_the_rest_stay_in_play():
    _, p = watch(steady, 5)
    assert sum(p.values()) == pytest.approx(1)
    assert p["keep"] > 0.9
    assert min(p["brake"], p["change-left"]) > 0.01
    assert "change-right" not in p


def test_braking_is_recognised_within_a_second_even_after_a_long_steady_drive():
    assert watch(braking_from(20), 21)[1]["brake"] > 0.7


def test_a_lane_change_is_recognised_before_the_line_and_becomes_keeping():
    assert watch(changing, 3.2)[1]["change-left"] > 0.7
    forecast, p = watch(changing, 5)
    assert p["keep"] > 0.8
    assert next(mode for mode in forecast.modes if mode.name == "keep").mean[-1, 1] == pytest.approx(3.5, abs=0.4)


def test_our_car_in_the_gap_makes_a_change_unlikely_but_motion_overrules_that():
    def ego(t):
        return car("ego", 57 + 10 * t, 3.5, 10)

    assert watch(steady, 3, ego)[1]["change-left"] < 0.002
    assert watch(changing, 3.4, ego)[1]["change-left"] > 0.5


def test_a_fork_gives_a_turn_mode_that_slows_for_the_bend():
    lanes = rig_of("left-turn").world.lanes
    forecast, p = watch(lambda t: car("a", -1.75, 35 - 9 * t, 9, -math.pi / 2), 0, lanes=lanes)
    assert set(p) == {"keep", "brake", "turn-left"}
    modes = {mode.name: mode for mode in forecast.modes}
    assert modes["turn-left"].mean[-1, 0] > 5
    assert np.hypot(*modes["turn-left"].mean[:, 2:].T).min() < 6
    assert modes["brake"].mean[-1, 1] == pytest.approx(9.25 + 2.25, abs=0.3)


def test_modes_part_only_once_they_can_be_told_apart():
    forecast, _ = watch(steady, 1)
    counts = [len(set(labels)) for labels in branching(forecast, np.arange(len(forecast.modes)), 0.003).labels.T]
    assert counts[:3] == [1, 1, 1]
    assert counts == sorted(counts)
    assert counts[-1] == 3


def test_a_car_off_the_map_goes_straight_and_a_parked_one_stays():
    forecast, p = watch(lambda t: car("a", 50, -30 + 5 * t, 5, math.pi / 2), 1)
    assert set(p) == {"keep", "brake"}
    assert forecast.modes[1].mean[10, :2] == pytest.approx((50, -15), abs=1e-6)
    parked, _ = watch(lambda t: car("a", 50, 0.8, 0, 0.2), 1)
    assert all(np.abs(mode.mean[:, :2] - (50, 0.8)).max() < 1e-6 for mode in parked.modes)


def test_a_car_that_leaves_its_lane_for_no_other_is_not_taken_to_brake():
    for seconds in (1.3, 1.5):
        assert watch(lambda t: car("a", 50 + 10 * t, -1.5 * t, 10.1, -0.15), seconds)[1]["brake"] < 0.3


def test_a_car_slows_towards_the_speed_of_its_leader():
    predictor = LanePredictor(settings_with(), lanes_of_route(straight_route(lanes_left=1)))
    tracks = [car("a", 50, speed_mps=10), car("b", 70, speed_mps=5), car("c", 50, 3.5, 10)]
    follower, _, free = (f.modes[-1].mean[10, 2] for f in predictor.predict(0, tracks, FAR_AWAY, 0))
    assert 5 < follower < 9
    assert free == pytest.approx(10)


def test_a_reversing_car_goes_where_its_tail_points():
    forecast, _ = watch(lambda t: car("a", 50, 3.5, -2, 0.5), 0)
    assert all(mode.mean[3, 1] < 3.3 and mode.yaw_rad[0] == pytest.approx(0.5) for mode in forecast.modes)
