"""Signs, priority, solid lines and the oncoming lane, in closed loop."""

import numpy as np
import pytest
from support import drive, passed

from smpc.hil_tests.outcome.metrics import drive_metrics

TWO_WAY = """
version: 1
duration_s: {duration_s}
road:
  shape: {{pieces: [{{straight_m: 600}}]}}
  rules: {rules}
  lanes:
    oncoming: {{x_m: 600, y_m: {side_m}, yaw_deg: 180, pieces: [{{straight_m: 700}}]}}
    kerb: {{y_m: -1.0, pieces: [{{straight_m: 400}}]}}
ego: {{s_m: 30, speed_mps: 10}}
goal: {{s_m: 200, lane: {lane}}}
vehicles: {vehicles}
{more}
"""
CROSSROADS = """
version: 1
duration_s: 35
road:
  shape: {{pieces: [{{straight_m: 250}}]}}
  rules: [{{speed_mps: 10, priority: {ours}}}, {{from_m: 96, junction: true}}, {{from_m: 104, junction: false}}]
  stop_signs_m: {stop_signs_m}
  lanes: {{side: {{x_m: 100, y_m: -150, yaw_deg: 90, yield_at_m: 145, {theirs} pieces: [{{straight_m: 300}}]}}}}
ego: {{s_m: 30, speed_mps: 10}}
goal: {{s_m: 130}}
vehicles: {vehicles}
"""
PARKED = "parked: {s_m: 110, speed_mps: 0}"
GIVES_WAY = "behaviours: {waits: {actions: [{stop_at_m: 145, rate_mps2: 1.5}]}}"


@pytest.fixture
def two_way(tmp_path):
    def run(rules, vehicles, side_m=3.5, lane=0, more="", duration_s=45):
        values = {"rules": rules, "vehicles": f"{{{vehicles}}}", "side_m": side_m, "lane": lane, "more": more}
        (path := tmp_path / "two-way.yaml").write_text(TWO_WAY.format(**values, duration_s=duration_s))
        return drive(path)

    return run


@pytest.fixture
def crossroads(tmp_path):
    def run(other="", ours=0, theirs="", stop_signs_m="[]"):
        vehicles = f"{{other: {{lane: side, {other}}}}}" if other else "{}"
        text = CROSSROADS.format(ours=ours, theirs=theirs, stop_signs_m=stop_signs_m, vehicles=vehicles)
        (path := tmp_path / "crossroads.yaml").write_text(text)
        return drive(path)

    return run


def furthest_aside_m(outcome):
    return max(abs(sample.offset_m) for sample in outcome.rig.referee.samples)


@pytest.mark.parametrize(("other", "side"), [(PARKED, 1), (PARKED, -1), ("slow: {s_m: 70, speed_mps: 2.5}", 1)])
def test_it_passes_through_a_clear_oncoming_lane_and_comes_back(two_way, other, side):
    outcome = two_way(f"[{{speed_mps: 10, oncoming_lane: {side}}}]", other, side_m=3.5 * side)
    assert passed(outcome)["min_gap_m"] > 0.5
    assert max(side * sample.offset_m for sample in outcome.rig.referee.samples) > 2


@pytest.mark.parametrize(
    "rules",
    [
        "[{speed_mps: 10}]",
        "[{speed_mps: 10, oncoming_lane: 1, solid_left: 1}]",
        "[{speed_mps: 10, oncoming_lane: 1}, {from_m: 120, oncoming_lane: 0}]",
        "[{speed_mps: 10, lanes_left: 1, solid_left: 1}]",
    ],
)
def test_it_waits_where_passing_is_not_allowed(two_way, rules):
    outcome = two_way(rules, PARKED, duration_s=16)
    assert furthest_aside_m(outcome) < 0.5
    assert outcome.rig.referee.rest_since_s is not None
    assert not outcome.summary()["collision"]


@pytest.mark.parametrize("its_m", [290, 350, 410])
def test_it_lets_oncoming_traffic_by_first(two_way, its_m):
    """The first would meet us late in the pass, well beyond the search's look-ahead."""
    oncoming = f"oncoming: {{lane: oncoming, s_m: {its_m}, speed_mps: 14, max_brake_mps2: 0}}"
    outcome = two_way("[{speed_mps: 10, oncoming_lane: 1}]", f"{PARKED}, {oncoming}")
    passed(outcome)
    for sample in outcome.rig.referee.samples:
        other = next(track for track in sample.others if track.id == "oncoming")
        assert sample.offset_m < 0.9 or other.x_m < sample.ego.x_m


def test_it_edges_over_the_centre_line_round_a_car_that_leaves_too_little_room(two_way):
    parked = "parked: {lane: kerb, s_m: 110, speed_mps: 0}"
    assert passed(two_way("[{speed_mps: 10, oncoming_lane: 1}]", parked))["min_gap_m"] > 0.4


def test_it_does_not_pass_a_queue_that_leaves_no_gap(two_way):
    queue = ", ".join(f"v{n}: {{s_m: {110 + 12 * n}, speed_mps: 0}}" for n in range(14))
    assert furthest_aside_m(two_way("[{speed_mps: 10, oncoming_lane: 1}]", queue, duration_s=14)) < 0.5


@pytest.mark.parametrize("at_m", [85, 100, 110, 120])
def test_a_fallback_during_a_pass_hits_nobody(two_way, at_m):
    fault = f"fault: {{name: can-silence, at_m: {at_m}}}"
    summary = two_way("[{speed_mps: 10, oncoming_lane: 1}]", PARKED, more=fault).summary()
    assert summary["final_state"] == "stopped"
    assert summary["min_gap_m"] > 0.3


def test_it_changes_lane_only_once_the_solid_line_has_ended(two_way):
    rules = "[{speed_mps: 10, lanes_left: 1, lane: 1, solid_left: 1}, {from_m: 110, solid_left: 0}]"
    outcome = two_way(rules, "", side_m=7, lane=1)
    passed(outcome)
    assert min(sample.s_m for sample in outcome.rig.referee.samples if sample.offset_m > 0.85) > 110


def test_it_stands_at_a_stop_sign_and_then_drives_on(crossroads):
    outcome = crossroads(stop_signs_m="[94]")
    passed(outcome)
    rests = [sample for sample in outcome.rig.referee.samples if sample.ego.speed_mps < 0.05]
    assert 0.3 < rests[-1].time_s - rests[0].time_s < 3
    assert all(91 < sample.s_m + 2.25 < 94 for sample in rests)


def test_with_priority_it_slows_less_for_one_who_gives_way(crossroads):
    def mean_s(**rules):
        others = (f"s_m: {s_m}, speed_mps: 8, {GIVES_WAY}" for s_m in (86, 94, 102))
        return np.mean([passed(crossroads(other, **rules))["duration_s"] for other in others])

    assert mean_s(ours=1, theirs="give_way_at_m: 145,") < mean_s() - 0.2


@pytest.mark.parametrize("its_m", [80, 88, 94, 100, 108])
def test_with_priority_it_is_ready_for_one_who_does_not(crossroads, its_m):
    outcome = crossroads(f"s_m: {its_m}, speed_mps: 8, max_brake_mps2: 0", ours=1, theirs="give_way_at_m: 145,")
    assert passed(outcome)["min_gap_m"] > 0.4


@pytest.mark.parametrize("its_m", [35, 45, 55])
def test_without_priority_it_makes_nobody_brake_hard(crossroads, its_m):
    outcome = crossroads(f"s_m: {its_m}, speed_mps: 12", ours=-1, theirs="priority_at_m: 145,")
    passed(outcome)
    assert drive_metrics(outcome)["imposed_decel_mps2"] < 2


def test_it_does_not_pass_towards_a_car_that_stands_in_the_oncoming_lane_and_may_start(two_way):
    starts = "behaviours: {starts: {actions: [{after_ego_m: 92, speed_mps: 9, rate_mps2: 2}]}}"
    other = f"other: {{lane: oncoming, s_m: 440, speed_mps: 0, max_brake_mps2: 0, {starts}}}"
    assert passed(two_way("[{speed_mps: 10, oncoming_lane: 1}]", f"{PARKED}, {other}"))["min_gap_m"] > 0.8


def test_it_leaves_room_to_pull_out_round_a_truck(two_way):
    truck = "truck: {s_m: 110, speed_mps: 0, length_m: 12, width_m: 2.5}"
    oncoming = "oncoming: {lane: oncoming, s_m: 330, speed_mps: 10}"
    passed(two_way("[{speed_mps: 10, oncoming_lane: 1}]", f"{truck}, {oncoming}", duration_s=55))


@pytest.mark.parametrize("at_m", [104, 112])
def test_a_fallback_late_in_a_pass_pulls_in_before_it_stops(two_way, at_m):
    outcome = two_way("[{speed_mps: 10, oncoming_lane: 1}]", PARKED, more=f"fault: {{name: can-silence, at_m: {at_m}}}")
    assert outcome.summary()["stopped_in_lane"]


def test_a_tailgater_causes_no_fallback_and_no_late_braking(two_way):
    rules = "[{speed_mps: 10}, {from_m: 110, lane_width_m: 2.4, shoulder_m: 0.1}, {from_m: 150, lane_width_m: 3.5}]"
    outcome = two_way(rules, "tailgater: {s_m: 20, speed_mps: 10, headway_s: 0.3}")
    assert passed(outcome)["min_gap_m"] > 1
    assert min(sample.accel_mps2 for sample in outcome.rig.referee.samples) > -2.2


def test_the_tree_keeps_its_speed_where_one_sequence_must_nearly_stop():
    """Both stay ready for a yielder who rolls on. Only the tree may put its braking off until that shows."""

    def slowest_mps(policy):
        settings = f"smpc.policy={policy}", "vehicles.crossing.behaviour=gives-way", "vehicles.crossing.s_m=94"
        outcomes = (drive("priority", *settings, seed=seed) for seed in range(3))
        return np.mean([min(sample.ego.speed_mps for sample in each.rig.referee.samples) for each in outcomes])

    assert slowest_mps("proposed") > slowest_mps("open-loop") + 3
