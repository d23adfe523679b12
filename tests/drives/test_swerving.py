"""Steering takes grip from the brakes, so a plan of least violation swerves only where braking alone would hit."""

import pytest

from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.suites.regulation.catalogue import find_case
from smpc.hil_tests.suites.regulation.rig import CaseRig


@pytest.mark.parametrize("lateral_mps", [1.4, 1.6])
def test_a_cut_in_that_full_braking_avoids_is_met_in_our_lane(lateral_mps):
    rig = CaseRig(find_case(f"cut-in-high:ego_kph=130,other_kph=40,gap_m=59,lateral_mps={lateral_mps}"), seed=0)
    summary = run_lockstep(rig).summary()
    assert not summary["collision"]
    assert summary["final_state"] == "engaged"
    assert max(abs(sample.offset_m) for sample in rig.referee.samples) < 0.85


@pytest.mark.parametrize(("gap_m", "lateral_mps"), [(65, 1.3), (75, 1.1), (85, 1.5)])
def test_no_swerve_under_emergency_braking_spins_the_car(gap_m, lateral_mps):
    rig = CaseRig(find_case(f"cut-in-high:ego_kph=130,other_kph=10,gap_m={gap_m},lateral_mps={lateral_mps}"), seed=0)
    run_lockstep(rig)
    assert max(abs(sample.slip_rad) for sample in rig.referee.samples if sample.ego.speed_mps > 5) < 0.1
    assert max(abs(sample.offset_m) for sample in rig.referee.samples) < 1.5


@pytest.mark.parametrize(("ego_kph", "gap_m", "lateral_mps"), [(80, 2, 0.3), (90, 17, 0.7)])
def test_where_braking_leaves_the_car_stable_it_swerves_past_a_wreck_and_stays_on_the_road(ego_kph, gap_m, lateral_mps):
    rig = CaseRig(find_case(f"cut-out:ego_kph={ego_kph},gap_m={gap_m},lateral_mps={lateral_mps}"), seed=0)
    assert not run_lockstep(rig).summary()["collision"]
    assert 2 < max(sample.offset_m for sample in rig.referee.samples) < 4.3
