"""A car that differs from the model, and an empty road at the edge of the guarantee."""

import pytest
from support import rig_of, smpc_json

from smpc.controller.road.route_file import save_route
from smpc.hil_tests.lockstep import Lockstep, run_lockstep

ROAD = """
version: 1
duration_s: 24
road: {shape: {pieces: [{straight_m: 900}]}, rules: [{speed_mps: 12}], lights: {main: {s_m: 170, phase: red}}}
ego: {s_m: 60, speed_mps: 8}
"""
WEAVING = "road.rules=[{speed_mps: 8, lanes_left: 1}, {from_m: 65, lane: 1}, {from_m: 100, lane: 0}]"


@pytest.fixture
def road(tmp_path):
    (path := tmp_path / "road.yaml").write_text(ROAD)
    return path


@pytest.mark.parametrize(("gain", "offset_mps2"), [(1, 0), (0.75, 0.5), (1.2, -0.8), (1, 1.2)])
def test_gain_and_offset_are_learnt_and_leave_no_creep_or_overshoot(road, gain, offset_mps2):
    rig = rig_of(road, f"plant={{accel_gain: {gain}, accel_offset_mps2: {offset_mps2}}}")
    run = Lockstep(rig)
    while not rig.is_over():
        run.step()
    learnt, samples = run.stack._core._estimator.response.accel, rig.referee.samples
    assert (learnt.gain, learnt.offset) == pytest.approx((gain, offset_mps2), abs=0.12)
    assert max(sample.ego.speed_mps for sample in samples) < 12.2
    assert (samples[-40].s_m, samples[-1].s_m + 2.25) == (samples[-1].s_m, pytest.approx(169, abs=0.5))
    assert {record.state for record in run.records} == {"engaged"}


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["plant.accel_gain=0.35"], "its acceleration is "),
        (["plant={accel_lag_s: 1.4, delay_s: 0.2}"], "its acceleration is "),
        (["plant={steering_lag_s: 0.7, delay_s: 0.15}", WEAVING], "its yaw rate is "),
    ],
    ids=["weak", "late", "weaving"],
)
def test_a_car_that_does_not_follow_is_stopped_and_told_what_was_measured(road, overrides, words):
    said = []
    rig = rig_of(road, "road.lights={}", "duration_s=45", "ego.speed_mps=4", *overrides)
    summary = run_lockstep(rig, lambda tick: said.extend(f.explain(m) for f, m in tick.findings.items())).summary()
    assert summary["final_state"] == "stopped"
    assert any(text.startswith("The car does not follow") and words in text for text in said), set(said)


@pytest.mark.parametrize(
    ("width_m", "setting", "speed_mps"),
    [(3.5, "smpc.epsilon=0.02", 29), (2.4, "smpc.epsilon=0.02", 14.5), (3.5, "smpc.epsilon=0.0005", 17.5)],
)
def test_an_empty_road_is_feasible_and_check_config_says_how_fast(road, tmp_path, width_m, setting, speed_mps):
    overrides = f"road.rules=[{{speed_mps: 40, lane_width_m: {width_m}}}]", "limits.speed_mps=45", setting
    rig = rig_of(road, "road.lights={}", "duration_s=7", f"ego.speed_mps={speed_mps - 3}", *overrides)
    summary = run_lockstep(rig).summary()
    assert (summary["feasible_pct"], summary["top_speed_mps"]) == (100, pytest.approx(speed_mps, abs=1.1))

    save_route(rig.world.route, tmp_path / "route.csv")
    (config := tmp_path / "service.yaml").write_text("version: 1\nroute: route.csv\nnav: {port: /dev/null}\n")
    told = smpc_json("check-config", config, "--shadow", "--set", overrides[1], "--set", setting)
    assert told["cruise_mps"] == pytest.approx(summary["top_speed_mps"], abs=0.2)
    assert "in place of 40.0" in told["cruise_limited_by"]
    assert smpc_json("check-config", config, "--shadow", "--set", "limits.speed_mps=6")["cruise_limited_by"] is None
