"""`smpc sim LOG`."""

import shutil
from pathlib import Path

import pytest
from browser import browser_page
from support import assert_refused, rows_of, smpc, smpc_json

from smpc.tools.logs.as_scenario import LoggedStretch
from smpc.tools.logs.reader import Log, open_log

RELEASED = Path(__file__).parents[1] / "released/0.1.0/logs"


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    smpc("sim", "left-turn", "--seed", 1, "--set", "plant.accel_lag_s=0.45", "--set", "duration_s=9", "--out", folder)
    return folder


def own_rows(folder):
    return [row for row in rows_of((folder / "trajectory.csv").read_text()) if row["id"] == "ego"]


def test_unchanged_it_follows_the_drive_and_its_scenario_does_so_from_anywhere(drive, tmp_path):
    again = smpc_json("sim", drive, "--save-scenario", tmp_path / "here/moment.yaml")
    assert (again["furthest_from_log_m"] < 0.01, again["believable_until_s"]) == (True, None)
    moved = shutil.move(tmp_path / "here", tmp_path / "there")
    smpc_json("sim", moved / "moment.yaml", "--seed", 1, "--out", tmp_path / "out")
    for then, now in zip(own_rows(drive), own_rows(tmp_path / "out"), strict=False):
        assert [float(now[key]) for key in "txy"] == pytest.approx([float(then[key]) for key in "txy"], abs=0.01)


def test_with_another_setting_the_report_shows_both_and_when_the_others_would_have_reacted(drive, tmp_path):
    slow = smpc_json(
        "sim",
        drive / "log",
        "--set",
        "reference.accel_mps2=0.3",
        "--set",
        "limits.speed_mps=4",
        "--start",
        2,
        "--out",
        tmp_path,
    )
    assert (slow["log_start_s"], slow["duration_s"]) == (2, pytest.approx(7, abs=0.11))
    assert slow["furthest_from_log_m"] > 1
    assert float(own_rows(tmp_path)[0]["y"]) == pytest.approx(float(own_rows(drive)[40]["y"]), abs=0.01)
    with browser_page() as page:
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector("body[data-tick]")
        assert "The recorded others" in page.inner_text("#verdict")
        assert "logged drive" in page.locator(".legend").first.inner_text()


def test_a_follower_that_cannot_react_stops_being_believable(tmp_path):
    (path := tmp_path / "followed.yaml").write_text(
        "version: 1\nduration_s: 5\nroad: {shape: {pieces: [{straight_m: 300}]}, rules: [{speed_mps: 10}]}\n"
        "ego: {s_m: 60, speed_mps: 10}\nvehicles: {follower: {s_m: 35, speed_mps: 10}}\n"
    )
    smpc("sim", path, "--out", tmp_path / "drive")
    again = smpc_json("sim", tmp_path / "drive", "--set", "road.rules=[{from_m: 80, speed_mps: 6}]")
    assert again["would_have_reacted"] == "follower"
    assert 1 < again["believable_until_s"] < 5


@pytest.mark.parametrize("log", sorted(RELEASED.iterdir()), ids=lambda path: path.name)
def test_it_opens_the_releases_logs(log):
    done = smpc("sim", log, "--json")
    assert done.returncode in (0, 1), done.stderr
    assert '"furthest_from_log_m"' in done.stdout


@pytest.mark.parametrize("engaged_ticks", [1, 5, 8])
def test_a_false_start_is_passed_over(drive, monkeypatch, engaged_ticks):
    records = Log.records

    def with_a_hand_over(*arguments):
        driven = 0
        for topic, fields in records(*arguments):
            driven += topic == "/tick" and fields["state"] == "engaged"
            yield topic, (fields | {"state": "disengaged"} if engaged_ticks < driven <= 20 else fields)

    monkeypatch.setattr(Log, "records", with_a_hand_over)
    stretch = LoggedStretch(open_log(drive), None, None, lambda _: None)
    assert (stretch.start_s, stretch.end_s) == pytest.approx((0, 0.7) if engaged_ticks == 8 else (2, 9), abs=0.11)


def test_a_real_cars_log_is_driven_again_with_its_configured_gain(tmp_path):
    gains = "--set", "plant.yaw_rate_gain=0.8", "--set", "vehicle.yaw_rate_gain=0.8"
    smpc("sim", "left-turn", *gains, "--out", tmp_path / "drive")
    (tmp_path / "drive/drive.json").unlink()
    smpc("sim", tmp_path / "drive/log", "--save-scenario", tmp_path / "moment.yaml")
    assert "plant: {yaw_rate_gain: 0.8}" in (tmp_path / "moment.yaml").read_text()


def test_what_cannot_be_done_is_refused(drive, tmp_path):
    assert_refused(smpc("sim", drive, "--start", 50), "no engaged drive")
    assert_refused(smpc("sim", drive, "--out", drive), "Choose another --out")
    assert_refused(smpc("sim", "left-turn", "--start", 1), "for a log")
