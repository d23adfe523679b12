"""The sender of the traffic link: true states with a tracker's errors, and nothing of anyone's intent."""

import math
from collections import deque

from smpc.firmware_bridge.messages import LightPhase, Track, TrafficMessage
from smpc.firmware_bridge.traffic import encode_traffic
from smpc.hil_tests.world import World
from smpc.hil_tests.world.truth import STEP_S

_YAW_NOISE_RAD = 0.005


class Tracker:
    def __init__(self, world: World) -> None:
        self._world, self._errors = world, world.scenario.tracker
        self._sequence = 0
        errors = self._errors
        yaw_noise_rad = 0.0 if world.scenario.recorded and not errors.position_noise_m else _YAW_NOISE_RAD
        self._noise = errors.position_noise_m, errors.position_noise_m, yaw_noise_rad, errors.speed_noise_mps
        late_by = math.ceil(errors.latency_s / (world.traffic_every * STEP_S) - 1e-6)  # in whole messages
        self._seen: deque[tuple[float, list[Track], dict[str, LightPhase]]] = deque(maxlen=late_by + 1)

    def datagram(self) -> bytes:
        world, frame = self._world, self._world.route.frame
        self._seen.append((world.time_s, world.others, world.lights))
        seen_s, others, lights = self._seen[0]
        # Noise is drawn for the hidden too, so that a drop-out changes no other draw.
        reported = [(track.id, self._reported(track, seen_s)) for track in others]
        tracks = tuple(t for name, t in reported if not any(d.hides(name, seen_s) for d in self._errors.dropouts))
        self._sequence += 1
        age_s = round(world.time_s - seen_s, 3)
        message = TrafficMessage(frame.lat_deg, frame.lon_deg, tracks, tuple(lights.items()), age_s)
        return encode_traffic(message, "bench", self._sequence)

    def _reported(self, track: Track, seen_s: float) -> Track:
        dx, dy, dyaw, dv = self._world.sensor_noise.draw(self._noise)
        name, yaw_rad, speed_mps = track.id, track.yaw_rad + dyaw, track.speed_mps + dv
        if name in self._errors.reversed:
            yaw_rad, speed_mps = yaw_rad + math.pi, -speed_mps
        for swap in self._errors.swaps:
            if seen_s >= swap.at_s and name in swap.ids:
                name = swap.ids[1 - swap.ids.index(name)]
        numbers = round(track.x_m + dx, 3), round(track.y_m + dy, 3), round(yaw_rad, 4), round(speed_mps, 3)
        return Track(name, *numbers, track.length_m, track.width_m, track.mixture, track.kind)
