"""The car on the bench: CommonRoad's dynamic single-track model, behind a lagging drive and steering rack."""

import math
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from smpc.controller.arrays import clamp
from smpc.controller.extras import import_extra
from smpc.hil_tests.scenario.file import Plant

STEERING_RATIO = 15.0
_LONGEST_STEP_S = 0.0025


@cache
def _model() -> tuple[Any, Any]:
    dynamics = import_extra("vehiclemodels.vehicle_dynamics_st", "bench").vehicle_dynamics_st
    folder = Path(import_extra("vehiclemodels", "bench").__path__[0]) / "parameters"
    # The files of its parameters_vehicle2(), which takes a tenth of a second to read them through OmegaConf.
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    vehicle, tyres = (yaml.load((folder / f"parameters_{n}.yaml").read_bytes(), loader) for n in ("vehicle2", "tire"))
    return dynamics, _Parameters(vehicle | tyres)


class _Parameters:
    """A section of those files, as attributes. The model reads them faster here than from a SimpleNamespace."""

    def __init__(self, section: dict[str, Any]) -> None:
        for name, value in section.items():
            setattr(self, name, _Parameters(value) if isinstance(value, dict) else float(value))


def _resistance_mps2(speed_mps: float) -> float:
    return 0.1 + 3e-4 * speed_mps**2


class Car:
    """The centre of mass stands for the centre of the box."""

    def __init__(
        self, plant: Plant, x_m: float, y_m: float, yaw_rad: float, speed_mps: float, yaw_rate_radps: float = 0.0
    ) -> None:
        self._dynamics, self._parameters = _model()
        self._plant = plant
        self.wheelbase_m: float = self._parameters.a + self._parameters.b
        self.wheel_angle_rad = math.atan(yaw_rate_radps * self.wheelbase_m / max(speed_mps, 1.0))
        self.x_m, self.y_m, self.yaw_rad, self.speed_mps = x_m, y_m, yaw_rad, speed_mps
        self.yaw_rate_radps, self.slip_rad = yaw_rate_radps, 0.0
        self._drive_mps2 = self.resistance_mps2
        self.accel_mps2 = 0.0

    @property
    def resistance_mps2(self) -> float:
        return _resistance_mps2(self.speed_mps)

    def hold_acceleration(self, accel_mps2: float) -> None:
        """As if it had been driven so for a while."""
        self.accel_mps2, self._drive_mps2 = accel_mps2, accel_mps2 + self.resistance_mps2

    def advance(self, step_s: float, drive_mps2: float, wheel_angle_rad: float) -> None:
        """Towards a drive force per mass (negative brakes) and a front wheel angle."""
        x, y, yaw, speed = self.x_m, self.y_m, self.yaw_rad, self.speed_mps
        wheel_angle, yaw_rate, slip = self.wheel_angle_rad, self.yaw_rate_radps, self.slip_rad
        # The tyre dynamics stiffen as 1 / speed; below 0.1 m/s the model turns kinematic.
        count = math.ceil(step_s / clamp(speed / 300 if speed > 0.05 else 1, 2.5e-4, _LONGEST_STEP_S))
        dt, plant, parameters = step_s / count, self._plant, self._parameters
        share = -math.expm1(-dt / plant.accel_lag_s) if plant.accel_lag_s else 1.0
        for _ in range(count):
            self._drive_mps2 += share * (drive_mps2 - self._drive_mps2)
            self.accel_mps2 = max(self._drive_mps2 - _resistance_mps2(speed), -speed / dt)  # brakes never reverse it
            steering_radps = (wheel_angle_rad - wheel_angle) / plant.steering_lag_s
            state = x, y, wheel_angle, speed, yaw, yaw_rate, slip
            rates = self._dynamics(state, (steering_radps, self.accel_mps2), parameters)
            x += dt * rates[0]
            y += dt * rates[1]
            wheel_angle += dt * rates[2]
            speed += dt * rates[3]
            yaw += dt * rates[4]
            yaw_rate += dt * rates[5]
            slip += dt * rates[6]
            if speed < 0.1:
                speed = max(speed, 0.0)
                slip = math.atan(math.tan(wheel_angle) * parameters.b / self.wheelbase_m)
                yaw_rate = speed * math.cos(slip) * math.tan(wheel_angle) / self.wheelbase_m
        self.x_m, self.y_m, self.yaw_rad, self.speed_mps = x, y, yaw, speed
        self.wheel_angle_rad, self.yaw_rate_radps, self.slip_rad = wheel_angle, yaw_rate, slip
