"""A world on someone else's map, which starts from a given state."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from smpc import config
from smpc.controller.files.yaml_file import load_model
from smpc.controller.road.network import Network
from smpc.controller.road.routing import plan_route
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.scenario.roads import ORIGIN
from smpc.hil_tests.world.noise import SensorNoise
from smpc.hil_tests.world.plant import Car
from smpc.hil_tests.world.truth import LEAD_IN_STEPS, STEP_S, World

TRAFFIC_STEP_S = 0.1
_RUN_ON_M = 200.0  # a map is an excerpt: its edge is no reason to brake


class Start(NamedTuple):
    x_m: float
    y_m: float
    yaw_rad: float
    speed_mps: float
    yaw_rate_radps: float = 0.0


def traffic_scenario(size_m: tuple[float, float], duration_s: float, overrides: Sequence[str]) -> Scenario:
    """The one configuration for all outside traffic. Only the car's box, time limit and goal are the world's."""
    own = f"vehicle.length_m={size_m[0]}", f"vehicle.width_m={size_m[1]}", f"duration_s={duration_s}"
    return load_model(Scenario, config.PRESETS / "outside-traffic.yaml", [*own, *overrides])


class MapWorld(World):
    """Until time zero the car runs on rails and the road is empty. It is engaged one tick before."""

    engage_step = -10
    starts_in_lane = False
    traffic_every = round(TRAFFIC_STEP_S / STEP_S)

    def __init__(
        self,
        scenario: Scenario,
        network: Network,
        start: Start,
        goals: Collection[str],
        seed: int,
        cruise_mps: float = math.inf,
    ) -> None:
        """`cruise_mps` holds where the map has no speed limit."""
        self.scenario, self.network, self.step, self.drivers = scenario, network, -LEAD_IN_STEPS, {}
        self.sensor_noise = SensorNoise(np.random.default_rng(seed), scenario.plant.sensor_noise)
        self.route = plan_route(network, ORIGIN, start[:3], goals, _RUN_ON_M, cruise_mps)
        self.lane_file = network.lane_file(self.route.frame, self.route.curve)
        self.lanes = self.other_lanes = self.lane_file.in_frame(self.route.frame)
        self.start_s_m = self.route.curve.project(start.x_m, start.y_m, yaw_rad=start.yaw_rad)[0]
        self.start_mps, self._start = start.speed_mps, start
        self._on_rails()
        self.s_m, self.offset_m = self.route.curve.project(self.car.x_m, self.car.y_m, yaw_rad=self.car.yaw_rad)

    @property
    def progress(self) -> float:
        return max(self.time_s, 0.0) / self.scenario.duration_s

    def _move_car(self, drive_mps2: float, wheel_angle_rad: float) -> None:
        if self.step <= 0:
            self._on_rails()
        else:
            self.car.advance(STEP_S, drive_mps2, wheel_angle_rad)

    def _on_rails(self) -> None:
        start, turn_rad = self._start, self._start.yaw_rate_radps * self.time_s
        chord_m = start.speed_mps * self.time_s * float(np.sinc(turn_rad / math.tau))
        x_m = start.x_m + chord_m * math.cos(start.yaw_rad + turn_rad / 2)
        y_m = start.y_m + chord_m * math.sin(start.yaw_rad + turn_rad / 2)
        self.car = Car(self.scenario.plant, x_m, y_m, start.yaw_rad + turn_rad, start.speed_mps, start.yaw_rate_radps)
