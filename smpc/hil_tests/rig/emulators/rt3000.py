"""An RT3000's output, NCOM at 100 Hz or NMEA. It shares no code with our decoders."""

import math
import struct
from dataclasses import dataclass
from functools import reduce
from operator import xor

import numpy as np

from smpc.hil_tests.world import World
from smpc.hil_tests.world.truth import STEP_S

_START_MINUTE = 24_000_000
_START_MS = 55_000  # every run meets a wrap of the minute
_MIDNIGHT_LESS_STEPS = -300  # and in NMEA, of the day
_SLOW_CHANNELS = {3: 3, 13: 4, 23: 5, 33: 16}  # by place in a cycle of 100 packets
_FIXED_PAYLOADS = {
    2: bytes(8),
    4: struct.pack("<HHHBB", 10, 10, 10, 2, 0),
    5: struct.pack("<HHHBB", 140, 50, 50, 2, 0),
    16: struct.pack("<hhhBB", 0, 0, 0, 0, 0xDD),
}
_MOST_S24 = 2**23 - 1
# Position, velocity, heading and rate.
_NOISE = (0.01, 0.01, 0.01, 0.01, 0.001, 0.003)


@dataclass
class NavCondition:
    nav_status: int = 4
    position_mode: int = 6
    accuracy_m: float = 0.012
    shift_left_m: float = 0.0
    frozen_at_m: tuple[float, float] | None = None


def _s24(value: float, unit: float) -> bytes:
    count = round(value / unit)
    if abs(count) > _MOST_S24:
        count = _MOST_S24 if count > 0 else -_MOST_S24
    return count.to_bytes(3, "little", signed=True)


_ZERO, _GRAVITY = _s24(0.0, 1.0), _s24(-9.81, 1e-4)


def _minutes(degrees: float, digits: int) -> str:
    whole, millionths = divmod(round(abs(degrees) * 60e6), 60_000_000)
    return f"{whole:0{digits}d}{millionths / 1e6:09.6f}"


class Rt3000:
    def __init__(self, world: World) -> None:
        self.condition = NavCondition()
        self._world = world
        self._count = 0
        self._anchor_m, self._anchor_deg = (math.inf, math.inf), np.zeros((3, 2))

    def _geodetic(self, x_m: float, y_m: float) -> list[float]:
        """Linear within 20 m of an exact point, which errs by 0.1 mm and takes a tenth of the time."""
        if math.dist((x_m, y_m), self._anchor_m) > 20:
            exact = self._world.route.frame.to_geodetic(x_m + np.array([0, 1, 0]), y_m + np.array([0, 0, 1]))
            self._anchor_m, self._anchor_deg = (x_m, y_m), np.column_stack(exact)
            self._anchor_deg[1:] = (self._anchor_deg[1:] - self._anchor_deg[0] + 180) % 360 - 180
        return np.array([1.0, x_m - self._anchor_m[0], y_m - self._anchor_m[1]]).dot(self._anchor_deg).tolist()

    def _pose(self) -> tuple[float, float, float, list[float]]:
        """Latitude and longitude in degrees, heading in radians, and the noise for the other fields."""
        world, car, condition = self._world, self._world.car, self.condition
        vehicle, frame = world.scenario.controller.vehicle, world.route.frame
        noise = world.sensor_noise.draw(_NOISE)
        yaw_rad = car.yaw_rad
        cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
        ahead_m, left_m = vehicle.nav_forward_m, vehicle.nav_left_m + condition.shift_left_m
        x_m, y_m = condition.frozen_at_m or (car.x_m, car.y_m)
        x_m, y_m = x_m + ahead_m * cos - left_m * sin + noise[0], y_m + ahead_m * sin + left_m * cos + noise[1]
        lat_deg, lon_deg = self._geodetic(x_m, y_m)
        return (
            lat_deg,
            lon_deg,
            math.remainder(math.pi / 2 - yaw_rad + frame.convergence_rad(lon_deg), math.tau),
            noise,
        )

    def sentences(self) -> bytes:
        """PASHR and GGA at 25 Hz and GST at 1 Hz, in the style of a real unit's log."""
        count, self._count = self._count, self._count + 1
        if count % 4:
            return b""
        lat_deg, lon_deg, heading_rad, noise = self._pose()
        minutes, hundredths = divmod((_MIDNIGHT_LESS_STEPS + count) % 8_640_000, 6000)
        clock, accuracy = (
            f"{minutes // 60:02d}{minutes % 60:02d}{hundredths / 100:05.2f}",
            f"{self.condition.accuracy_m:.3f}",
        )
        place = f"{_minutes(lat_deg, 2)},{'NS'[int(lat_deg < 0)]},{_minutes(lon_deg, 3)},{'EW'[int(lon_deg < 0)]}"
        quality = {6: 4, 5: 5}.get(self.condition.position_mode, 1) if self.condition.nav_status == 4 else 0
        heading_deg = math.degrees(heading_rad + noise[4]) % 360
        bodies = [
            f"PASHR,{clock}0,{heading_deg:06.2f},T,+00.00,+00.00,+00.00,0.03,0.03,0.08,1,0",
            f"GPGGA,{clock},{place},{quality},14,1.0,5.000,M,,,1,0138",
            *([] if count % 100 else [f"GPGST,{clock},,,,,{accuracy},{accuracy},0.030"]),
        ]
        return "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies).encode()

    def packet(self) -> bytes:
        car, condition, vehicle = self._world.car, self.condition, self._world.scenario.controller.vehicle
        lat_deg, lon_deg, heading_rad, noise = self._pose()
        speed_mps, slip_rad, yaw_rate_radps = car.speed_mps, car.slip_rad, car.yaw_rate_radps
        forward_mps = speed_mps * math.cos(slip_rad) - yaw_rate_radps * vehicle.nav_left_m + noise[2]
        right_mps = -speed_mps * math.sin(slip_rad) - yaw_rate_radps * vehicle.nav_forward_m + noise[3]
        cos, sin = math.cos(heading_rad), math.sin(heading_rad)
        north_mps, east_mps = forward_mps * cos - right_mps * sin, forward_mps * sin + right_mps * cos

        minutes, time_ms = divmod(_START_MS + round(1000 * STEP_S) * self._count, 60_000)
        body = struct.pack("<H", time_ms)
        body += _s24(car.accel_mps2, 1e-4) + _s24(-speed_mps * yaw_rate_radps, 1e-4) + _GRAVITY
        body += _ZERO + _ZERO + _s24(-yaw_rate_radps + noise[5], 1e-5) + bytes([condition.nav_status])
        body += bytes([sum(body) & 0xFF]) + struct.pack("<ddf", math.radians(lat_deg), math.radians(lon_deg), 5.0)
        body += _s24(north_mps, 1e-4) + _s24(east_mps, 1e-4) + _ZERO
        body += _s24(heading_rad + noise[4], 1e-6) + _ZERO + _ZERO
        body += bytes([sum(body) & 0xFF]) + self._status(_START_MINUTE + minutes)
        self._count += 1
        return b"\xe7" + body + bytes([sum(body) & 0xFF])

    def _status(self, minute: int) -> bytes:
        """As on a real unit: the mode in every 10th packet, the accuracies in every 100th."""
        channel = 0 if self._count % 10 == 0 else _SLOW_CHANNELS.get(self._count % 100, 2)
        if channel == 0:
            payload = struct.pack("<iBBBB", minute, 14, self.condition.position_mode, 6, 6)
        elif channel == 3:
            accuracy_mm = min(round(1000 * self.condition.accuracy_m), 65_535)
            payload = struct.pack("<HHHBB", accuracy_mm, accuracy_mm, 30, 2, 0)
        else:
            payload = _FIXED_PAYLOADS[channel]
        return bytes([channel]) + payload
