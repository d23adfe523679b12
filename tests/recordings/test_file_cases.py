"""Files that an earlier release misread or refused, as they came."""

import numpy as np
import pytest
from support import assert_refused, rows_of, smpc

from smpc.controller.road.route_file import load_route


@pytest.fixture
def cases(data):
    return data.parent / "cases/files"


@pytest.mark.parametrize(
    ("name", "times_s"),
    [
        ("asc-frames-dropped/short-header.asc", [0.01, 0.02, 0.03]),
        ("asc-frames-dropped/pre-trigger.asc", [-0.04, -0.02, 0.0]),
        ("asc-relative-times/drive.asc", [0.02, 0.04, 0.06]),
        ("candump-columns/drive.log", [1772619120.01, 1772619120.02]),
    ],
)
def test_every_frame_is_read_at_its_time(cases, name, times_s):
    done = smpc("decode", cases / name)
    assert [float(row["time_s"]) for row in rows_of(done.stdout)] == times_s
    assert "warning" not in done.stderr


@pytest.mark.parametrize(
    ("name", "skipped"), [("stale-value-table", "VAL_ 400 Gear"), ("long-id", "Mirror"), ("digit-name", "4WD_State")]
)
def test_one_odd_line_of_a_dbc_is_a_warning(cases, name, skipped):
    folder = cases / "dbc-one-odd-line"
    done = smpc("decode", folder / "drive.log", "--vehicle", folder / "car.yaml", "--dbc", folder / f"{name}.dbc")
    assert [row["speed_mps"] for row in rows_of(done.stdout)] == ["10.0", "10.0"]
    assert f"{name}.dbc:9: " in done.stderr
    assert skipped in done.stderr


def test_a_standstill_in_a_gpx_track_is_no_turn(cases, tmp_path):
    assert smpc("route", cases / "gpx-standstill/drive.gpx", "--out", tmp_path / "r.csv", "--speed", 8).returncode == 0
    curve = load_route(tmp_path / "r.csv").curve
    assert curve.length_m == pytest.approx(150, abs=1)
    assert np.abs(curve.curvatures_per_m).max() < 1e-3


def test_two_buses_in_one_log(cases):
    folder = cases / "two-buses-in-one-log"
    decode = ["decode", folder / "drive.log", "--vehicle", folder / "car.yaml"]
    assert_refused(smpc(*decode), "'can0', 'can1'")
    chosen = smpc(*decode, "--channel", "can0")
    assert [row["speed_mps"] for row in rows_of(chosen.stdout)] == ["10.0", "10.0"]
    assert "2 frames of channel can1" in chosen.stderr
    assert [row["channel"] for row in rows_of(smpc(*decode[:2]).stdout)] == ["can0", "can1"] * 2
