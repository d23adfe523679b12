"""The car's own CAN messages, with the errors of production sensors."""

import math
from dataclasses import dataclass

from smpc import config
from smpc.firmware_bridge.dbc import ProtectedSender, load_dbc
from smpc.firmware_bridge.messages import CanFrame
from smpc.hil_tests.world import World
from smpc.hil_tests.world.plant import STEERING_RATIO


@dataclass
class Controls:
    """What the person in the seat is doing."""

    brake: bool = False
    accelerator_pct: float = 0.0
    steering_torque_nm: float = 0.0

    @property
    def overriding(self) -> bool:
        return self.brake or self.accelerator_pct > 2 or abs(self.steering_torque_nm) > 2


class CarBus:
    def __init__(self, world: World) -> None:
        self.controls = Controls()
        self.speed_scale = 1.01
        self.quality = 3
        self._world = world
        database = load_dbc(config.BENCH_DBC)
        self._motion = ProtectedSender(database.get_message_by_name("Motion"))
        self._driver = ProtectedSender(database.get_message_by_name("Driver"))

    def frames(self) -> list[CanFrame]:
        car, controls, level = self._world.car, self.controls, self._world.scenario.plant.sensor_noise
        speed_noise, yaw_noise, torque_noise = self._world.sensor_noise.draw((1.0, 1.0, 1.0))
        yaw_rate_radps = car.yaw_rate_radps * self._world.scenario.plant.can_yaw_rate_scale
        motion = {
            "Quality": self.quality,
            "Speed": 3.6 * car.speed_mps * self.speed_scale * (1 + 0.002 * speed_noise),
            "YawRate": math.degrees(yaw_rate_radps + 0.002 * yaw_noise + 0.002 * level),
            "SteeringWheelAngle": math.degrees(car.wheel_angle_rad) * STEERING_RATIO,
        }
        driver = {
            "Brake": 2 if controls.brake else 1,
            "Accelerator": controls.accelerator_pct,
            "SteeringTorque": controls.steering_torque_nm + 0.1 * torque_noise,
        }
        return [self._motion.frame(motion), self._driver.frame(driver)]
