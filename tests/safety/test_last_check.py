"""The last check on hand-made situations. `make test` requires every branch of it, and breaks it on purpose."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import car, circle, settings_with, straight_route

from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.road.route import Route, StopLine
from smpc.controller.safety.last_check import LastCheck
from smpc.controller.safety.sweeps import joining
from smpc.controller.safety.threats import Seen
from smpc.firmware_bridge.messages import RoadUser, Track

START_M, NORTH = 100.0, math.pi / 2
ROAD = straight_route(1000, lanes_left=1)
EMERGENCY = "limits.emergency_decel_mps2=7"


def seen(name, ahead_m, left_m=0.0, speed_mps=0.0, yaw_rad=0.0, age_s=0.0, **motion):
    return Estimate(car(name, START_M + ahead_m, left_m, speed_mps, yaw_rad), -age_s, **motion)


def walker(ahead_m, left_m, speed_mps):
    return Estimate(
        Track("walker", START_M + ahead_m, left_m, NORTH, speed_mps, 0.5, 0.5, None, RoadUser.PEDESTRIAN), 0
    )


def check(speed_mps, *others, asked=0.0, lost=False, stop=None, lane_m=0.0, route=ROAD, overrides=(), **own):
    x_m, y_m = route.curve.position_m(START_M)
    ego = replace(EgoState(0.0, x_m, y_m, 0.0, speed_mps, 0.0, 0.0, START_M, 0.0, 0.0), **own)
    line = joining(lambda s_m: np.full(len(s_m), lane_m), ego)
    return LastCheck(settings_with(*overrides), route).check(ego, asked, line, Seen(others, lost), stop)


def stopping_m(speed_mps, decel_mps2=3.0, lag_s=0.4):
    """Between centres: the lag, a tick and the guard's slew, braking at 95 %, both boxes and the margin."""
    return speed_mps * (lag_s + 0.1 + decel_mps2 / 40) + speed_mps**2 / (1.9 * decel_mps2) + 4.5 + 0.4


def test_it_is_silent_with_nobody_near_and_once_the_brake_is_full():
    assert check(14) is None
    assert check(14, seen("far", 200), seen("beside", 10, 3.5, 5), seen("oncoming", 40, 3.5, 14, math.pi)) is None
    assert check(14, seen("parked", 20), asked=-3.0) is None


@pytest.mark.parametrize(("speed_mps", "decel_mps2"), [(4, 3), (14, 3), (30, 3), (14, 7), (30, 7)])
def test_it_acts_at_the_stopping_distance_and_not_before(speed_mps, decel_mps2):
    limit, edge_m = [f"limits.emergency_decel_mps2={decel_mps2}"], stopping_m(speed_mps, decel_mps2)
    assert check(speed_mps, seen("parked", edge_m + 0.3 + 0.12 * speed_mps), overrides=limit) is None
    acted = check(speed_mps, seen("parked", edge_m - 0.2), overrides=limit)
    assert (acted.cause, acted.asked_mps2, acted.avoidable) == ("parked", 0.0, True)
    assert -decel_mps2 <= acted.accel_mps2 < 0


def test_it_brakes_no_harder_than_is_needed():
    gaps_m = np.arange(stopping_m(8, 7) + 1, 8, -0.05)
    acted = [check(8, seen("parked", gap_m), overrides=[EMERGENCY]) for gap_m in gaps_m]
    accels = [round(each.accel_mps2, 2) if each else 0 for each in acted]
    assert list(dict.fromkeys(accels)) == [0, -2.33, -4.67, -7.0]
    assert not acted[-1].avoidable


def test_it_counts_on_the_brakes_and_the_lag_that_were_measured():
    parked = seen("parked", stopping_m(14) + 3)
    assert check(14, parked) is None
    assert check(14, parked, brakes_mps2=2.2).accel_mps2 == -2.2
    assert check(14, parked, late_s=0.3)
    assert check(14, parked, accel_mps2=2.0)


def test_a_leader_may_brake_at_the_set_rate_or_harder_than_it_is_seen_to():
    assert check(14, seen("leader", 18, 0, 14)) is None
    assert check(14, seen("leader", 13, 0, 14))
    assert check(14, seen("leader", 18, 0, 14), overrides=["safety.leader_brake_mps2=5"])
    assert check(14, seen("leader", 18, 0, 14, accel_mps2=-3.0))


def test_an_old_track_may_have_braked_since_and_harder_once_the_link_is_lost():
    assert check(14, seen("leader", 18 - 14, 0, 14, age_s=1.0))
    assert check(14, seen("leader", 25 - 7, 0, 14, age_s=0.5), overrides=[EMERGENCY]) is None
    assert check(14, seen("leader", 30, 0, 14)) is None
    assert check(14, seen("leader", 30, 0, 14), lost=True)


def test_a_follower_is_no_reason_to_brake():
    assert check(5, seen("follower", -4, 0, 15)) is None


def test_one_whose_front_has_reached_our_middle_is_beside_us_and_no_follower():
    assert check(14, seen("merging", -1.5, 2.6, 14, yaw_rad=-0.08)).cause == "merging"


@pytest.mark.parametrize("age_s", [2.0, 6.0])
def test_a_leader_stays_one_after_we_have_passed_where_it_was_last_seen(age_s):
    ahead_m = 12 - 14 * age_s
    assert check(14, seen("leader", ahead_m, 0, 14, age_s=age_s)).cause == "leader"
    assert check(14, seen("follower", ahead_m, 0, 14, age_s=age_s, trailed=True)) is None


def test_a_cut_in_counts_from_its_sideways_motion_on():
    assert check(14, seen("neighbour", 14, 2.8, 8)) is None
    assert check(14, seen("neighbour", 14, 2.8, 8, yaw_rad=-0.13)).cause == "neighbour"


def test_the_way_that_we_steer_counts_but_not_before_we_can_be_there():
    assert check(10, seen("parked", 26), lane_m=3.5) is None
    assert check(10, seen("parked", 12), lane_m=3.5)
    assert check(10, seen("parked", 26, 3.5), lane_m=3.5)


def test_on_a_bend_others_follow_the_road():
    route = Route(ROAD.frame, circle(100))

    def on_it(name, ahead_m, left_m, speed_mps, turned_rad=0.0, turn_radps=0.0):
        (x_m, y_m), yaw_rad = (
            route.curve.position_m(START_M + ahead_m, left_m),
            route.curve.heading_rad(START_M + ahead_m),
        )
        return Estimate(car(name, x_m, y_m, speed_mps, yaw_rad + turned_rad), 0.0, 0.0, turn_radps)

    assert check(12, on_it("inner", 8, 3.5, 8), on_it("oncoming", 35, 3.5, 12, math.pi, -0.12), route=route) is None
    assert check(12, on_it("leader", 20, 0, 5), route=route).cause == "leader"


@pytest.mark.parametrize("junction_m", [0, 37])
def test_on_either_side_of_a_junction_oncoming_traffic_follows_the_bend_too(junction_m):
    curve = circle(100)
    route = Route(ROAD.frame, curve, {"junction": 1.0 * (np.abs(curve.s_m - START_M - junction_m) < 4)})

    def oncoming(left_m):
        (x_m, y_m), yaw_rad = curve.position_m(START_M + 45, left_m), curve.heading_rad(START_M + 45)
        return Estimate(car("oncoming", x_m, y_m, 12, yaw_rad + math.pi), 0.0)

    assert check(12, oncoming(3.5), route=route) is None
    assert junction_m or check(12, oncoming(0.5), route=route).cause == "oncoming"


@pytest.mark.parametrize(
    ("ahead_m", "aside_m", "acts"), [(40, 40, False), (20, 60, False), (20, 20, True), (20, -9, False)]
)
def test_for_a_crossing_car_we_can_stop_or_clear_or_it_has_passed(ahead_m, aside_m, acts):
    assert bool(check(10, seen("crossing", ahead_m, -aside_m, 10, NORTH))) == acts


def test_it_is_silent_where_we_could_just_stop_but_can_well_clear():
    assert not any(check(10, seen("crossing", ahead_m, -55, 10, NORTH)) for ahead_m in np.arange(20.0, 32.0, 0.2))


def test_an_old_crossing_track_has_come_on_since():
    assert check(10, seen("crossing", 20, -45, 10, NORTH)) is None
    assert check(10, seen("crossing", 20, -45, 10, NORTH, age_s=2.0))


def test_a_crossing_car_may_speed_up_as_it_is_seen_to():
    assert check(10, seen("crossing", 20, -12, 2, NORTH)) is None
    assert check(10, seen("crossing", 20, -12, 2, NORTH, accel_mps2=3.0))


@pytest.mark.parametrize("accel_mps2", [0.0, -5.0])
def test_it_never_brakes_us_to_rest_in_a_path_that_we_can_just_clear(accel_mps2):
    """Too near to stop short. The margin is gone, but holding the speed still clears."""
    asides_m = np.arange(13.5, 18, 0.1)
    results = [check(4, seen("crossing", 1, -aside_m, 10, NORTH, accel_mps2=accel_mps2)) for aside_m in asides_m]
    assert results == [None] * len(results)
    assert not check(4, seen("crossing", 1, -13, 10, NORTH)).avoidable


def test_it_does_not_hold_us_in_a_path_that_we_stand_in_already():
    assert check(0, seen("crossing", 0, -15, 8, NORTH), asked=0.5) is None


def test_a_turning_car_is_followed_round_its_turn():
    oncoming = "oncoming", 24, 4.5, 6, math.pi + 0.15
    assert check(10, seen(*oncoming)) is None
    assert check(10, seen(*oncoming, turn_rate_radps=0.5)).cause == "oncoming"


def test_a_pedestrian_who_moves_at_all_may_walk():
    assert check(14, walker(22, -2.3, 0.0)) is None
    assert check(14, walker(22, -2.3, 0.3)).cause == "walker"
    assert check(14, walker(22, 0.9, 1.6)).cause == "walker"  # and may stop dead


def test_it_does_not_let_us_set_out_towards_an_oncoming_car():
    assert check(0, seen("oncoming", 60, 0, 5, math.pi), asked=2.0) is None
    assert check(0, seen("oncoming", 12, 0, 5, math.pi), asked=2.0).accel_mps2 < 0


def test_an_oncoming_car_that_plainly_veers_towards_us_may_come_all_the_way():
    assert check(12, seen("oncoming", 70, 3.3, 15, math.pi + 0.05)).cause == "oncoming"
    assert check(12, seen("oncoming", 70, 3.3, 15, math.pi + 0.033)) is None
    assert check(12, seen("oncoming", 70, 3.3, 15, math.pi - 0.05)) is None


def test_a_noisy_track_is_given_more_room():
    assert check(14, seen("parked", 30, 2.0)) is None
    assert check(14, seen("parked", 30, 2.0, position_std_m=0.2))


def test_it_keeps_a_stop_line_that_no_plan_can():
    line = StopLine(START_M + 2.25 + 22, "main")
    assert check(14, stop=line, overrides=[EMERGENCY]).cause == "the light main"
    assert check(11, stop=line, overrides=[EMERGENCY]).accel_mps2 == -7  # the reserve is spent first, not last
    assert check(9, stop=line, overrides=[EMERGENCY]) is None
    assert check(0, stop=StopLine(START_M + 2, "main"), asked=-0.5) is None


def test_it_keeps_its_margin_from_a_crossing_path_and_from_a_stop_line():
    front_m = stopping_m(3) - 0.4 - 2.25
    assert check(3, seen("crossing", front_m + 1.0 + 0.3, -8, 3, NORTH))
    assert check(3, seen("crossing", front_m + 1.0 + 0.8, -8, 3, NORTH)) is None
    front_m += 3**2 / (2 * 3) * (1 / 0.85 - 1 / 0.95)  # for a line it counts on the brakes as a plan does
    assert check(3, stop=StopLine(START_M + front_m + 0.05, "main"))
    assert check(3, stop=StopLine(START_M + front_m + 0.15, "main")) is None


def test_an_oncoming_swerve_is_not_taken_for_a_turn_that_ends_far_ahead():
    swerving = seen("oncoming", 60, 3.1, 9.6, math.pi + 0.1, turn_rate_radps=0.3)
    assert check(15, swerving, overrides=[EMERGENCY]).cause == "oncoming"


def test_half_of_the_emergency_reserve_is_spent_on_a_harder_leader():
    edge_m = stopping_m(14, 7) - 10**2 / (2 * 5)
    assert check(14, seen("leader", edge_m - 0.5, 0, 10), overrides=[EMERGENCY])
    assert check(14, seen("leader", edge_m + 1.0, 0, 10), overrides=[EMERGENCY]) is None


def test_a_turn_ends_along_the_road_that_we_came_by():
    assert check(10, seen("turning", 24, 3.2, 7, math.pi - 0.25, turn_rate_radps=0.85)) is None
    assert check(10, seen("turning", 24, 0.5, 7, math.pi - 0.25, turn_rate_radps=0.85)).cause == "turning"


def merging(away_m, speed_mps, angle_rad=0.5, **motion):
    """From behind on the right, towards the place 4 m ahead of us."""
    return seen(
        "merging", 4 - away_m * math.cos(angle_rad), -away_m * math.sin(angle_rad), speed_mps, angle_rad, **motion
    )


def test_it_does_not_stop_us_in_a_lane_that_we_can_join_ahead_of_another():
    assert check(6, merging(20, 15)) is None
    assert not check(6, merging(6, 15)).avoidable  # it would arrive as we do


def test_where_no_braking_meets_the_worst_case_it_goes_by_what_is_seen():
    crossing = "crossing", 1, -12, 10, NORTH
    assert not check(4, seen(*crossing)).avoidable
    assert check(4, seen(*crossing, accel_mps2=-3.5)) is None
    assert check(4, seen(*crossing, accel_mps2=-3.5), stop=StopLine(START_M + 3, "main"))


def test_a_fast_car_does_not_slip_through_us_while_we_creep():
    oncoming = seen("oncoming", 22, 0, 17, math.pi)
    for speed_mps in np.arange(3.0, 5.0, 0.1):
        assert check(speed_mps, oncoming, asked=-3.0, accel_mps2=-7.0, overrides=[EMERGENCY])
