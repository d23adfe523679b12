"""What any driver can do, in closed loop."""

import numpy as np
import pytest
from support import drive, passed

from smpc.controller.planning.search import picture
from smpc.controller.policy.rows import VEHICLE_GROUPS, Rows
from smpc.hil_tests.outcome.metrics import drive_metrics

ROAD = """
version: 1
duration_s: {duration_s}
road:
  shape: {{pieces: [{{straight_m: 400}}]}}
  rules: {rules}
  lanes: {{kerb: {{y_m: -1.7, pieces: [{{straight_m: 400}}]}}}}
ego: {ego}
vehicles: {vehicles}
{more}
"""


@pytest.fixture
def road(tmp_path):
    def write(rules, ego, vehicles="{}", more="", duration_s=25):
        text = ROAD.format(rules=rules, ego=ego, vehicles=vehicles, more=more, duration_s=duration_s)
        (path := tmp_path / "scenario.yaml").write_text(text)
        return path

    return write


@pytest.mark.parametrize(("its_mps", "own_mps", "its_m"), [(0, 12, 110), (3, 12, 70), (0, 0, 42)])
def test_it_passes_and_comes_back(road, its_mps, own_mps, its_m):
    vehicles = f"{{other: {{s_m: {its_m}, speed_mps: {its_mps}}}}}"
    outcome = drive(
        road(
            "[{speed_mps: 12, lanes_left: 1}]",
            f"{{s_m: 30, speed_mps: {own_mps}}}",
            vehicles,
            "goal: {s_m: 210, lane: 0}",
            35,
        )
    )
    assert passed(outcome)["min_gap_m"] > 0.5


def test_it_waits_behind_a_parked_car_for_traffic_and_then_pulls_out(road):
    stream = ", ".join(f"v{n}: {{lane: 'route:1', s_m: {5 + 14 * n}, speed_mps: 5, headway_s: 0.3}}" for n in range(6))
    vehicles = f"{{parked: {{s_m: 95, speed_mps: 0}}, {stream}}}"
    outcome = drive(
        road("[{speed_mps: 8, lanes_left: 1}]", "{s_m: 70, speed_mps: 5}", vehicles, "goal: {s_m: 125}", 45)
    )
    assert passed(outcome)["min_gap_m"] > 0.4


def test_it_edges_round_a_car_that_reaches_into_the_lane(road):
    parked = "{parked: {lane: kerb, s_m: 90, speed_mps: 0}}"
    outcome = drive(road("[{speed_mps: 10}]", "{s_m: 30, speed_mps: 10}", parked, "goal: {s_m: 150}"))
    assert passed(outcome)["min_gap_m"] > 0.4
    assert abs(outcome.rig.referee.samples[-1].offset_m) < 0.15


def test_it_merges_where_its_lane_ends(road):
    rules = "[{speed_mps: 10, lanes_right: 1}, {from_m: 130, lanes_right: 0}]"
    beside = "{a: {s_m: 31, speed_mps: 10}, b: {s_m: 15, speed_mps: 10}}"
    outcome = drive(road(rules, "{s_m: 30, speed_mps: 10, lane: -1}", beside, "goal: {s_m: 160, lane: 0}"))
    assert passed(outcome)["min_gap_m"] > 0.8
    assert drive_metrics(outcome)["imposed_decel_mps2"] < 3


def test_it_leaves_a_lane_that_ends_just_after_the_route_asks_for_the_next(road):
    """It would wait for the lane's end before that place. The junction bars an early change for the sake of passing."""
    rules = "[{speed_mps: 8, lanes_right: 1, lane: -1}, {from_m: 70, lane: 0}, {from_m: 78, lanes_right: 0}, "
    rules += "{from_m: 90, junction: true}, {from_m: 100, junction: false}]"
    passed(drive(road(rules, "{s_m: 30, speed_mps: 5, lane: -1}", more="goal: {s_m: 120, lane: 0}")))


def test_it_changes_three_lanes(road):
    passed(
        drive(
            road(
                "[{speed_mps: 10, lanes_left: 3, lane: 3}]",
                "{s_m: 30, speed_mps: 10}",
                more="goal: {s_m: 150, lane: 3}",
            )
        )
    )


@pytest.mark.parametrize(("at_s", "slowest_mps", "fastest_mps"), [(16, 0, 45), (16, 9, 11), (11, 5, 6), (13, 7, 9)])
def test_it_arrives_inside_the_windows_of_time_and_speed(road, at_s, slowest_mps, fastest_mps):
    window = f"earliest_s: {at_s}, latest_s: {at_s + 0.5}, slowest_mps: {slowest_mps}, fastest_mps: {fastest_mps}"
    arrival = f"controller: {{arrival: {{from_m: 128, to_m: 134, {window}}}}}"
    outcome = drive(road("[{speed_mps: 12}]", "{s_m: 30, speed_mps: 10}", more=arrival, duration_s=at_s + 1))
    in_time = [s for s in outcome.rig.referee.samples if at_s <= s.time_s - outcome.rig.engaged_s <= at_s + 0.5]
    assert any(128 <= s.s_m <= 134 and slowest_mps - 1e-3 <= s.ego.speed_mps <= fastest_mps for s in in_time)


def test_it_drives_two_laps_that_lie_on_each_other(tmp_path):
    lap = "{straight_m: 30}, {turn_deg: 180, radius_m: 15}, " * 2
    (path := tmp_path / "laps.yaml").write_text(
        "version: 1\nduration_s: 60\nego: {s_m: 15, speed_mps: 0}\n"
        f"road: {{shape: {{pieces: [{lap * 2}{{straight_m: 25}}]}}, rules: [{{speed_mps: 8}}]}}\n"
    )
    assert passed(drive(path))["duration_s"] > 45


def test_the_risk_bound_drives(monkeypatch):
    """With no margin for anybody's spread, in the search or the QP, the car comes clearly closer."""

    def spare_m():
        """Beyond the clearance."""
        settings = "vehicles.oncoming.behaviour=straight", "prediction.predictor=lanes", "goal.s_m=95"
        return np.mean([drive("left-turn", *settings, seed=seed).summary()["min_gap_m"] - 0.4 for seed in range(4)])

    def without_vehicles(rows, covariance, sigmas=Rows.sigmas):
        return sigmas(rows, covariance) * [kind.group not in VEHICLE_GROUPS for kind in rows.kinds]

    with_margins_m = spare_m()
    monkeypatch.setattr(Rows, "sigmas", without_vehicles)
    monkeypatch.setattr(picture, "_etas", lambda probability, settings: 0 * probability)
    assert spare_m() < 0.7 * with_margins_m


def test_it_meets_a_goal_that_lies_beside_the_lanes_centre(road):
    window = "from_m: 100, to_m: 103, earliest_s: 7, latest_s: 9, rightmost_m: 0.7, leftmost_m: 1.5"
    more = f"controller: {{arrival: {{{window}}}}}"
    outcome = drive(road("[{speed_mps: 10, lanes_left: 1}]", "{s_m: 30, speed_mps: 10}", more=more, duration_s=9))
    assert any(100 < s.s_m < 103 and 0.7 < s.offset_m < 1.5 for s in outcome.rig.referee.samples if s.time_s > 7)


def test_a_goal_beyond_a_stop_sign_does_not_make_it_creep(road):
    window = "from_m: 150, to_m: 156, earliest_s: 26, latest_s: 27, slowest_mps: 6, fastest_mps: 10"
    rules = "[{speed_mps: 10}, {from_m: 94, stop_sign: 1}, {from_m: 95, stop_sign: 0}]"
    outcome = drive(
        road(rules, "{s_m: 30, speed_mps: 10}", more=f"controller: {{arrival: {{{window}}}}}", duration_s=27)
    )
    assert any(150 < sample.s_m < 156 for sample in outcome.rig.referee.samples if sample.time_s > 26)


def test_a_queue_behind_does_not_move_it_on(road):
    queue = "{parked: {s_m: 60, speed_mps: 0}, follower: {s_m: 20, speed_mps: 4, headway_s: 0.5}}"
    samples = drive(road("[{speed_mps: 8}]", "{s_m: 45, speed_mps: 3}", queue)).rig.referee.samples
    assert samples[-1].s_m - samples[len(samples) // 2].s_m < 0.05


@pytest.mark.parametrize(("aside_m", "passes"), [(2.5, False), (3.4, True)])
def test_it_counts_the_corners_of_a_lorry_that_stands_inside_a_bend(tmp_path, aside_m, passes):
    pieces = "[{{straight_m: 30}}, {{turn_deg: -90, radius_m: {}}}, {{straight_m: 100}}]".format
    (path := tmp_path / "scenario.yaml").write_text(f"""
version: 1
duration_s: 18
road:
  shape: {{pieces: {pieces(25)}}}
  rules: [{{speed_mps: 8}}]
  lanes: {{kerb: {{y_m: {-aside_m}, pieces: {pieces(25 - aside_m)}}}}}
ego: {{s_m: 10, speed_mps: 8}}
goal: {{s_m: 80}}
vehicles: {{lorry: {{lane: kerb, s_m: 50, speed_mps: 0, kind: truck, length_m: 12, width_m: 2.5}}}}
""")
    summary = drive(path, seed=2).summary()
    assert (summary["final_state"], summary["goal_reached"]) == ("engaged", passes)
    assert summary["feasible_pct"] > 95
