import math

import e2e as autosar
import numpy as np
import pytest

from smpc import config
from smpc.firmware_bridge import e2e
from smpc.firmware_bridge.dbc import ProtectedReceiver, load_dbc
from smpc.firmware_bridge.mabx.can_codec import MabxCanCodec
from smpc.firmware_bridge.mabx.guard import GuardLimits, OutputGuard
from smpc.firmware_bridge.messages import IDLE, DriveMode, Setpoint

LIMITS = GuardLimits(2.0, 3.0, 3.0, 0.2, 20.0, 15.0, max_age_s=0.25, stop_decel_mps2=2.5)


def drive(accel, yaw_rate):
    return Setpoint(DriveMode.DRIVE, accel, yaw_rate)


def test_frames_pass_an_independent_e2e_check_and_count_to_fourteen():
    codec, rng = MabxCanCodec(load_dbc(config.MABX_DBC)), np.random.default_rng(0)
    for index in range(200):
        accel, yaw_rate = rng.uniform(-3, 3, 2).astype(np.float32)
        frame = codec.encode(drive(accel, yaw_rate))
        assert autosar.p11.e2e_p11_check(bytearray(frame.data), frame.can_id)
        assert frame.data[1] == 0x10 | index % 15
        assert int.from_bytes(frame.data[2:4], "little", signed=True) == pytest.approx(1000 * accel, abs=0.51)
        assert int.from_bytes(frame.data[4:6], "little", signed=True) == pytest.approx(10000 * yaw_rate, abs=0.51)


def test_the_crc_is_not_the_catalogue_one():
    assert e2e.crc8(b"123456789") == 0x37
    assert e2e.protect(bytes.fromhex("000518fc64000102"), 0x123)[0] == 0x51


def test_a_receiver_refuses_damaged_repeated_and_error_frames():
    database = load_dbc(config.MABX_DBC)
    codec, receiver = MabxCanCodec(database), ProtectedReceiver(database.get_message_by_name("SMPC_Setpoint"))
    first, second = codec.encode(drive(1, 0)), codec.encode(drive(-1, 0))
    assert receiver.values(first)["Accel"] == 1
    assert receiver.values(first) is None
    assert receiver.values(second._replace(error=True)) is None
    assert receiver.values(second._replace(data=second.data[:7] + b"\x01")) is None
    assert receiver.values(second)["Accel"] == -1


@pytest.mark.parametrize(
    ("asked", "speed", "sent"),
    [
        ((9, 0), 10, (2, 0)),
        ((-9, 0), 10, (-3, 0)),
        ((0, 1), 10, (0, 0.3)),
        ((0, -1), 2, (0, -0.4)),
        ((0, 1), 0, (0, 0)),
        ((1.5, 0.29), 10, (1.5, 0.29)),
    ],
)
def test_the_guard_bounds_range_lateral_acceleration_and_curvature(asked, speed, sent):
    assert OutputGuard(LIMITS, 0.02).check(drive(*asked), 0, speed).sent[1:] == pytest.approx(sent)


def test_the_guard_bounds_rates():
    guard = OutputGuard(LIMITS, 0.02)
    guard.check(drive(0, 0), 0, 10)
    assert guard.check(drive(2, -0.3), 0, 10).sent[1:] == pytest.approx((0.4, -0.03))


@pytest.mark.parametrize(
    ("request_", "age", "speed"),
    [(drive(math.nan, 0), 0, 10), (drive(0, math.inf), 0, 10), (drive(1, 0), 0.3, 10), (drive(1, 0), 0, math.nan)],
)
def test_a_bad_command_becomes_braking_and_never_takes_control(request_, age, speed):
    guard = OutputGuard(LIMITS, 0.02)
    assert guard.check(request_, age, speed) == (IDLE, True)
    guard.check(drive(1, 0.1), 0, 10)
    for _ in range(20):
        sent, rejected = guard.check(request_, age, speed)
    assert rejected
    assert (sent.mode, sent.accel_mps2) == (DriveMode.FALLBACK, -2.5)
    assert 0 < sent.yaw_rate_radps < 0.1
    assert guard.check(IDLE, 0, 10) == (IDLE, False)
