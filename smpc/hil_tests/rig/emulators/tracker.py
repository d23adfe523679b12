"""The sender of the traffic link: true states with a tracker's noise, and nothing of anyone's intent."""

from dataclasses import replace

from smpc.firmware_bridge.messages import TrafficMessage
from smpc.firmware_bridge.traffic import encode_traffic
from smpc.hil_tests.world import World

_NOISE = (0.04, 0.04, 0.005, 0.05)  # x, y, yaw, speed


class Tracker:
    def __init__(self, world: World) -> None:
        self._world = world
        self._sequence = 0

    def datagram(self) -> bytes:
        world, tracks = self._world, []
        for track in world.others:
            dx, dy, dyaw, dv = (world.sensor_rng.normal(size=4) * _NOISE * world.scenario.plant.sensor_noise).tolist()
            tracks.append(
                replace(
                    track,
                    x_m=round(track.x_m + dx, 3),
                    y_m=round(track.y_m + dy, 3),
                    yaw_rad=round(track.yaw_rad + dyaw, 4),
                    speed_mps=round(track.speed_mps + dv, 3),
                )
            )
        self._sequence += 1
        frame = world.route.frame
        message = TrafficMessage(frame.lat_deg, frame.lon_deg, tuple(tracks), tuple(world.lights.items()))
        return encode_traffic(message, "bench", self._sequence)
