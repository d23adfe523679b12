"""The sender of the traffic link: true states with a tracker's noise, and nothing of anyone's intent."""

from smpc.firmware_bridge.messages import Track, TrafficMessage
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
            dx, dy, dyaw, dv = world.sensor_noise.draw(_NOISE)
            x_m, y_m = round(track.x_m + dx, 3), round(track.y_m + dy, 3)
            yaw_rad, speed_mps = round(track.yaw_rad + dyaw, 4), round(track.speed_mps + dv, 3)
            tracks.append(Track(track.id, x_m, y_m, yaw_rad, speed_mps, track.length_m, track.width_m, track.mixture))
        self._sequence += 1
        frame = world.route.frame
        message = TrafficMessage(frame.lat_deg, frame.lon_deg, tuple(tracks), tuple(world.lights.items()))
        return encode_traffic(message, "bench", self._sequence)
