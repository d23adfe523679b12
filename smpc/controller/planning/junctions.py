"""Stay out of a junction that we could not leave: traffic that crosses it later is beyond every horizon."""

import math

import numpy as np

from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.track_filter import STANDING_MPS, Estimate
from smpc.controller.planning.reference import Path
from smpc.controller.road.route import OVERRUN_M, Route
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import RoadUser

_GAP_M = 2.0  # that we would leave to whatever stops us
_SAME_WAY = 0.7  # cosine between its heading and the road's, for one who may block our exit
_NOISE_MPS2 = 0.7  # a smaller acceleration may be noise


def blocked_entry_m(ego: EgoState, scene: Scene, path: Path, line_m: float, route: Route, settings: Settings) -> float:
    """The start of the junction to wait before, or inf. `line_m` is a stop line that we will not cross."""
    length_m, speed_mps = settings.vehicle.length_m, max(ego.speed_mps, 0.0)
    decel_mps2 = min(settings.limits.decel_mps2, ego.brakes_mps2)
    lagged_m = speed_mps * settings.vehicle.accel_lag_s * max(1 + ego.accel_mps2 / decel_mps2, 0.0)
    soonest_m = ego.s_m + length_m / 2 + lagged_m + speed_mps**2 / (2 * decel_mps2)
    ahead_m = [(a_m, b_m) for a_m, b_m in route.junctions_m if soonest_m - OVERRUN_M < a_m < path.s_m[-1]]
    if not ahead_m:
        return math.inf
    rears_m = (_resting_rear_m(each, ego, path, route, settings) for each in scene.estimates)
    front_m = min(line_m, min(rears_m, default=math.inf)) - _GAP_M
    return next((a_m for a_m, b_m in ahead_m if a_m < front_m < b_m + length_m), math.inf)


def _resting_rear_m(other: Estimate, ego: EgoState, path: Path, route: Route, settings: Settings) -> float:
    """Where a vehicle on our path stands, or will if it goes on braking; inf for every other."""
    track = other.track
    stands = track.speed_mps < STANDING_MPS and other.accel_mps2 < _NOISE_MPS2
    if track.kind is RoadUser.PEDESTRIAN or not (stands or other.accel_mps2 < -_NOISE_MPS2):
        return math.inf
    s_m, offset_m = route.curve.project(track.x_m, track.y_m, (ego.s_m - 10, float(path.s_m[-1])))
    on_path = abs(offset_m - np.interp(s_m, path.s_m, path.offset_m)) < (track.width_m + settings.vehicle.width_m) / 2
    if s_m < ego.s_m or not on_path or math.cos(track.yaw_rad - float(route.curve.heading_rad(s_m))) < _SAME_WAY:
        return math.inf
    return s_m - track.length_m / 2 + (0.0 if stands else track.speed_mps**2 / (-2 * other.accel_mps2))
