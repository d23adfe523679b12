import math

from support import car, settings_with, straight_route

from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.others import Scene
from smpc.controller.planning.lane_selector import LaneSelector


def choose(selector, time_s, *tracks, offset_m=0.0):
    ego = EgoState(time_s, 100, offset_m, 0, 10, 0, 0, 100, offset_m, 0)
    return selector.choose(ego, Scene(time_s, tracks), True)


def selector():
    return LaneSelector(settings_with(), straight_route(lanes_left=1, lane=1))


def test_it_goes_at_once_into_a_free_lane_and_waits_beside_a_car():
    assert choose(selector(), 0).lane == 1
    assert choose(selector(), 0, car("a", 100, 3.5, 10)).lane == 0
    assert choose(selector(), 0, car("a", 75, 3.5, 20)).lane == 0


def test_it_drops_behind_a_car_that_leads_and_draws_ahead_of_one_that_trails():
    assert choose(selector(), 0, car("a", 104, 3.5, 11)).speed_cap_mps < 10
    assert choose(selector(), 0, car("a", 95, 3.5, 9)).speed_cap_mps > 10
    assert choose(selector(), 0, car("a", 95, 3.5, 9), car("b", 110, 0, 9)).speed_cap_mps < math.inf


def test_a_gap_that_closes_calls_the_change_off_only_while_we_are_in_our_own_lane():
    for offset_m, lane in ((0.3, 0), (1.5, 1)):
        choose(own := selector(), 0)
        assert choose(own, 0.5, car("a", 99, 3.5, 10), offset_m=offset_m).lane == lane


def test_the_end_of_the_new_lane_is_minded_all_through_the_change():
    route = straight_route(lanes_left=1, lane=1)
    route.values["lanes_left"][route.curve.s_m >= 150] = 0
    own = LaneSelector(settings_with(), route)
    assert [choose(own, t, offset_m=t).lane_ends_m for t in (0, 0.5, 1.5)] == [138] * 3
