"""The parts of the manoeuvre search, and its choice in single ticks."""

import numpy as np
import pytest
from searching import intent_of, sets_out
from support import car, circle, settings_with, straight_route

from smpc.controller.planning.explanation import explanation
from smpc.controller.planning.search.rates import braking_mps2
from smpc.controller.road.route import Route, StopLine
from smpc.hil_tests.outlines import gap_m
from smpc.tools.report.explain import candidate_rows

NO_SPREAD = [
    "smpc.clearance_m=0",
    "smpc.epsilon=0.4",
    "smpc.noise={along_m: 0, across_m: 0, heading_rad: 0, speed_mps: 0}",
    "prediction.position_noise_m=0",
]


def test_a_band_agrees_with_the_referees_rectangles():
    route, rng = Route(straight_route().frame, curve := circle(15, 5.0)), np.random.default_rng(3)
    route.values["lane_width_m"][:] = 8.0
    for _ in range(20):
        other = car("other", *curve.position_m(rng.uniform(15, 30), rng.uniform(-1.5, 1.5)), 0.0, rng.uniform(-3, 3))
        bands = intent_of(route, 2.0, 0.0, other, overrides=NO_SPREAD).found.driving_on.trial.bands
        places_m = np.arange(5, 40, 0.05)
        ours = (car("", *curve.position_m(s_m), yaw_rad=curve.heading_rad(s_m - 1.4)) for s_m in places_m)
        hits_m = places_m[[gap_m(own, other) == 0 for own in ours]]
        assert (bands.low_m[0, 0], bands.high_m[0, 0]) == pytest.approx((hits_m[0], hits_m[-1]), abs=0.5)


@pytest.mark.parametrize(("room_m", "speed_mps", "within_s"), [(30, 10, 4), (10, 10, 8), (5, 3, 1.9)])
def test_the_least_braking_uses_all_the_room(room_m, speed_mps, within_s):
    speeds_mps = speed_mps - braking_mps2.py_func(room_m, speed_mps, within_s) * np.arange(0, within_s, 1e-4)
    assert 1e-4 * speeds_mps.clip(0).sum() == pytest.approx(room_m, abs=0.01)


def test_it_goes_at_once_into_a_free_lane_and_waits_beside_a_car():
    route = straight_route(lanes_left=1, lane=1, speed_mps=10)
    assert sets_out(intent_of(route, 100, 10))
    assert not sets_out(intent_of(route, 100, 10, car("a", 100, 3.5, 10)))
    assert not sets_out(intent_of(route, 100, 10, car("a", 75, 3.5, 20)))


def test_it_drops_behind_a_car_that_is_level_with_it():
    intent = intent_of(straight_route(lanes_left=1, lane=1, speed_mps=10), 100, 10, car("a", 102, 3.5, 10))
    assert intent.lane == 1
    assert intent.reference.speed_mps.min() < 9


def test_the_end_of_the_new_lane_is_minded():
    route = straight_route(lanes_left=1, lane=1, speed_mps=10)
    route.values["lanes_left"][route.curve.s_m >= 170] = 0
    trials = [candidate.trial for candidate in intent_of(route, 100, 10).found.candidates]
    assert {trial.errand.stop_m for trial in trials if trial.way.move.line.lane == 1} == {170 - 12 - 2.25}


def test_it_passes_a_parked_car_unless_told_not_to_or_it_may_be_queuing():
    route, parked = straight_route(lanes_left=1, speed_mps=10), car("parked", 150, 0, 0)
    assert intent_of(route, 100, 10, parked).lane == 1
    assert intent_of(route, 100, 10, parked, overrides=["reference.passes=false"]).lane == 0
    assert intent_of(Route(route.frame, route.curve, route.values, (StopLine(170, "a"),)), 100, 10, parked).lane == 0


def test_the_explanation_names_who_rules_out_driving_on():
    search = explanation(intent_of(straight_route(speed_mps=10), 100, 10, car("a", 135, -28, 8, np.pi / 2)))
    (_, chosen), *others = candidate_rows({"search": search, "predictions": {}})
    assert chosen.startswith("costs")
    assert ["lane 0; drive on", "too close to “a” if it carries on"] in others


def test_a_car_that_stands_says_what_it_waits_for():
    assert explanation(intent_of(straight_route(), 100, 0, car("van", 106.5, 0, 0)))["waiting_for"][0] == "van"
    plain = straight_route()
    lit = Route(plain.frame, plain.curve, plain.values, (StopLine(103.5, "a"),))
    assert explanation(intent_of(lit, 100, 0))["waiting_for"] == "stop line"
    assert explanation(intent_of(plain, 100, 0))["waiting_for"] is None


def test_the_settings_of_the_old_rules_are_still_read():
    old = "reference={gap_s: 1, crossing_gap_s: 2, headway_s: 1, headway_brake_mps2: 5}", "smpc.weights.comfort_gap=0"
    assert settings_with(*old).reference.crossing_gap_s == 2
    assert intent_of(straight_route(), 100, 10, car("a", 130, 0, 10), overrides=old).order.car.headway_s == 0
