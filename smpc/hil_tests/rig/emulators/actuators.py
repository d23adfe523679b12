"""The MABX's inner loops: feedforward, with slow integrators for drag and understeer."""

import math

from smpc.controller.arrays import clamp
from smpc.firmware_bridge.messages import DriveMode, Setpoint
from smpc.hil_tests.world import World
from smpc.hil_tests.world.truth import STEP_S


class Actuators:
    def __init__(self, world: World) -> None:
        self._world = world
        self._accel_trim_mps2 = self._steering_trim_rad = self._model_mps2 = self._curvature_per_m = 0.0

    def follow(self, applied: Setpoint) -> tuple[float, float] | None:
        """Drive force and wheel angle; None while the driver has the car."""
        car, plant = self._world.car, self._world.scenario.plant
        if applied.mode is DriveMode.IDLE:
            self._accel_trim_mps2, self._steering_trim_rad = self._world.drag_trim_mps2, 0.0
            self._model_mps2 = car.accel_mps2
            return None
        wanted_mps2, lag_s = plant.accel_gain * applied.accel_mps2 + plant.accel_offset_mps2, plant.accel_lag_s
        self._model_mps2 += (wanted_mps2 - self._model_mps2) * (-math.expm1(-STEP_S / lag_s) if lag_s else 1)
        speed_mps, wanted_radps = car.speed_mps, plant.yaw_rate_gain * applied.yaw_rate_radps
        if speed_mps > 0.2:  # at rest the wheels stay where they are
            self._curvature_per_m = wanted_radps / speed_mps
        if speed_mps > 1:
            self._accel_trim_mps2 = clamp(
                self._accel_trim_mps2 + STEP_S * (self._model_mps2 - car.accel_mps2), -0.5, 0.8
            )
            missing_rad = (wanted_radps - car.yaw_rate_radps) / speed_mps * car.wheelbase_m
            self._steering_trim_rad = clamp(self._steering_trim_rad + 0.3 * STEP_S * missing_rad, -0.02, 0.02)
        wheel_angle_rad = math.atan(self._curvature_per_m * car.wheelbase_m) + self._steering_trim_rad
        return wanted_mps2 + self._accel_trim_mps2, wheel_angle_rad
