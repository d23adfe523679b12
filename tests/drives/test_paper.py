import pytest
from support import drive, smpc, smpc_json

from smpc.hil_tests.outcome.metrics import drive_metrics, relative_metrics
from smpc.tools.benchmarks.intervals import mean_and_interval, wilson_interval


@pytest.mark.parametrize(("mode", "crossed"), [(0, {"main": "yellow"}), (1, {}), (2, {})])
def test_at_the_light_it_crosses_or_stops_without_being_hit(mode, crossed):
    outcome = drive("traffic-light", f"vehicles.tailgater.behaviour=mode-{mode}", seed=1)
    summary = outcome.summary()
    assert (summary["passed"], summary["lights_crossed"]) == (True, crossed)
    assert summary["min_gap_m"] > 2.4
    before_decision = [r.probabilities["tailgater"] for r in outcome.records if r.t < 2.4]
    assert all(p == {"keep": 0.5, "brake-yellow": 0.25, "brake-red": 0.25} for p in before_decision)


def test_the_margin_grows_when_the_leader_is_likely_to_change_lane(tmp_path):
    likely, unlikely, *_ = smpc_json("bench", "field", "--runs", 1, "--set", "goal.s_m=115")["rows"]
    assert unlikely["lateral_margin_m"] > likely["lateral_margin_m"] + 0.05


def test_the_table_has_every_row_and_the_papers_beside_them():
    done = smpc("bench", "table", "--runs", 1, "--set", "duration_s=1")
    assert done.returncode == 0, done.stderr
    assert [done.stdout.count(word) for word in ("left-turn", "lane-change", "paper*", "another simulator")] == [
        4,
        4,
        6,
        1,
    ]


def test_metrics_of_a_drive_that_yields():
    reference, among_others = (drive_metrics(drive("left-turn", *o, seed=1)) for o in (["vehicles={}"], []))
    same, yielding = (own | relative_metrics(own, reference) for own in (reference, among_others))
    assert (same["normalised_time"], same["deviation_m"], same["normalised_lateral_accel"]) == (1, 0, 1)
    assert yielding["normalised_time"] > 1.1
    assert 2.2 < yielding["closest_distance_m"] < 4.5


def test_intervals_match_the_textbook():
    assert mean_and_interval([1, 2, 3, None]) == (2, pytest.approx(2.4841, abs=1e-4))
    assert wilson_interval(0, 50) == (0, pytest.approx(0.0714, abs=1e-4))
