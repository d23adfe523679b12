import math

import numpy as np
import pytest
from support import assert_refused, rows_of, smpc

from smpc.controller.service.config import load_vehicle
from smpc.firmware_bridge.dbc import load_dbc
from smpc.firmware_bridge.messages import CanFrame
from smpc.tools.recordings import read_can

FORD_DBC, TOYOTA_DBC = "can/ford/ford_lincoln_base_pt.dbc", "can/toyota/toyota_new_mc_pt.dbc"
FORD_LOGS = ["brake_pressed", "slowing_80_to_30", "steady_50_with_gap"]


def expected_ford(data, name, signal):
    rows = [row for row in rows_of((data / f"can/ford/{name}.expected.csv").read_text()) if row["signal"] == signal]
    return np.array([(float(row["t"]), float(row["value"])) for row in rows]).T


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


@pytest.mark.parametrize("name", FORD_LOGS)
def test_the_ford_profile_agrees_with_a_second_decoder(data, name):
    rows = rows_of(
        smpc("decode", data / f"can/ford/{name}.log", "--vehicle", "ford-fusion", "--dbc", data / FORD_DBC).stdout
    )
    times_s, kmh = expected_ford(data, name, "Veh_V_ActlBrk")
    assert len(rows) == len(times_s)
    np.testing.assert_allclose(column(rows, "time_s"), times_s, rtol=0, atol=1e-6)
    np.testing.assert_allclose(column(rows, "speed_mps"), kmh / 3.6, atol=1e-9)
    for ours, signal, shift in (("yaw_rate_radps", "VehYaw_W_Actl", 0), ("brake_pressed", "BpedDrvAppl_D_Actl", 1)):
        at_s, values = expected_ford(data, name, signal)
        known = np.isfinite(column(rows, ours))
        assert known.sum() >= len(rows) - 2
        # Frames may share a time stamp, so the latest value is one of two.
        latest = (values[at_s.searchsorted(times_s, side) - 1] - shift for side in ("left", "right"))
        assert np.min([np.abs(column(rows, ours) - value) for value in latest], axis=0)[known].max() < 1e-9
    assert {row["steering_wheel_rad"] for row in rows} == {""}  # flagged faulty


def test_every_expected_ford_signal_is_in_the_full_decode(data):
    ours = rows_of(smpc("decode", data / "can/ford/brake_pressed.log", "--dbc", data / FORD_DBC, "--all").stdout)
    values = {(round(float(row["time_s"]), 6), row["signal"]): float(row["value"]) for row in ours}
    for row in rows_of((data / "can/ford/brake_pressed.expected.csv").read_text()):
        assert values[float(row["t"]), row["signal"]] == pytest.approx(float(row["value"]), abs=1e-9)


def test_the_toyota_profile_agrees_with_commas_decoding_and_a_gyro(data):
    done = smpc("decode", data / "can/toyota/rav4.log", "--vehicle", "toyota-rav4", "--dbc", data / TOYOTA_DBC)
    rows, folder = rows_of(done.stdout), data / "can/toyota"
    assert done.stderr == ""
    np.testing.assert_allclose(
        column(rows, "speed_mps"),
        column(rows_of((folder / "expected_wheel_speed.csv").read_text()), "speed_mps"),
        atol=1e-6,
    )
    gyro = rows_of((folder / "reference_gyro.csv").read_text())
    turning = -np.interp(column(rows, "time_s"), column(gyro, "t"), column(gyro, "gyro_down_radps"))
    assert np.corrcoef(column(rows, "yaw_rate_radps")[5:], turning[5:])[0, 1] > 0.5
    assert {row["brake_pressed"] for row in rows[5:]} == {"0"}

    decoder = load_vehicle("toyota-rav4", data / TOYOTA_DBC)
    angles = [
        decoder.readings["steering_angle"].value
        for t, f in read_can(folder / "rav4.log")
        if "steering_angle" in decoder.feed(t, f)
    ]
    np.testing.assert_allclose(
        np.degrees(angles),
        column(rows_of((folder / "expected_steering.csv").read_text()), "steering_wheel_deg"),
        atol=1e-6,
    )


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("logfile_errorframes.asc", (12, 3, 2)),
        ("test_CanMessage.blf", (2, 0, 0)),
        ("test_CanErrorFrameExt.blf", (2, 2, 0)),
        ("test_CanMessage_V2_1.trc", (11, 0, 1)),
        ("ford_200_frames.csv", (200, 0, 0)),
    ],
)
def test_each_log_format_is_read(data, name, counts):
    rows = rows_of(smpc("decode", data / "can/formats" / name).stdout)
    assert (len(rows), column(rows, "error").sum(), column(rows, "remote").sum()) == counts


def test_a_log_saved_on_windows_reads_alike(data, tmp_path):
    text = (data / "can/formats/ford_200_frames.csv").read_text()
    (path := tmp_path / "LOG.CSV").write_bytes(
        text.replace(",", ";").replace(".", ",").replace("\n", "\r\n\r\n").encode("utf-16")
    )
    assert list(read_can(path)) == list(read_can(data / "can/ford/brake_pressed.log"))[:200]


@pytest.fixture
def ford(data):
    frames = [frame for _, frame in read_can(data / "can/ford/brake_pressed.log")]
    return load_vehicle("ford-fusion", data / FORD_DBC), lambda can_id: [f for f in frames if f.can_id == can_id]


def test_a_fault_code_a_bad_checksum_a_repeat_and_an_error_frame_give_no_value(ford):
    decoder, frames_of = ford
    yaw, speed = frames_of(0x091), frames_of(0x415)
    faulty = bytearray(yaw[0].data)
    faulty[4] = (faulty[4] + faulty[2] + faulty[3] - 510) % 256
    faulty[2:4] = b"\xff\xff"
    assert (decoder.feed(0, CanFrame(0x091, bytes(faulty))), decoder.refused) == ([], 0)
    assert decoder.feed(0, speed[0]) == ["speed"]
    assert decoder.feed(0, speed[0]) == []
    assert decoder.feed(0, speed[1]._replace(data=b"\x7f" + speed[1].data[1:])) == []
    assert decoder.feed(0, speed[1]._replace(error=True)) == decoder.feed(0, speed[1]._replace(extended=True)) == []
    assert decoder.feed(0, speed[1]) == ["speed"]


def test_a_tap_on_the_brake_between_two_ticks_is_not_missed(ford):
    decoder, frames_of = ford
    pressed = frames_of(0x165)[0]
    decoder.feed(0, pressed)
    decoder.feed(0.02, pressed._replace(data=bytes([pressed.data[0] & 0xCF | 0x10]) + pressed.data[1:]))
    assert [decoder.take().overrides for _ in range(2)] == [{"brake"}, set()]


def test_arbitrary_frames_do_no_harm(ford, data):
    rng = np.random.default_rng(0)
    for decoder in (ford[0], load_vehicle("toyota-rav4", data / TOYOTA_DBC), load_vehicle("bench")):
        for can_id in rng.choice([0x415, 0x91, 0x165, 0x204, 0x82, 0x85, 0x24, 0x25, 0xAA, 0x224, 0x260, 0x120], 3000):
            decoder.feed(0, CanFrame(int(can_id), rng.bytes(rng.integers(12))))
        assert all(math.isfinite(reading.value) for reading in decoder.readings.values())


def test_a_dbc_in_cp1252_loads(data):
    assert "€" in load_dbc(data / "can/formats/cp1252.dbc").nodes[0].comment


def test_a_profile_without_its_dbc_or_with_another_is_refused(data):
    log = data / "can/toyota/rav4.log"
    assert_refused(smpc("decode", log, "--vehicle", "toyota-rav4"), "needs the maker's DBC")
    assert_refused(smpc("decode", log, "--vehicle", "ford-fusion", "--dbc", data / TOYOTA_DBC), "no message in the DBC")
