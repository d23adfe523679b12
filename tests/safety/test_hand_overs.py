"""The core on a straight road, with a car that can do what the bench's cannot: reverse, or brake weakly."""

from dataclasses import replace

import pytest
from support import settings_with, straight_route

from smpc.controller.core import Core
from smpc.controller.inputs import Inputs, Request, TimedFix, TimedTraffic, Wiring
from smpc.controller.road.route import StopLine
from smpc.firmware_bridge import messages as m

LINE_M, HALF_M = 100.0, 2.25
LIMITS = m.MabxLimits(3.5, 2, 3.5, 0.25, 0.1)


class Car:
    """The junction begins at the stop line. Its attributes are the world, for a test to change."""

    def __init__(self, front_m, speed_mps, *overrides, light="green"):
        route = straight_route(lanes_left=1)
        route.values["junction"][(route.curve.s_m >= LINE_M) & (route.curve.s_m < LINE_M + 20)] = 1
        self.route = replace(route, stop_lines=(StopLine(LINE_M, "a"),))
        self.core = Core(settings_with(*overrides), self.route, {}, Wiring())
        self.front_m, self.speed_mps, self.light = front_m, speed_mps, light
        self.time_s = self.accel_mps2 = self.position_error_m = 0.0
        self.gear, self.brakes, self.sensors, self.bench = 1, 1.0, True, False
        self.command, self.signals, self.traffic = m.IDLE, None, None
        self.run(0.2)

    def run(self, seconds, request=None):
        for index in range(round(seconds * 10)):
            tick = self.core.step(self.time_s, self.inputs(None if index else request), None)
            self.command, self.time_s = tick.command, self.time_s + 0.1
            wanted_mps2 = self.command.accel_mps2 * (self.brakes if self.command.accel_mps2 < 0 else 1)
            for _ in range(10):
                self.accel_mps2 += 0.025 * (wanted_mps2 - self.accel_mps2)
                self.speed_mps = self.gear * max(self.gear * self.speed_mps + 0.01 * self.accel_mps2, 0)
                self.front_m += 0.01 * self.speed_mps
        return tick

    def engage(self):
        return self.run(0.1, Request.ENGAGE)

    def inputs(self, request):
        now_s, fixes = self.time_s, ()
        if self.sensors:
            place = map(float, self.route.frame.to_geodetic(self.front_m - HALF_M, self.position_error_m))
            fix = m.NavFix(now_s, now_s, *place, 90.0, self.speed_mps, 0.0, 0.0, m.FixQuality.RTK_FIXED, 0.02, 0.001)
            fixes = (TimedFix(now_s, fix),)
            self.signals = m.VehicleSignals(m.Reading(now_s, abs(self.speed_mps)), m.Reading(now_s, 0.0), now_s)
        if self.light:
            self.traffic = TimedTraffic(now_s, m.TrafficMessage(45.0, 5.0, (), (("a", m.LightPhase(self.light)),)))
        state = m.MabxState.ACTIVE if self.command.mode else m.MabxState.STANDBY
        return Inputs(
            fixes, self.signals, self.traffic, m.MabxStatus(now_s, state, 0, 0, 1, 1, self.bench, LIMITS), request
        )


@pytest.mark.parametrize("wait_s", [0.1, 3.0])
def test_a_fault_does_not_send_a_car_that_stops_over_the_line_into_the_junction(wait_s):
    car = Car(LINE_M - 0.15, 0.0)
    car.engage()
    car.run(0.8)
    car.light = "red"
    car.run(wait_s)
    assert car.run(6, Request.SHUT_DOWN).state == "stopped"
    assert LINE_M < car.front_m < LINE_M + 1


def test_reversing_is_braked_at_once():
    car = Car(200, 0.0)
    car.gear = -1
    assert car.engage().state == "engaged"
    assert car.run(3).state == "stopped"
    assert car.front_m > 199.5


@pytest.mark.parametrize(("room_m", "light", "engages"), [(18, "red", False), (18, "green", True), (50, "red", True)])
def test_it_does_not_take_over_too_late_to_stop_for_a_light(room_m, light, engages):
    tick = Car(LINE_M - room_m, 10.0, light=light).engage()
    assert (tick.state == "engaged") == engages
    assert ("too late to stop for the light a" in "".join(tick.refusal)) != engages


@pytest.mark.parametrize("bench", [False, True])
def test_only_a_bench_may_drive_off_again_by_itself(bench):
    car = Car(200, 3.0, "safety.fallback_latches=false")
    car.bench = bench
    assert (car.engage().state == "engaged") == bench


def test_engaging_after_a_fallback_is_checked_like_the_first_time():
    car = Car(200, 3.0)
    car.engage()
    car.position_error_m = 1.5
    assert car.run(5).state == "stopped"
    tick = car.engage()
    assert tick.state == "stopped"
    assert "offset from the lane's centre 1.50 m" in tick.refusal[0]


def test_a_modelled_stop_is_no_stop():
    car = Car(200, 14.0)
    car.engage()
    car.sensors, car.brakes = False, 0.7
    tick = car.run(6.5)
    assert (tick.ego.speed_mps, tick.state) == (0, "fallback")
    assert car.speed_mps > 2
    assert tick.command.accel_mps2 < -2
    car.sensors = True
    assert car.run(5).state == "stopped"
    assert car.speed_mps == 0


def test_a_car_that_stands_without_a_plan_for_no_reason_that_can_pass_says_so():
    car = Car(LINE_M - 30, 5, light="red")
    car.run(15, Request.ENGAGE)
    assert (car.run(5).state, car.speed_mps) == ("engaged", 0)
    for column, value in {"lane_width_m": 1.6, "shoulder_m": 0, "lanes_left": 0}.items():  # it now overhangs the edge
        car.route.values[column][:] = value
    del vars(car.route)["table"]
    assert car.run(1).state == "engaged"
    assert car.run(3).state == "stopped"
