"""The cases are those that the tests describe."""

import math

import pytest

from smpc.controller.files.text import InputError
from smpc.hil_tests.suites.regulation import ncap, r157
from smpc.hil_tests.suites.regulation.case import RUN_UP_M
from smpc.hil_tests.suites.regulation.catalogue import find_case, grids
from smpc.hil_tests.suites.regulation.point_mass import sightings
from smpc.hil_tests.suites.regulation.rig import CaseRig


def test_each_grid_has_its_published_size():
    sizes = [len(grid.points) for grid in grids().values()]
    assert sizes == [15_930, 14_040, 5850, 1121, 45, 55, 4, 25, 55, 30, 9, 50]


def test_a_larger_sample_holds_the_smaller_and_another_seed_draws_other_cases():
    grid = grids()["cut-out"]
    assert all(point in grid.sample(40, 1) for point in grid.sample(20, 1))
    assert grid.sample(20, 1) != grid.sample(20, 2)
    assert grids()["ccrb-2023"].sample(300, 1) == grids()["ccrb-2023"].points


def test_a_name_leads_back_to_its_case():
    for grid in grids().values():
        (point,) = grid.sample(1, 0)
        assert (find_case(grid.name_of(point)).others[0].states == grid.build(**point).others[0].states).all()


@pytest.mark.parametrize(
    "name", ["ccrb-2023", "ccrb-2023:gap_m=13,decel_mps2=6", "ccrb-2023:gap_m=a", "ccrb-2023:a=b=c"]
)
def test_a_case_off_the_grid_is_refused_with_an_example(name):
    with pytest.raises(InputError, match="Write it like ccrb-2023:gap_m=40,decel_mps2=6"):
        find_case(name)


@pytest.mark.parametrize(("lateral_mps", "ramp_s"), [(0.0, 0.0), (0.6, 0.4), (1.7, 1.2)])
def test_a_cut_in_has_its_gap_and_lateral_speed_at_the_ramps_end(lateral_mps, ramp_s):
    case = r157.cut_in(90, 40, 21, lateral_mps)
    (seen,) = sightings(case, ramp_s, 25 * ramp_s)
    assert (seen.gap_m, seen.side_gap_m, seen.inward_mps) == pytest.approx((21, 1.6, lateral_mps))
    assert seen.speed_mps == pytest.approx(40 / 3.6)
    assert case.seen_at(35)[0].y_m == (0 if lateral_mps else 3.5)


def test_a_cut_out_reveals_the_standing_car_after_0_375_m():
    case = r157.cut_out(90, 147, 0.5)
    assert [seen.gap_m for seen in sightings(case, 0, 0)] == pytest.approx([50])
    assert (len(case.seen_at(0.7)), case.plain_s) == (1, pytest.approx(0.8))
    assert sightings(case, 0.8, 0)[1].gap_m == pytest.approx(50 + 4.3 + 147)


def test_a_leader_that_hits_the_standing_car_stops_dead():
    case = r157.cut_out(90, 12, 0.1)
    assert case.plain_s == pytest.approx(0.5)
    assert case.seen_at(0.5)[0] == case.seen_at(30)[0]
    assert (case.seen_at(0.5)[0].speed_mps, case.seen_at(0.5)[0].yaw_rad) == (0, 0)


def test_a_leader_brakes_as_a_step():
    case = r157.braking_leader(72, 0.5)
    assert sightings(case, 0, 0)[0].gap_m == pytest.approx(40)
    assert [case.seen_at(time_s)[0].speed_mps for time_s in (0, 1, 5)] == pytest.approx([20, 15.095, 0])


def test_overlaps_and_impact_points_place_the_target():
    overlapped_m = [ncap.rear_2023(36, 0, pct).seen_at(0)[0].y_m for pct in (-50, 75, 100)]
    assert overlapped_m == pytest.approx([-0.856, 0.40225, 0])
    assert [ncap.rear_2026(36, 0, pct).seen_at(0)[0].y_m for pct in (0, 75)] == pytest.approx([-0.9075, 0.45375])
    assert sightings(ncap.rear_2023(36, 0, 100), 0, 0)[0].gap_m == pytest.approx(50)


@pytest.mark.parametrize(
    "case", [*(ncap.turn_across_path(ego_kph, 45) for ego_kph in ncap.TURNS), ncap.straight_crossing(60, 20, 1)]
)
def test_in_a_crossing_test_both_centres_would_meet(case):
    route = CaseRig(case, 0).world.route
    meet_m = RUN_UP_M + case.speed_mps * ncap.MEET_S
    (target,) = case.seen_at(ncap.MEET_S)
    assert math.dist(route.curve.position_m(meet_m), (target.x_m, target.y_m)) < 0.1
    assert route.value("junction", meet_m)
