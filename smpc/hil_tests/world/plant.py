"""The car on the bench: CommonRoad's dynamic single-track model, behind a lagging drive and steering rack."""

import math
from functools import cache
from typing import Any

from smpc.controller.arrays import clamp
from smpc.controller.extras import import_extra
from smpc.hil_tests.scenario.file import Plant

STEERING_RATIO = 15.0
_LONGEST_STEP_S = 0.0025


@cache
def _model() -> tuple[Any, Any]:
    dynamics = import_extra("vehiclemodels.vehicle_dynamics_st", "bench").vehicle_dynamics_st
    return dynamics, import_extra("vehiclemodels.parameters_vehicle2", "bench").parameters_vehicle2()


class Car:
    """The centre of mass stands for the centre of the box."""

    def __init__(
        self, plant: Plant, x_m: float, y_m: float, yaw_rad: float, speed_mps: float, yaw_rate_radps: float = 0.0
    ) -> None:
        self._dynamics, self._parameters = _model()
        self._plant = plant
        self.wheelbase_m: float = self._parameters.a + self._parameters.b
        wheel_angle_rad = math.atan(yaw_rate_radps * self.wheelbase_m / max(speed_mps, 1.0))
        self._state = [x_m, y_m, wheel_angle_rad, speed_mps, yaw_rad, yaw_rate_radps, 0.0]
        self._drive_mps2 = self.resistance_mps2
        self.accel_mps2 = 0.0

    @property
    def x_m(self) -> float:
        return self._state[0]

    @property
    def y_m(self) -> float:
        return self._state[1]

    @property
    def wheel_angle_rad(self) -> float:
        return self._state[2]

    @property
    def speed_mps(self) -> float:
        return self._state[3]

    @property
    def yaw_rad(self) -> float:
        return self._state[4]

    @property
    def yaw_rate_radps(self) -> float:
        return self._state[5]

    @property
    def slip_rad(self) -> float:
        return self._state[6]

    @property
    def resistance_mps2(self) -> float:
        return 0.1 + 3e-4 * self.speed_mps**2

    def advance(self, step_s: float, drive_mps2: float, wheel_angle_rad: float) -> None:
        """Towards a drive force per mass (negative brakes) and a front wheel angle."""
        # The tyre dynamics stiffen as 1 / speed; below 0.1 m/s the model turns kinematic.
        count = math.ceil(step_s / clamp(self.speed_mps / 300 if self.speed_mps > 0.05 else 1, 2.5e-4, _LONGEST_STEP_S))
        dt, state = step_s / count, self._state
        share = -math.expm1(-dt / self._plant.accel_lag_s) if self._plant.accel_lag_s else 1.0
        for _ in range(count):
            self._drive_mps2 += share * (drive_mps2 - self._drive_mps2)
            self.accel_mps2 = max(self._drive_mps2 - self.resistance_mps2, -state[3] / dt)  # brakes never reverse it
            steering_radps = (wheel_angle_rad - state[2]) / self._plant.steering_lag_s
            rates = self._dynamics(state, [steering_radps, self.accel_mps2], self._parameters)
            state[:] = [value + dt * rate for value, rate in zip(state, rates, strict=True)]
            if state[3] < 0.1:
                state[3] = max(state[3], 0.0)
                state[6] = math.atan(math.tan(state[2]) * self._parameters.b / self.wheelbase_m)
                state[5] = state[3] * math.cos(state[6]) * math.tan(state[2]) / self.wheelbase_m
