"""The traffic feed, in the route's frame."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.inputs import TimedTraffic
from smpc.controller.road.geodesy import LocalFrame
from smpc.firmware_bridge.messages import LightPhase, Mixture, Track


@dataclass(frozen=True)
class Scene:
    observed_s: float = -math.inf
    tracks: tuple[Track, ...] = ()
    lights: dict[str, LightPhase] = field(default_factory=dict)
    estimates: tuple[Estimate, ...] = ()  # of a filtered scene: each road user as it was last seen

    def coasted(self, time_s: float) -> list[Track]:
        """At constant velocity since they were seen."""
        age_s = time_s - self.observed_s
        return [
            Track(
                track.id,
                track.x_m + age_s * track.speed_mps * math.cos(track.yaw_rad),
                track.y_m + age_s * track.speed_mps * math.sin(track.yaw_rad),
                track.yaw_rad,
                track.speed_mps,
                track.length_m,
                track.width_m,
                track.mixture,
                track.kind,
            )
            for track in self.tracks
        ]


def scene_of(traffic: TimedTraffic | None, frame: LocalFrame) -> Scene:
    if traffic is None:
        return Scene()
    message = traffic.message
    east_m, north_m = _origin_m(frame, message.origin_lat_deg, message.origin_lon_deg)
    turn_rad = frame.convergence_rad(message.origin_lon_deg)
    tracks = tuple(moved(track, turn_rad, east_m, north_m) for track in message.tracks)
    return Scene(traffic.time_s, tracks, dict(message.lights))


@lru_cache(maxsize=1)  # most senders never move it
def _origin_m(frame: LocalFrame, lat_deg: float, lon_deg: float) -> tuple[float, float]:
    east_m, north_m = frame.to_local(lat_deg, lon_deg)
    return float(east_m), float(north_m)


def moved(track: Track, turn_rad: float, east_m: float, north_m: float) -> Track:
    """Turned about the origin, and then shifted."""
    cos, sin = math.cos(turn_rad), math.sin(turn_rad)
    if mixture := track.mixture:
        turn = np.array([[cos, -sin], [sin, cos]])
        mixture = Mixture(
            mixture.step_s,
            mixture.names,
            mixture.probabilities,
            mixture.means_m @ turn.T + (east_m, north_m),
            turn @ mixture.covariances_m2 @ turn.T,
            None if mixture.yaws_rad is None else mixture.yaws_rad + turn_rad,
        )
    x_m, y_m = east_m + track.x_m * cos - track.y_m * sin, north_m + track.x_m * sin + track.y_m * cos
    yaw_rad = track.yaw_rad + turn_rad
    return Track(track.id, x_m, y_m, yaw_rad, track.speed_mps, track.length_m, track.width_m, mixture, track.kind)
