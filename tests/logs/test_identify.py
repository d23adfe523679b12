import json

import numpy as np
import pytest
from scipy.signal import lsim
from support import drive, passed, rig_of, settings_with, smpc, smpc_json

from smpc.controller.service.stack import guard_limits
from smpc.firmware_bridge.mabx.guard import OutputGuard
from smpc.firmware_bridge.messages import DriveMode, Setpoint
from smpc.hil_tests.lockstep import run_lockstep
from smpc.tools.identify import findings
from smpc.tools.identify.response import Model, response
from smpc.tools.identify.signals import stretches_of
from smpc.tools.logs.reader import open_log

BENDS = (
    "road.shape={pieces: [{straight_m: 70}, {turn_deg: 70, radius_m: 30}, {straight_m: 60}, "
    "{turn_deg: -80, radius_m: 25}, {straight_m: 400}]}"
)
ORDINARY = [BENDS, "vehicles={}", "road.rules=[{speed_mps: 12}]", "ego={s_m: 20, speed_mps: 8}", "duration_s=25"]
SLUGGISH = ["plant={accel_lag_s: 0.7, steering_lag_s: 0.3, delay_s: 0.1, accel_gain: 0.9, accel_offset_mps2: 0.2}"]


def test_the_model_agrees_with_scipys_simulation():
    sent_s, setpoints = np.arange(0, 4, 0.02), np.random.default_rng(0).normal(size=200).cumsum() / 10
    fine_s = np.arange(0, 3.9, 0.001)
    held = setpoints[np.maximum(sent_s.searchsorted(fine_s - 0.047 + 1e-9, "right") - 1, 0)]
    expected = 0.9 * lsim(([[-1 / 0.3]], [[1 / 0.3]], [[1]], [[0]]), held, fine_s, X0=held[0], interp=False)[1] + 0.1
    value, integral = response(sent_s, setpoints, fine_s, Model(0.3, 0.047, 0.9, 0.1))
    assert value == pytest.approx(expected, abs=0.002)
    assert integral - integral[0] == pytest.approx(np.cumsum(expected) * 0.001, abs=0.003)


def test_a_sluggish_car_is_identified_and_then_tracks_better(tmp_path):
    before = run_lockstep(rig_of("fault-course", *ORDINARY, *SLUGGISH), log=tmp_path / "log").summary()
    found = smpc_json("identify", tmp_path / "log", "--out", tmp_path)
    truths = {"accel_lag_s": 0.7, "accel_gain": 0.9, "accel_offset_mps2": 0.2, "delay_s": 0.11}
    for name, truth in truths.items():
        (low, high), value = found["estimates"][name]["interval"], found["estimates"][name]["value"]
        assert low <= truth <= high, name
        assert value == pytest.approx(truth, rel=0.15, abs=0.04)
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    pasted = f"controller={json.dumps(found['settings'])}"
    after = run_lockstep(rig_of("fault-course", *ORDINARY, *SLUGGISH, pasted)).summary()
    assert after["lateral_error_m"]["rms"] < 0.8 * before["lateral_error_m"]["rms"]


def test_the_gain_of_a_car_that_understeers_is_pasted_and_takes_out_its_error(tmp_path):
    understeering = *ORDINARY, "plant={yaw_rate_gain: 0.85}"
    before = run_lockstep(rig_of("fault-course", *understeering), log=tmp_path / "log").summary()
    found = smpc_json("identify", tmp_path / "log", "--out", tmp_path)
    assert found["settings"]["vehicle"]["yaw_rate_gain"] == pytest.approx(0.85, abs=0.04)
    after = run_lockstep(rig_of("fault-course", *understeering, f"controller={json.dumps(found['settings'])}"))
    assert after.summary()["lateral_error_m"]["rms"] < 0.5 * before["lateral_error_m"]["rms"]
    assert after.summary()["final_state"] == "engaged"


def test_a_gain_beyond_the_settings_range_gets_a_warning(tmp_path):
    run_lockstep(rig_of("fault-course", *ORDINARY, "plant={yaw_rate_gain: 1.3}"), log=tmp_path / "log")
    found = smpc_json("identify", tmp_path / "log", "--out", tmp_path)
    assert found["settings"]["vehicle"]["yaw_rate_gain"] == 1.25
    assert "vehicle.yaw_rate_gain is 1.3" in found["warnings"][0]


def test_an_uncertain_gain_keeps_the_logged_one_and_says_so(tmp_path, monkeypatch):
    gains = "plant={yaw_rate_gain: 1.2}", "vehicle.yaw_rate_gain=1.1"
    run_lockstep(rig_of("fault-course", *ORDINARY, *gains), log=tmp_path / "log")
    stretches, logged = stretches_of(open_log(tmp_path / "log"), lambda _: None), settings_with(gains[1])
    assert findings.Findings(stretches, logged).settings()["vehicle"]["yaw_rate_gain"] == pytest.approx(1.2, abs=0.05)
    monkeypatch.setattr(findings, "_WIDEST_GAIN", 0.001)
    found = findings.Findings(stretches, logged)
    assert found.settings()["vehicle"]["yaw_rate_gain"] == 1.1
    assert "logged setting is kept" in found.warnings()[0]


def test_a_car_with_a_low_gain_gets_the_whole_of_its_steering():
    hairpin = "road.shape={pieces: [{straight_m: 25}, {turn_deg: 180, radius_m: 6}, {straight_m: 50}]}"
    scene = hairpin, "vehicles={}", "road.rules=[{speed_mps: 5}]", "ego={s_m: 15, speed_mps: 4}", "goal={s_m: 55}"
    passed(drive("fault-course", *scene, "plant={yaw_rate_gain: 0.8}", "vehicle.yaw_rate_gain=0.8"))


@pytest.mark.parametrize("gain", [0.8, 1.25])
def test_the_guard_holds_the_car_to_its_lateral_limit_whatever_its_gain(gain):
    settings = settings_with(f"vehicle.yaw_rate_gain={gain}")
    sent = OutputGuard(guard_limits(settings), 0.02).check(Setpoint(DriveMode.DRIVE, 0.0, 2.0), 0.0, 20.0).sent
    assert gain * sent.yaw_rate_radps * 20.0 == pytest.approx(settings.limits.lateral_accel_mps2)


def test_one_left_turn_shows_the_accelerations_lag(tmp_path):
    run_lockstep(rig_of("left-turn"), log=tmp_path / "log")
    vehicle = smpc_json("identify", tmp_path, "--out", tmp_path)["settings"]["vehicle"]
    assert vehicle["accel_lag_s"] == pytest.approx(0.35, abs=0.05)


def test_on_a_steady_cruise_it_declines_and_says_how_to_drive(tmp_path):
    cruise = "vehicles={}", "road.rules=[]", "ego.cruises_at_start_speed=true", "duration_s=12"
    run_lockstep(rig_of("fault-course", *cruise), log=tmp_path / "log")
    done = smpc("identify", tmp_path, "--out", tmp_path, "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["settings"], found["estimates"]) == (1, {}, {})
    assert "changes of speed" in found["not_identified"]["accel"]
    assert "bends" in found["not_identified"]["yaw_rate"]
