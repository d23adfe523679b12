"""Closed loop in lock-step: the service's stack against the dynamic plant, through the emulators' bytes."""

import numpy as np
import pytest
from support import assert_refused, drive, rows_of, smpc, smpc_json

from smpc.controller.service.tick_record import commands_csv

STRAIGHT = """
version: 1
duration_s: {duration}
road: {{shape: {{pieces: [{{straight_m: 200}}]}}, rules: [{{speed_mps: 12}}], lights: {lights}}}
ego: {{s_m: 30, speed_mps: 12}}
vehicles: {vehicles}
"""


@pytest.fixture
def straight(tmp_path):
    def write(vehicles="{}", lights="{}", duration=14):
        (path := tmp_path / "scenario.yaml").write_text(
            STRAIGHT.format(vehicles=vehicles, lights=lights, duration=duration)
        )
        return path

    return write


@pytest.mark.parametrize("behaviour", ["keep", "brake", "change-left"])
def test_lane_change_whatever_the_leader_does(behaviour):
    summary = drive("lane-change", f"vehicles.leader.behaviour={behaviour}", seed=1).summary()
    assert summary["passed"], summary["failures"]
    assert summary["min_gap_m"] > 0.4
    assert summary["worker_gains_pct"] > 80


@pytest.mark.parametrize("behaviour", ["straight", "yield", "turn"])
def test_left_turn_whatever_the_oncoming_driver_does(behaviour):
    summary = drive("left-turn", f"vehicles.oncoming.behaviour={behaviour}", seed=1).summary()
    assert summary["passed"], summary["failures"]
    assert summary["min_gap_m"] > 0.4


@pytest.mark.parametrize("scenario", ["lane-change", "left-turn"])
def test_the_same_starts_end_in_a_collision_for_a_blind_car(scenario):
    drives = (smpc("sim", scenario, "--policy", "blind", "--seed", seed, "--json") for seed in range(4))
    done = next(done for done in drives if done.returncode == 1)
    assert '"collision": true, "at_fault_collision": true' in done.stdout


def test_the_same_seed_gives_identical_commands_and_another_does_not(tmp_path):
    def commands(seed):
        return commands_csv(drive("lane-change", "duration_s=4", seed=seed).records)

    smpc("sim", "lane-change", "--seed", 3, "--set", "duration_s=4", "--out", tmp_path / "a")
    first = (tmp_path / "a/commands.csv").read_text()
    assert len(rows_of(first)) == 41
    assert first == commands(3) != commands(4)
    assert (tmp_path / "a/drive.png").read_bytes().startswith(b"\x89PNG")
    assert {row["id"] for row in rows_of((tmp_path / "a/trajectory.csv").read_text())} == {"ego", "leader", "trailer"}


@pytest.mark.parametrize("seed", [0, 2, 4])
@pytest.mark.parametrize("scenario", ["lane-change", "left-turn"])
def test_a_cut_serial_line_in_mid_manoeuvre_ends_stopped_within_a_lane(scenario, seed):
    outcome = drive(scenario, seed=seed, fault="serial-silence")
    summary = outcome.summary()
    assert (summary["final_state"], summary["stopped_in_lane"], summary["collision"]) == ("stopped", True, False)
    fallback_s = next(record.t for record in outcome.records if record.state == "fallback")
    assert 0 < fallback_s - outcome.rig.injected_s <= 0.31


def test_it_stops_for_a_parked_car_beyond_the_horizon_and_holds(straight):
    outcome = drive(straight("{parked: {s_m: 90, speed_mps: 0}}"))
    summary = outcome.summary()
    assert (summary["feasible_pct"], summary["final_state"], summary["stopped_in_lane"]) == (100, "engaged", True)
    assert 1 < summary["min_gap_m"] < 5
    assert outcome.records[-1].accel_mps2 == pytest.approx(-1, abs=0.05)  # it is corrected by the measured offset
    assert summary["lateral_error_m"]["max"] < 0.1


def test_it_stops_behind_a_leader_that_brakes_to_rest(straight):
    leader = "{leader: {s_m: 52, speed_mps: 12, behaviours: {a: {actions: [{at_s: 3, speed_mps: 0, rate_mps2: 3}]}}}}"
    summary = drive(straight(leader)).summary()
    assert summary["min_gap_m"] > 0.4
    assert summary["stopped_in_lane"]


def test_it_waits_at_a_red_light_and_goes_on_green(straight):
    outcome = drive(straight(lights="{a: {s_m: 90, phase: red, changes: [[12, green]]}}", duration=16))
    waiting = next(sample for sample in outcome.rig.referee.samples if sample.time_s >= 11.9)
    assert waiting.ego.speed_mps < 0.01
    assert 87 < waiting.s_m + 2.25 < 90
    assert outcome.summary()["lights_crossed"] == {"a": "green"}


@pytest.mark.parametrize(("yellow_s", "crossed"), [(1.0, {}), (3.5, {"a": "yellow"})])
def test_at_yellow_it_stops_only_if_it_can(straight, yellow_s, crossed):
    lights = f"{{a: {{s_m: 90, changes: [[{yellow_s}, yellow], [{yellow_s + 3}, red]]}}}}"
    assert drive(straight(lights=lights, duration=10)).summary()["lights_crossed"] == crossed


def test_vehicles_beyond_the_budget_of_modes_are_avoided_too(straight):
    outcome = drive(straight("{parked: {s_m: 90, speed_mps: 0}}"), "smpc.max_joint_modes=1")
    assert max(record.joint_modes for record in outcome.records) == 1
    assert outcome.summary()["min_gap_m"] > 1


def test_osqp_in_the_fast_loop_drives_the_same_turn():
    ours, theirs = (drive("left-turn", f"smpc.backend={name}", seed=1) for name in ("daqp", "osqp"))
    assert theirs.summary()["passed"]
    assert theirs.summary()["duration_s"] == pytest.approx(ours.summary()["duration_s"], abs=0.5)


def test_a_real_lap_is_tracked_within_ten_centimetres(lap_route):
    summary = smpc_json("sim", lap_route)
    assert summary["goal_reached"]
    assert summary["top_speed_mps"] == pytest.approx(15, abs=0.1)
    assert summary["lateral_error_m"]["rms"] <= 0.10
    assert summary["lateral_error_m"]["max"] <= 0.35


def test_the_shadow_of_a_real_lap_steers_like_its_driver(data, lap_route, tmp_path):
    summary = smpc_json("replay", "--nav", data / "oxts/lap_rtk.ncom", "--route", lap_route, "--out", tmp_path)
    ticks = [row for row in rows_of((tmp_path / "commands.csv").read_text()) if float(row["measured_speed_mps"]) > 3]
    # The maker's decoder gives the recorded rate, so a sign error of ours cannot cancel.
    rows = [row for row in rows_of((data / "oxts/lap_rtk.expected.csv").read_text()) if row["wz_dps"]]
    times_s = 0.01 * np.array([int(row["packet"]) - 83 for row in rows])
    recorded = np.interp([float(row["t"]) for row in ticks], times_s, [-float(row["wz_dps"]) for row in rows])
    assert len(ticks) > 1200
    assert np.corrcoef(recorded, [float(row["yaw_rate_radps"]) for row in ticks])[0, 1] >= 0.9
    assert summary["yaw_rate_correlation"] >= 0.9


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["sim", "lane-chang"], ["no such scenario", "lane-change"]),
        (["sim", "lane-change", "--set", "vehicles.leader.lane=nowhere"], ["no lane 'nowhere'"]),
        (["sim", "lane-change", "--fault", "gremlins"], ["no such fault"]),
        (["hil", "lane-change", "--policy", "blind"], ["'smpc sim' only"]),
    ],
)
def test_bad_input_is_one_line(arguments, words):
    assert_refused(smpc(*arguments), *words)


def crowd(count):
    """Four full lanes beside ours, at our speed."""
    cars = (
        f"v{i}: {{lane: 'route:{1 + i % 4}', s_m: {10 + 12 * (i // 4)}, speed_mps: 12, headway_s: 0}}"
        for i in range(count)
    )
    return "{parked: {s_m: 90, speed_mps: 0}, " + ", ".join(cars) + "}"


def test_in_a_crowd_the_one_that_matters_is_not_lost(straight):
    outcome = drive(straight(crowd(16), duration=12), "road.rules.0.lanes_left=4", "reference.passes=false")
    assert outcome.summary()["stopped_in_lane"]
    assert outcome.summary()["min_gap_m"] > 1
    assert max(record.joint_modes for record in outcome.records) <= 9


def test_past_the_limit_of_vehicles_it_refuses_to_engage(straight):
    outcome = drive(straight(crowd(16)), "road.rules.0.lanes_left=4", "smpc.max_vehicles=10")
    assert "More vehicles within reach than a tick can plan for (17, limit 10)" in outcome.refusal[0]


# The learned predictor does not count on a follower's braking until it shows.
# Under either, a tick in which we brake rather than keep its room counts as infeasible.
@pytest.mark.parametrize(("predictor", "feasible_pct"), [("lanes", 88), ("learned", 75)])
def test_a_follower_does_not_push_us_into_a_parked_car(straight, predictor, feasible_pct):
    scenario = straight("{parked: {s_m: 90, speed_mps: 0}, follower: {s_m: 12, speed_mps: 12}}")
    summary = drive(scenario, f"prediction.predictor={predictor}").summary()
    assert (summary["final_state"], summary["stopped_in_lane"]) == ("engaged", True)
    assert summary["feasible_pct"] > feasible_pct
    assert summary["min_gap_m"] > 1
