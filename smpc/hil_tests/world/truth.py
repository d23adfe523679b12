"""The truth of one run: a scenario with its draws made."""

import math
from pathlib import Path

import numpy as np

from smpc.controller.arrays import clamp, wrap_angle
from smpc.controller.files.text import InputError
from smpc.controller.road.lanes import lanes_of_route
from smpc.firmware_bridge.messages import LightPhase, Track
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.scenario.roads import build_lanes, build_route
from smpc.hil_tests.world import drivers
from smpc.hil_tests.world.noise import SensorNoise
from smpc.hil_tests.world.plant import Car

STEP_S = 0.01
LEAD_IN_STEPS = 150  # a safety driver holds lane and speed while the service gets its first data


class World:
    engage_step = 0
    starts_in_lane = True  # as `ego` says, with the safety driver at the wheel until time zero
    drag_trim_mps2 = 0.1  # what the MABX's loop adds for drag when it takes over
    traffic_every = round(drivers.STEP_S / STEP_S)

    def __init__(self, scenario: Scenario, source: Path, seed: int) -> None:
        self.scenario = scenario
        self.step = -LEAD_IN_STEPS
        # Separate streams, so that changing one vehicle or the policy leaves every other draw as it was.
        own, sensors, *others = np.random.default_rng(seed).spawn(2 + len(scenario.vehicles))
        self.sensor_noise = SensorNoise(sensors, scenario.plant.sensor_noise)
        self.start_s_m, self.start_mps = own.uniform(*scenario.ego.s_m), own.uniform(*scenario.ego.speed_mps)
        self.route = build_route(scenario.road, source, self.start_mps if scenario.ego.cruises_at_start_speed else None)
        self.lane_file = build_lanes(scenario.road, source, self.route.frame)
        self.other_lanes = self.lane_file.in_frame(self.route.frame)
        self.lanes = lanes_of_route(self.route) | self.other_lanes
        self._check(source)

        self.s_m = self.start_s_m + self.time_s * self.start_mps
        self.offset_m = float(self.route.lane_offset_m(self.s_m, scenario.ego.lane))
        x_m, y_m = self.route.curve.position_m(self.s_m, self.offset_m).tolist()
        self.car = Car(scenario.plant, x_m, y_m, float(self.route.curve.heading_rad(self.s_m)), self.start_mps)
        self.drivers = {
            name: drivers.OtherDriver(name, spec, self.lanes, rng, self.time_s)
            for (name, spec), rng in zip(scenario.vehicles.items(), others, strict=True)
        }

    def _check(self, source: Path) -> None:
        scenario, length_m = self.scenario, self.route.curve.length_m
        for name, spec in scenario.vehicles.items():
            for lane in (spec.lane, *(behaviour.lane for behaviour in spec.behaviours.values())):
                if lane is not None and lane not in self.lanes:
                    raise InputError(
                        f"{source}: vehicles.{name}: no lane '{lane}'. Use one of: {', '.join(self.lanes)}."
                    )
        errors = scenario.tracker
        named = [{name} for name in (*errors.reversed, *(dropout.id for dropout in errors.dropouts))]
        for names in (*named, *(set(swap.ids) for swap in errors.swaps)):
            if scenario.vehicles and not scenario.recorded and not names & scenario.vehicles.keys():
                known = ", ".join(scenario.vehicles)
                raise InputError(f"{source}: tracker: there is no vehicle '{min(names)}'. Use one of: {known}.")
        self._check_lights(source)
        if not 0 <= scenario.ego.s_m[0] <= scenario.ego.s_m[1] < (scenario.goal.s_m or length_m) <= length_m:
            raise InputError(f"{source}: need 0 <= ego.s_m < goal.s_m <= {length_m:.0f}, the route's length.")
        if f"route:{scenario.ego.lane}" not in self.lanes:
            raise InputError(
                f"{source}: ego.lane: the route has no lane {scenario.ego.lane}. Set lanes_left or lanes_right."
            )

    def _check_lights(self, source: Path) -> None:
        road, vehicles = self.scenario.road, self.scenario.vehicles
        placed = {line.light for line in self.route.stop_lines if line.s_m <= self.route.curve.length_m}
        if road.lane_file:
            placed |= {line.light for lane in self.other_lanes.values() for line in lane.stop_lines}
        for name, lane in road.lanes.items():
            if unknown := lane.lights.keys() - road.lights.keys():
                raise InputError(
                    f"{source}: road.lanes.{name}.lights: the light '{min(unknown)}' has no phase. "
                    "Add it to road.lights."
                )
            placed |= {light for light in lane.lights if road.lights[light].s_m is None}
        switched = (n for v in vehicles.values() for b in v.behaviours.values() for a in b.actions for n in a.lights)
        if missing := {*road.lights, *switched} - placed:
            raise InputError(
                f"{source}: the light '{min(missing)}' has no stop line. "
                "Give it an s_m on the route, or name it in the lights of one of road.lanes."
            )

    @property
    def time_s(self) -> float:
        return self.step * STEP_S

    @property
    def progress(self) -> float:
        """From 0 at the start to 1 at the goal."""
        goal_m = self.scenario.goal.s_m or self.route.curve.length_m
        return clamp((self.s_m - self.start_s_m) / (goal_m - self.start_s_m), 0.0, 1.0)

    @property
    def traffic_is_fresh(self) -> bool:
        return self.step % self.traffic_every == 0

    @property
    def ego(self) -> Track:
        car, size = self.car, self.scenario.controller.vehicle
        return Track("ego", car.x_m, car.y_m, car.yaw_rad, car.speed_mps, size.length_m, size.width_m)

    @property
    def others(self) -> list[Track]:
        return [driver.track for driver in self.drivers.values()]

    @property
    def lights(self) -> dict[str, LightPhase]:
        phases = {}
        for name, light in self.scenario.road.lights.items():
            phases[name] = max(((-math.inf, light.phase), *(c for c in light.changes if c[0] <= self.time_s)))[1]
        for driver in self.drivers.values():
            phases |= driver.lights
        return phases

    def advance(self, drive_mps2: float, wheel_angle_rad: float) -> None:
        self.step += 1
        self._move_car(drive_mps2, wheel_angle_rad)
        if self.traffic_is_fresh:
            self.s_m, self.offset_m = self.route.curve.project(
                self.car.x_m, self.car.y_m, (self.s_m - 10, self.s_m + 10)
            )
            self._move_others()

    def _move_car(self, drive_mps2: float, wheel_angle_rad: float) -> None:
        self.car.advance(STEP_S, drive_mps2, wheel_angle_rad)

    def _move_others(self) -> None:
        everyone = [self.ego, *self.others]
        for driver in self.drivers.values():
            driver.advance(self.time_s, self.s_m, everyone)

    def safety_driver(self, stopping: bool) -> tuple[float, float]:
        """Drive force and wheel angle of the person in the seat: pure pursuit of the nearest lane."""
        car, route = self.car, self.route
        ahead_m = 4.0 + 0.6 * car.speed_mps
        offset_m = route.lane_offset_m(self.s_m, route.nearest_lane(self.s_m, self.offset_m))
        x_m, y_m, _ = route.curve.point_at(self.s_m + ahead_m, float(offset_m))
        bearing_rad = wrap_angle(math.atan2(y_m - car.y_m, x_m - car.x_m) - car.yaw_rad - car.slip_rad)
        wheel_angle_rad = math.atan(2 * car.wheelbase_m * math.sin(bearing_rad) / ahead_m)
        holding_mps2 = clamp(self.start_mps - car.speed_mps, -2, 2) + car.resistance_mps2
        return -3.0 if stopping else holding_mps2, wheel_angle_rad
