"""The trajectory that the QP tracks."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.compiled import inlined, kernel
from smpc.controller.policy.model import ACCEL, ACCEL_CMD, EGO, HEADING, OFFSET, SPEED, YAW_RATE, YAW_RATE_CMD, S
from smpc.controller.road.curve import Curve
from smpc.controller.road.lookup import bracket, centre_at, edges_at_m, interpolated, pose_at
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings, Vehicle


@dataclass(frozen=True)
class Path:
    """By the route's arc length; each value holds beyond the ends."""

    s_m: Floats
    offset_m: Floats
    heading_rad: Floats  # of the car's nose, from the route's heading
    turn_per_m: Floats  # yaw rate per unit of speed
    speed_mps: Floats  # the most that limits and bends allow
    hurried_mps: Floats | None = None  # the same, if we brake for them late and hard
    utmost_mps: Floats | None = None  # what the car could hold there, whatever the signs say

    @property
    def top_mps(self) -> Floats:
        return self.speed_mps if self.hurried_mps is None else self.hurried_mps

    @classmethod
    def along(cls, s_m: Floats, offset_m: Floats, speed_mps: Floats, curve: Curve, vehicle: Vehicle) -> "Path":
        """On an even grid. The nose lags the direction of travel by the side-slip, as a trailer follows its hitch."""
        heading_rad, turn_per_m = np.empty((2, len(s_m)))
        _turn(
            heading_rad, turn_per_m, s_m, offset_m, vehicle.slip_arm_m(speed_mps), curve.table, np.empty((4, len(s_m)))
        )
        return cls(s_m, offset_m, heading_rad, turn_per_m, speed_mps)


@kernel
def _turn(
    heading_rad: Floats, turn_per_m: Floats, s_m: Floats, offset_m: Floats, arm_m: Floats, curve: Floats, work: Floats
) -> None:
    road_rad, stretches, travel_rad, yaw_rad = work[0], work[1], work[2], work[3]
    for at in range(len(s_m)):
        centre, slope = centre_at(curve, s_m[at]), _slope(offset_m, s_m, at)
        road_rad[at], stretches[at] = centre.heading_rad, max(1 - offset_m[at] * centre.curvature_per_m, 0.2)
        travel_rad[at] = road_rad[at] + (math.atan(slope / stretches[at]) if slope else 0.0)
    for at in range(len(s_m)):
        yaw_rad[at] = interpolated(s_m, travel_rad, s_m[at] - arm_m[at] / stretches[at])
    for at in range(len(s_m)):
        heading_rad[at] = yaw_rad[at] - road_rad[at]
        turn_per_m[at] = _slope(yaw_rad, s_m, at) / math.sqrt(stretches[at] ** 2 + _slope(offset_m, s_m, at) ** 2)


@inlined
def _slope(values: Floats, s_m: Floats, at: int) -> float:
    before, after = max(at - 1, 0), min(at + 1, len(s_m) - 1)
    return float((values[after] - values[before]) / (s_m[after] - s_m[before]))


class Stations(NamedTuple):
    """Our centre on a path, every metre of the route's arc length."""

    s_m: Floats
    x_m: Floats
    y_m: Floats
    cos: Floats  # of our heading
    sin: Floats
    turned_rad: Floats  # so far, to either side
    offset_m: Floats
    speed_mps: Floats
    hurried_mps: Floats
    to_right_edge_m: Floats
    to_left_edge_m: Floats

    @classmethod
    def of(cls, path: Path, from_m: float, to_m: float, route: Route) -> "Stations":
        s_m = np.arange(from_m, to_m, dtype=float)
        stations = cls._make([s_m, *np.empty((len(cls._fields) - 1, len(s_m)))])
        given = path.s_m, path.offset_m, path.heading_rad, path.speed_mps, path.top_mps
        _fill(stations, route.table, *map(np.ascontiguousarray, given))
        return stations


@kernel
def _fill(
    out: Stations, route: Floats, s_m: Floats, offset_m: Floats, heading_rad: Floats, usual_mps: Floats, top_mps: Floats
) -> None:
    last_rad, cos, sin = math.nan, 1.0, 0.0
    for at, place_m in enumerate(out.s_m):
        before, after, share = bracket(s_m, place_m)
        out.offset_m[at] = aside_m = offset_m[before] + share * (offset_m[after] - offset_m[before])
        out.speed_mps[at] = usual_mps[before] + share * (usual_mps[after] - usual_mps[before])
        out.hurried_mps[at] = top_mps[before] + share * (top_mps[after] - top_mps[before])
        out.x_m[at], out.y_m[at], road_rad = pose_at(route, place_m, aside_m)
        yaw_rad = road_rad + heading_rad[before] + share * (heading_rad[after] - heading_rad[before])
        if yaw_rad != last_rad:
            cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
        out.turned_rad[at] = out.turned_rad[at - 1] + abs(yaw_rad - last_rad) if at else 0.0
        out.cos[at], out.sin[at], last_rad = cos, sin, yaw_rad
        right_m, left_m = edges_at_m(route, place_m)
        out.to_right_edge_m[at], out.to_left_edge_m[at] = aside_m - right_m, left_m - aside_m


@dataclass(frozen=True)
class Reference:
    """A path, and the motion along it at each step of the look-ahead."""

    path: Path
    s_m: Floats
    speed_mps: Floats
    accel_mps2: Floats

    @classmethod
    def through(cls, states: Floats, curve: Curve, settings: Settings) -> "Reference":
        """From (N + 1, 4) given states. After them it holds the last offset and speed."""
        step_s, later = settings.smpc.step_s, settings.lookahead_steps + 1 - len(states)
        tail = np.tile(states[-1] * [1, 1, 0, 1], (later, 1))
        tail[:, 0] += tail[:, 3] * step_s * np.arange(1, later + 1)
        s_m, offset_m, heading_rad, speed_mps = np.vstack([states, tail]).T
        yaw_rates_radps = np.gradient(heading_rad + curve.heading_rad(s_m), step_s)
        turn_per_m = np.where(speed_mps > 0.1, yaw_rates_radps / np.maximum(speed_mps, 0.1), curve.curvature_per_m(s_m))
        moved = np.diff(s_m, prepend=-np.inf) > 1e-6
        path = Path(*(values[moved] for values in (s_m, offset_m, heading_rad, turn_per_m, speed_mps)))
        return cls(path, s_m, speed_mps, np.diff(speed_mps, append=speed_mps[-1]) / step_s)

    def trajectory(self, settings: Settings) -> Floats:
        """(N + 1, 8)"""
        count = settings.smpc.steps + 1
        return self.target(self.s_m[:count], self.speed_mps[:count], settings)

    def target(self, s_m: Floats, speed_mps: Floats, settings: Settings) -> Floats:
        """What to track where a branch expects to be: one that yields is not at the reference's bend."""
        path, count = self.path, s_m.shape[-1]
        target = np.empty((*s_m.shape, EGO))
        target[..., S], target[..., SPEED] = s_m, self.speed_mps[:count]
        target[..., ACCEL_CMD] = target[..., ACCEL] = self.accel_mps2[:count] * (settings.smpc.weights.speed > 0)
        target[..., OFFSET] = np.interp(s_m, path.s_m, path.offset_m)
        target[..., HEADING] = np.interp(s_m, path.s_m, path.heading_rad)
        target[..., YAW_RATE] = speed_mps * np.interp(s_m, path.s_m, path.turn_per_m)
        lead_m = speed_mps * (settings.vehicle.yaw_rate_lag_s + settings.smpc.step_s / 2)
        target[..., YAW_RATE_CMD] = speed_mps * np.interp(s_m + lead_m, path.s_m, path.turn_per_m)
        return target
