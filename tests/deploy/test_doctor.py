import json
import termios
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
import yaml
from deploy_support import parked_rig, repeated, running_bench
from support import straight_route
from typer.testing import CliRunner

from smpc import config
from smpc.controller.road.route_file import save_route
from smpc.controller.safety.faults import Fault
from smpc.controller.service.config import CanLink, Logging, NavLink, ServiceConfig, load_config
from smpc.controller.service.scheduler import Timing
from smpc.controller.settings import Limits
from smpc.deploy.doctor import computer
from smpc.deploy.doctor.braking import braking_check
from smpc.deploy.doctor.can_link import judge_link
from smpc.deploy.doctor.data import data_checks
from smpc.deploy.doctor.observe import Observation, listen
from smpc.firmware_bridge.dbc import load_dbc
from smpc.firmware_bridge.mabx.can_codec import MabxCanCodec
from smpc.firmware_bridge.messages import IDLE, DriveMode, MabxState, Setpoint
from smpc.hil_tests.realtime.harness import Harness
from smpc.hil_tests.realtime.wires import Pty, PtyCan
from smpc.tools.cli import app

GGA = b"$GPGGA,,,,,,0,,,,,,,,*66\r\n"


def write_config(folder, route, **values):
    save_route(route, folder / "route.csv")
    values = {"version": 1, "route": "route.csv", "control_socket": "s", **values}
    (path := folder / "a.yaml").write_text(yaml.safe_dump(values))
    return path


def doctor(path, seconds):
    done = CliRunner().invoke(app, ["doctor", f"--config={path}", f"--seconds={seconds}", "--json"])
    checks = json.loads(done.stdout)["checks"]
    assert done.exit_code == any(check["verdict"] == "failed" for check in checks)
    assert all(check["remedy"] for check in checks if check["verdict"] in ("warning", "failed"))
    return {check["name"]: check for check in checks}


@pytest.mark.realtime
def test_a_healthy_bench_passes_and_the_mabx_never_leaves_standby(tmp_path):
    with ExitStack() as cleanup:
        harness = Harness((rig := parked_rig()).bench, cleanup)
        path = write_config(tmp_path, rig.world.route, **harness.service_links())
        with running_bench(rig, harness):
            checks = doctor(path, 2)
    for name in ("permissions", "oxts link", "position", "vehicle signals", "mabx echo", "traffic"):
        assert checks[name]["verdict"] in ("ok", "warning"), checks[name]  # a busy machine makes drop-outs
    braking = checks["emergency braking"]
    assert (braking["verdict"], "the MABX allows 3.5" in braking["found"]) == ("warning", True)
    assert (rig.mabx.state, rig.engaged_s) == (MabxState.STANDBY, None)


def test_each_missing_device_is_reported_with_its_remedy(tmp_path):
    can = {"channel": "absent0", "vehicle": "bench"}
    checks = doctor(write_config(tmp_path, straight_route(60), nav={"port": "absent"}, can=can, traffic=None), 1)
    assert "/dev/serial/by-id" in checks["oxts link"]["remedy"]
    verdicts = [checks[name]["verdict"] for name in ("oxts link", "vehicle signals", "mabx echo")]
    assert verdicts == ["failed", "failed", "skipped"]
    assert checks["can link absent0"]["verdict"] != "ok"
    assert "20 plans" in checks["solve time"]["found"]


@pytest.mark.realtime
@pytest.mark.parametrize("case", ["alone", "shadow", "another controller", "no MABX"])
def test_only_idle_frames_are_sent_and_only_to_a_mabx_that_nobody_else_commands(tmp_path, case):
    codec = MabxCanCodec(load_dbc(config.MABX_DBC))
    theirs = [codec.encode(Setpoint(DriveMode.DRIVE, 1.0, 0.0))] if case == "another controller" else []
    deaf_mabx = parked_rig().mabx
    with (
        closing(PtyCan()) as bus,
        repeated(lambda: bus.send(theirs + ([] if case == "no MABX" else deaf_mabx.frames(2)))),
    ):
        can = {"interface": "serial", "channel": bus.pty.path, "vehicle": "bench"}
        path = write_config(tmp_path, straight_route(60), nav={"port": "absent"}, can=can, traffic=None)
        given, setup = load_config(path, [], case == "shadow")
        echo = list(data_checks(given, listen(given, setup, 0.7, lambda _: None)))[3]
        sent = {frame.data[2:] + bytes([frame.data[1] >> 4]) for frame in bus.receive()}
    assert sent == ({codec.encode(IDLE).data[2:] + bytes([DriveMode.IDLE])} if case == "alone" else set())
    said = {"alone": "does not echo", "shadow": "in shadow", "another controller": "our ID 0x110", "no MABX": "no MABX"}
    assert said[case] in echo.found


def judged(sample, faults=({},), port="/dev/null"):
    seen = Observation(True, list(faults), {"nav_skipped_bytes": 0}, nav_sample=sample)
    return list(data_checks(ServiceConfig(version=1, route="", nav=NavLink(port=port)), seen))


def test_silence_and_the_wrong_format_are_told_apart():
    assert "nothing arrives" in judged(b"")[0].found
    assert judged(GGA)[0].remedy == "Set nav.format to nmea."


@pytest.mark.realtime
def test_the_right_baud_rate_is_found():
    with closing(Pty()) as pty:

        def send():
            pty.write(GGA if termios.tcgetattr(pty._slave)[4] == termios.B57600 else b"\x80\xf8\x00")

        with repeated(send):
            assert judged(b"\x80\xf8\x00", port=pty.path)[0].remedy == "Set nav.baud to 57600, and nav.format to nmea."


@pytest.mark.parametrize(
    ("ticks", "verdict"), [("LLDD..", "ok"), ("LD..L.", "warning"), ("LD...D", "failed"), ("LLLLLL", "failed")]
)
def test_a_slow_start_a_drop_out_and_a_fault_are_told_apart(ticks, verdict):
    faults = {"L": [Fault.NAV_LOST], "D": [Fault.NAV_DEGRADED], ".": []}
    assert judged(None, [{f.code: f.explain("x") for f in faults[tick]} for tick in ticks])[1].verdict == verdict


@pytest.mark.parametrize(
    ("link", "details", "verdict", "found"),
    [
        ({}, {}, "ok", "ERROR-ACTIVE at 500000"),
        ({"flags": ["NOARP"]}, {}, "failed", "down"),
        ({"link_type": "ether"}, {}, "failed", "not a CAN link"),
        ({"txqlen": 1000}, {}, "warning", "stale setpoints"),
        ({}, {"state": "BUS-OFF"}, "failed", "BUS-OFF"),
        ({}, {"bittiming": {"bitrate": 250_000}}, "failed", "250000 bit/s, not 500000"),
        ({}, {"restart_ms": 0}, "warning", "bus-off"),
    ],
)
def test_the_state_of_a_can_link(link, details, verdict, found):
    details = {"state": "ERROR-ACTIVE", "restart_ms": 100, "bittiming": {"bitrate": 500_000}} | details
    facts = {"flags": ["NOARP", "UP"], "link_type": "can", "txqlen": 10, "linkinfo": {"info_data": details}} | link
    judgement = judge_link(CanLink(), facts)
    assert (judgement[0], found in judgement[1], bool(judgement[2])) == (verdict, True, verdict != "ok")


def test_the_computers_checks_can_fail(tmp_path, monkeypatch):
    assert computer.disk_check(tmp_path, Logging(min_free_gb=1e9), 0).verdict == "failed"
    assert computer.disk_check(tmp_path, Logging(min_free_gb=0), 3).verdict == "failed"
    assert computer.scheduling_check(Observation(True, timing=Timing(30, 1))).verdict == "failed"
    assert computer.scheduling_check(Observation(True, timing=Timing(30, 0, 0.05))).verdict == "warning"
    times_ms = ([9, 9, 12], [9, 9, 60], [9, 60, 60])
    assert [computer.solve_time_check(times, "").verdict for times in times_ms] == ["ok", "warning", "failed"]
    assert "sandbox hides" in computer.permissions_check({Path("/home/a/route.csv"): "r"}, installed=True).found
    monkeypatch.setattr(computer.os, "access", lambda *_: False)
    assert "may not write" in computer.permissions_check({tmp_path: "w"}, installed=False).found


@pytest.mark.parametrize(
    ("ours_mps2", "mabx_mps2", "verdict", "found"),
    [
        (None, None, "warning", "only 3 m/s2; the MABX's DecelMax is not known"),
        (None, 8.0, "warning", "only 3 m/s2; the MABX allows 8"),
        (6.0, None, "skipped", "up to 6 m/s2"),
        (6.0, 5.95, "failed", "the MABX allows 5.95"),
        (6.0, 6.0, "ok", "up to 6 m/s2; the MABX allows 6"),
    ],
)
def test_the_emergency_limit_is_compared_with_the_mabx(ours_mps2, mabx_mps2, verdict, found):
    check = braking_check(Limits(emergency_decel_mps2=ours_mps2), mabx_mps2)
    assert (check.verdict, found in check.found) == (verdict, True)
    assert ("emergency_decel_mps2" in check.remedy) == (verdict in ("warning", "failed"))


@pytest.mark.parametrize("preset", ["installed", "vehicle"])
def test_the_presets_ask_for_the_emergency_limit_and_check_config_shows_it(tmp_path, preset):
    save_route(straight_route(60), tmp_path / "route.csv")
    text, path = (config.PRESETS / f"{preset}.yaml").read_text(), tmp_path / "a.yaml"
    for given, limit_mps2 in ((text, 3), (text.replace("# emergency_decel", "emergency_decel"), 6)):
        path.write_text(given)
        shown = CliRunner().invoke(app, ["check-config", str(path)]).stdout
        assert (f"up to {limit_mps2} m/s2" in shown, "is not set" in shown) == (True, limit_mps2 == 3)
        result = json.loads(CliRunner().invoke(app, ["check-config", str(path), "--json"]).stdout)
        assert result["emergency_decel_mps2"] == limit_mps2
