"""A car that moves backwards, where no speed has a sign."""

import math
from dataclasses import replace
from functools import reduce
from operator import xor

import numpy as np
import pytest
from support import settings_with, straight_route

from smpc import config
from smpc.controller.core import Core
from smpc.controller.estimation.differences import completed
from smpc.controller.estimation.direction import Direction
from smpc.controller.files.text import InputError
from smpc.controller.inputs import Inputs, Request, TimedFix, Wiring
from smpc.controller.safety.faults import Fault
from smpc.controller.service.config import load_vehicle
from smpc.firmware_bridge import messages as m
from smpc.firmware_bridge.dbc import load_dbc
from smpc.firmware_bridge.nav.nmea import NmeaDecoder
from smpc.tools.recordings import read_can

ROUTE = straight_route()
LIMITS = m.MabxLimits(3.5, 2, 3.5, 0.25, 0.1)
FORD_DBC, TOYOTA_DBC = "can/ford/ford_lincoln_base_pt.dbc", "can/toyota/toyota_new_mc_pt.dbc"


def minutes(degrees, digits):
    return f"{int(degrees):0{digits}d}{degrees % 1 * 60:010.7f}"


class Car:
    """It points east, behind NMEA with 1 cm of noise and a CAN bus. The test sets its speed, whatever is commanded."""

    def __init__(self, course=False):
        self.core = Core(settings_with(), ROUTE, {}, Wiring(traffic=False))
        self.time_s, self.x_m, self.speed_mps, self.heading_deg = 0.0, 200.0, 0.0, 90.0
        self.course, self.has_fix, self.gear, self.jump_m = course, True, None, 0.0
        self._decoder, self._rng, self._command = NmeaDecoder(), np.random.default_rng(0), m.IDLE
        self.run(0.3)

    def run(self, seconds, accel_mps2=0.0, request=None):
        ticks = []
        for index in range(round(seconds * 10)):
            self.x_m += 0.1 * self.speed_mps + 0.005 * accel_mps2
            self.speed_mps, self.time_s = self.speed_mps + 0.1 * accel_mps2, self.time_s + 0.1
            ticks.append(self.core.step(self.time_s, self._inputs(None if index else request), None))
            self._command = ticks[-1].command
        return ticks

    def engage(self):
        return self.run(0.1, request=Request.ENGAGE)[0]

    def _inputs(self, request):
        now_s = self.time_s
        fixes = tuple(TimedFix(now_s, fix) for fix in self._decoder.feed(self._sentences() if self.has_fix else b""))
        gear = None if self.gear is None else m.Reading(now_s, self.gear == "R")
        signals = m.VehicleSignals(m.Reading(now_s, abs(self.speed_mps)), m.Reading(now_s, 0), now_s, reverse_gear=gear)
        state = m.MabxState.ACTIVE if self._command.mode else m.MabxState.STANDBY
        return Inputs(fixes, signals, None, m.MabxStatus(now_s, state, 0, 0, 1, 1, False, LIMITS), request)

    def _sentences(self):
        east_m, north_m, east_mps, north_mps = self._rng.normal([self.x_m + self.jump_m, 0, self.speed_mps, 0], 0.01)
        lat_deg, lon_deg = ROUTE.frame.to_geodetic(east_m, north_m)
        clock = f"1200{self.time_s:05.2f}"
        course_deg, knots = math.degrees(math.atan2(east_mps, north_mps)) % 360, 1.944 * math.hypot(east_mps, north_mps)
        bodies = [f"GPGST,{clock},,,,,0.012,0.012,0.03", f"GPHDT,{self.heading_deg:.2f},T"]
        bodies += [f"GPVTG,{course_deg:.1f},T,,M,{knots:.3f},N,,K,D"] * self.course
        bodies += [f"GPGGA,{clock},{minutes(lat_deg, 2)},N,{minutes(lon_deg, 3)},E,4,14,1.0,5.0,M,,,1,0138"]
        return "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies).encode()


def reversing(ticks):
    return [Fault.REVERSING in tick.findings for tick in ticks]


@pytest.mark.parametrize("course", [False, True], ids=["positions", "course"])
@pytest.mark.parametrize("gear", [None, "D"])
@pytest.mark.parametrize(("start_mps", "accel_mps2"), [(0, -0.3), (0, -2), (1.05, -1)])
def test_a_car_that_rolls_backwards_falls_back_and_is_braked(course, gear, start_mps, accel_mps2):
    car = Car(course)
    car.gear = gear
    car.run(1, start_mps)
    assert car.engage().state == "engaged"
    while Fault.REVERSING not in (tick := car.run(0.1, accel_mps2)[0]).findings:
        assert car.speed_mps > -0.7
    assert (tick.state, Fault.NAV_JUMP in tick.findings) == ("fallback", False)
    assert tick.measured_speed_mps == pytest.approx(car.speed_mps, abs=0.05)
    assert tick.command.accel_mps2 < -2


@pytest.mark.parametrize("course", [False, True], ids=["positions", "course"])
def test_noise_at_rest_and_a_slight_roll_back_do_not_spoil_driving_off(course):
    car = Car(course)
    ticks = car.run(5) + car.run(0.5, -0.4) + car.run(0.8) + car.run(0.1, 1.0)
    assert car.engage().state == "engaged"
    assert not any(reversing(ticks + car.run(2, 1.5)))


def test_a_car_that_rolls_backwards_cannot_be_engaged():
    car = Car()
    car.run(1, -1)
    assert "speed -1.0" in car.engage().refusal[0]


@pytest.mark.parametrize(("speed_mps", "change"), [(5, {"heading_deg": 270}), (5, {"jump_m": -1}), (1, {"jump_m": -1})])
def test_neither_a_wrong_heading_nor_a_jump_turns_a_moving_car_round(speed_mps, change):
    car = Car()
    car.run(1, speed_mps)
    vars(car).update(change)
    assert min(tick.measured_speed_mps for tick in car.run(1)) == pytest.approx(speed_mps, rel=0.05)


@pytest.mark.parametrize("known_by", ["motion", "gear"])
def test_dead_reckoning_goes_backwards_too(known_by):
    car = Car()
    car.gear, car.has_fix = ("R", False) if known_by == "gear" else (None, True)
    car.run(1, -1)
    car.gear, car.has_fix = "N", False
    assert car.run(3)[-1].ego.x_m == pytest.approx(car.x_m, abs=0.2)


def test_the_reverse_gear_blocks_engaging_and_stops_the_drive_even_at_rest():
    car = Car()
    car.gear = "R"
    tick = car.engage()
    assert (tick.state, "the gear is reverse" in tick.refusal[0]) == ("disengaged", True)
    car.gear = "D"
    assert car.engage().state == "engaged"
    car.gear = "R"
    ticks = car.run(0.5)
    assert (ticks[0].state, ticks[-1].state, all(reversing(ticks))) == ("fallback", "stopped", True)
    assert max(tick.command.accel_mps2 for tick in ticks) < 0


def signed_speeds_mps(fixes, can_mps):
    """As the estimator gets them, from the bus or else from the unit."""
    direction, speeds_mps = Direction(), []
    for before, fix in zip([None, *fixes], fixes, strict=False):
        signals = m.VehicleSignals(None if can_mps is None else m.Reading(fix.clock_s, can_mps))
        timed = TimedFix(fix.clock_s, completed(fix, before) if can_mps is None else fix)
        signed = direction.signed(fix.clock_s, Inputs((timed,), signals))
        if can_mps is not None:
            speeds_mps.append(signed.vehicle.speed_mps.value)
        if fix.speed_mps is not None:
            speeds_mps.append(signed.fixes[0].fix.speed_mps)
    return speeds_mps


@pytest.mark.parametrize("name", ["oxts_rt", "trimble_rtk", "hemisphere_startup", "ublox_f9p_south", "skytraq_nofix"])
def test_no_real_recording_is_taken_for_reversing(data, name):
    fixes = NmeaDecoder().feed((data / f"nmea/{name}.nmea").read_bytes())
    moving = name == "oxts_rt"
    assert min(signed_speeds_mps(fixes, None), default=0) >= 0
    # The others send next to no heading. Their noise is tried with several, under a car whose wheels stand still.
    for heading_deg in [None] if moving else [None, 0, 90, 180, 270]:
        pointed = fixes if heading_deg is None else [replace(fix, heading_deg=heading_deg) for fix in fixes]
        assert min(signed_speeds_mps(pointed, 4.7 if moving else 0.0), default=0) >= 0


def test_the_real_drive_with_its_heading_turned_round_is_reversing(data):
    fixes = NmeaDecoder().feed((data / "nmea/oxts_rt.nmea").read_bytes())
    turned = [replace(fix, heading_deg=fix.heading_deg + 180) for fix in fixes]
    assert max(signed_speeds_mps(turned, 4.7)[3:]) < -4


@pytest.mark.parametrize(
    ("profile", "dbc", "log", "recorded", "message", "signal", "reverse"),
    [
        ("ford-fusion", FORD_DBC, "ford/brake_pressed", 0, "TransGearData", "GearLvrPos_D_Actl", 1),
        ("toyota-rav4", TOYOTA_DBC, "toyota/rav4", None, "GEAR_PACKET", "GEAR", 16),
    ],
)
def test_the_shipped_profiles_read_the_gear_and_do_without_it(
    data, profile, dbc, log, recorded, message, signal, reverse
):
    decoder, gear = load_vehicle(profile, data / dbc), load_dbc(data / dbc).get_message_by_name(message)
    for time_s, frame in read_can(data / f"can/{log}.log"):
        decoder.feed(time_s, frame)
    signals = decoder.take()
    assert signals.oldest_arrival_s is not None
    assert (signals.reverse_gear and signals.reverse_gear.value) == recorded
    values = {each.name: 0 for each in gear.signals} | {signal: reverse}
    decoder.feed(0.0, m.CanFrame(gear.frame_id, gear.encode(values, scaling=False, strict=False)))
    assert decoder.take().reverse_gear == (0.0, 1)


def test_only_an_optional_gear_may_be_missing(tmp_path):
    def with_gear(text):
        (path := tmp_path / "car.yaml").write_text(f"{(config.VEHICLES / 'bench.yaml').read_text()}gear: {text}\n")
        return load_vehicle(str(path), config.BENCH_DBC)

    assert with_gear("{message: Gearbox, signal: Lever, reverse: [1], optional: true}").take().reverse_gear is None
    with pytest.raises(InputError, match="'Gearbox', which is no message"):
        with_gear("{message: Gearbox, signal: Lever, reverse: [1]}")
    with pytest.raises(InputError, match=r"gear\.reverse: this key is required"):
        with_gear("{message: Driver, signal: Brake}")
