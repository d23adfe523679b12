"""An RT3000's NCOM output at 100 Hz. It shares no code with our decoder."""

import math
import struct
from dataclasses import dataclass

from smpc.hil_tests.world import STEP_S, World

_START_MINUTE = 24_000_000
_START_MS = 55_000  # every run meets a wrap of the minute
_SLOW_CHANNELS = {3: 3, 13: 4, 23: 5, 33: 16}  # by place in a cycle of 100 packets
# Position, velocity, heading and rate.
_NOISE = (0.01, 0.01, 0.01, 0.01, 0.001, 0.003)


@dataclass
class NavCondition:
    nav_status: int = 4
    position_mode: int = 6
    accuracy_m: float = 0.012
    shift_left_m: float = 0.0


def _s24(values: list[float], unit: float) -> bytes:
    return b"".join(max(min(round(v / unit), 8388607), -8388607).to_bytes(3, "little", signed=True) for v in values)


class Rt3000:
    def __init__(self, world: World) -> None:
        self.condition = NavCondition()
        self._world = world
        self._count = 0

    def packet(self) -> bytes:
        world, car, condition = self._world, self._world.car, self.condition
        vehicle, frame = world.scenario.controller.vehicle, world.route.frame
        noise = (world.sensor_rng.normal(size=6) * _NOISE * world.scenario.plant.sensor_noise).tolist()
        cos, sin = math.cos(car.yaw_rad), math.sin(car.yaw_rad)
        ahead_m, left_m = vehicle.nav_forward_m, vehicle.nav_left_m + condition.shift_left_m
        x_m, y_m = (
            car.x_m + ahead_m * cos - left_m * sin + noise[0],
            car.y_m + ahead_m * sin + left_m * cos + noise[1],
        )
        lat_deg, lon_deg = frame.to_geodetic(x_m, y_m)
        heading_rad = math.remainder(math.pi / 2 - car.yaw_rad + frame.convergence_rad(lon_deg), math.tau)
        forward_mps = car.speed_mps * math.cos(car.slip_rad) - car.yaw_rate_radps * vehicle.nav_left_m + noise[2]
        right_mps = -car.speed_mps * math.sin(car.slip_rad) - car.yaw_rate_radps * ahead_m + noise[3]
        north_mps = forward_mps * math.cos(heading_rad) - right_mps * math.sin(heading_rad)
        east_mps = forward_mps * math.sin(heading_rad) + right_mps * math.cos(heading_rad)

        minutes, time_ms = divmod(_START_MS + round(1000 * STEP_S) * self._count, 60_000)
        body = struct.pack("<H", time_ms)
        body += _s24([car.accel_mps2, -car.speed_mps * car.yaw_rate_radps, -9.81], 1e-4)
        body += _s24([0.0, 0.0, -car.yaw_rate_radps + noise[5]], 1e-5) + bytes([condition.nav_status])
        body += bytes([sum(body) & 0xFF]) + struct.pack("<ddf", math.radians(lat_deg), math.radians(lon_deg), 5.0)
        body += _s24([north_mps, east_mps, 0.0], 1e-4) + _s24([heading_rad + noise[4], 0.0, 0.0], 1e-6)
        body += bytes([sum(body) & 0xFF]) + self._status(_START_MINUTE + minutes)
        self._count += 1
        return b"\xe7" + body + bytes([sum(body) & 0xFF])

    def _status(self, minute: int) -> bytes:
        """As on a real unit: the mode in every 10th packet, the accuracies in every 100th."""
        channel = 0 if self._count % 10 == 0 else _SLOW_CHANNELS.get(self._count % 100, 2)
        accuracy_mm = min(round(1000 * self.condition.accuracy_m), 65_535)
        payloads = {
            0: struct.pack("<iBBBB", minute, 14, self.condition.position_mode, 6, 6),
            3: struct.pack("<HHHBB", accuracy_mm, accuracy_mm, 30, 2, 0),
            4: struct.pack("<HHHBB", 10, 10, 10, 2, 0),
            5: struct.pack("<HHHBB", 140, 50, 50, 2, 0),
            16: struct.pack("<hhhBB", 0, 0, 0, 0, 0xDD),
        }
        return bytes([channel]) + payloads.get(channel, bytes(8))
