"""The two reference drivers, against figures worked out from their definitions."""

import pytest

from smpc.hil_tests.suites.regulation import r157
from smpc.hil_tests.suites.regulation.careful_driver import CarefulDriver
from smpc.hil_tests.suites.regulation.case import Case, leader, steady_mps
from smpc.hil_tests.suites.regulation.fuzzy_safety import (
    FuzzySafetyModel,
    critical_score,
    is_a_risk,
    proactive_score,
    wanted_braking_mps2,
)
from smpc.hil_tests.suites.regulation.point_mass import Sighting, collides


def other(gap_m, speed_mps, side_gap_m=-1.9, inward_mps=0.0):
    return Sighting(gap_m + 4.3, gap_m, side_gap_m, speed_mps, inward_mps, 4.3)


def test_the_careful_driver_coasts_for_eight_steps_and_then_builds_up_its_braking():
    driver = CarefulDriver(plain_s=0.2)
    braking_mps2 = [driver.braking_mps2(0.1 * step, 20, []) for step in range(17)]
    assert braking_mps2 == pytest.approx([0, 0, *[0.4] * 8, 1.665, 2.93, 4.195, 5.46, 6.725, 7.593, 7.593], abs=1e-3)


@pytest.mark.parametrize(("gap_m", "hits"), [(15.59, True), (15.61, False)])
def test_the_careful_driver_needs_15_6_m_from_10_m_s(gap_m, hits):
    # Eight steps down to 9.68 m/s: 7.856 m. Five of building up, to 7.5825: 4.337 m. Nine at 0.774 g: 3.407 m.
    # That is 15.600 m.
    case = Case(10.0, r157.CAR, (leader(r157.CAR, r157.CAR, gap_m, steady_mps(0.0)),), {})
    assert collides(case, CarefulDriver(0.0)) is hits


@pytest.mark.parametrize(
    ("seen", "braking_mps2", "out_of_danger"),
    [
        (other(5, 10, side_gap_m=0.01, inward_mps=1), 0.0, False),
        (other(19.9, 10, side_gap_m=-0.01), 0.4, False),
        (other(20.1, 10, side_gap_m=-0.01), 0.0, True),
        (other(-10, 10), 0.0, False),
    ],
)
def test_the_careful_driver_judges_a_cut_in_once_the_boxes_overlap_sideways(seen, braking_mps2, out_of_danger):
    driver = CarefulDriver(plain_s=None)
    assert (driver.braking_mps2(0.0, 20, [seen]), driver.out_of_danger) == (braking_mps2, out_of_danger)


@pytest.mark.parametrize(("gap_m", "score"), [(56, 0), (55, 0), (45.6667, 0.5), (36.3333, 1), (5, 1)])
def test_the_proactive_score(gap_m, score):
    # At 20 behind 14 m/s: safe 15 + 50 - 14 + 2 = 53 m, unsafe 15 + 33.33 - 14 = 34.33 m, of the gap less 2 m.
    assert proactive_score(gap_m, 20, 14) == pytest.approx(score, abs=1e-4)


@pytest.mark.parametrize(
    ("gap_m", "other_mps", "accel_mps2", "score"),
    [
        (1, 20, 0, 0),
        (27, 8, 0, 0),  # 9 m of reaction; safe 9 + 18 m, unsafe 9 + 12 m
        (24, 8, 0, 0.5),
        (21, 8, 0, 1),
        (16.3125, 8, -6, 0.5),  # only 4 m/s² are assumed: 7.875 m, and then 10.125 or 6.75 m from 9 m/s
        (0.39, 18, -5, 1),  # slower than the other within the reaction time: 2² / (2 * 5) = 0.4 m
        (0.41, 18, -5, 0),
    ],
)
def test_the_critical_score(gap_m, other_mps, accel_mps2, score):
    assert critical_score(gap_m, 20, other_mps, accel_mps2) == pytest.approx(score)


def test_the_critical_score_sets_the_braking_where_there_is_one():
    assert wanted_braking_mps2(20, 0, other(24, 8)) == pytest.approx(5)
    assert wanted_braking_mps2(20, 0, other(45.6667, 14)) == pytest.approx(2, abs=1e-3)


def test_a_car_beside_our_lane_is_a_risk_only_if_it_arrives_before_we_have_passed():
    # We need (11.4 + 8.6) m / 10 m/s = 2 s, and the margin is 0.1 s.
    assert is_a_risk(20, other(11.4, 10, side_gap_m=1.04, inward_mps=0.5))
    assert not is_a_risk(20, other(11.4, 10, side_gap_m=1.06, inward_mps=0.5))
    assert not is_a_risk(20, other(11.4, 10, side_gap_m=0.1))
    assert not is_a_risk(20, other(-4.4, 10))


def test_the_fuzzy_models_reaction_time_runs_only_in_danger_and_only_once():
    model, near, far = FuzzySafetyModel(), [other(5, 0)], [other(500, 0)]
    sights = [near] * 5 + [far] * 3 + [near] * 9 + [far, near]
    braking_mps2 = [model.braking_mps2(0.0, 20, seen) for seen in sights]
    assert braking_mps2 == pytest.approx([0] * 11 + [1.265, 2.53, 3.795, 5.06, 6, 6, 0, 1.265])


def test_both_pass_a_car_that_keeps_its_lane_and_neither_escapes_one_that_cuts_into_their_side():
    for case, hits in ((r157.cut_in(60, 10, 5, 0.0), False), (r157.cut_in(60, 10, 10, 1.7), True)):
        assert collides(case, CarefulDriver(case.plain_s)) is hits
        assert collides(case, FuzzySafetyModel()) is hits
