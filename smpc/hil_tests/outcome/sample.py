"""The truth at one moment."""

from dataclasses import dataclass

from smpc.firmware_bridge.messages import Track


@dataclass(frozen=True)
class Sample:
    time_s: float
    ego: Track
    others: tuple[Track, ...]
    s_m: float
    offset_m: float
    accel_mps2: float
    yaw_rate_radps: float
    wheel_angle_rad: float
    slip_rad: float
