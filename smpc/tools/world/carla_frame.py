"""CARLA's frame is left-handed and in degrees: against ours and OpenDRIVE's, y and yaw change sign."""

import math
from typing import Any

from smpc.controller.road.maps.opendrive import from_carla
from smpc.firmware_bridge.messages import Track


def track_of(name: str, transform: Any, velocity: Any, box: Any) -> Track:
    """An actor's origin is not the centre of its box."""
    x_m, y_m, yaw_rad = from_carla(transform)
    cos, sin, ahead_m, left_m = math.cos(yaw_rad), math.sin(yaw_rad), box.location.x, -box.location.y
    centre_m = x_m + ahead_m * cos - left_m * sin, y_m + ahead_m * sin + left_m * cos
    # The link refuses a box of no size.
    length_m, width_m = (max(2 * half_m, 0.5) for half_m in (box.extent.x, box.extent.y))
    return Track(name, *centre_m, yaw_rad, velocity.x * cos - velocity.y * sin, length_m, width_m)


def transform_of(carla: Any, track: Track, z_m: float, box: Any = None) -> Any:
    """That of an actor whose box is centred on the track."""
    ahead_m, left_m = (0.0, 0.0) if box is None else (box.location.x, -box.location.y)
    cos, sin = math.cos(track.yaw_rad), math.sin(track.yaw_rad)
    x_m, y_m = track.x_m - ahead_m * cos + left_m * sin, track.y_m - ahead_m * sin - left_m * cos
    return carla.Transform(carla.Location(x_m, -y_m, z_m), carla.Rotation(yaw=-math.degrees(track.yaw_rad)))
