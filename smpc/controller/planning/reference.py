"""The trajectory that the QP tracks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, slopes
from smpc.controller.policy.model import ACCEL, ACCEL_CMD, EGO, HEADING, OFFSET, SPEED, YAW_RATE, YAW_RATE_CMD, S
from smpc.controller.road.curve import Curve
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
        stretch = np.maximum(1 - offset_m * curve.curvature_per_m(s_m), 0.2)
        road_rad, slope = curve.heading_rad(s_m), slopes(offset_m, s_m[1] - s_m[0])
        yaw_rad = np.interp(s_m - vehicle.slip_arm_m(speed_mps) / stretch, s_m, road_rad + np.arctan2(slope, stretch))
        turn_per_m = slopes(yaw_rad, s_m[1] - s_m[0]) / np.hypot(stretch, slope)
        return cls(s_m, offset_m, yaw_rad - road_rad, turn_per_m, speed_mps)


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
        s_m = np.arange(from_m, to_m)
        offset_m, speed_mps = np.interp(s_m, path.s_m, path.offset_m), np.interp(s_m, path.s_m, path.speed_mps)
        (places_m, road_rad), (right_m, left_m) = route.curve.pose(s_m, offset_m), route.edges_m(s_m)
        yaw_rad, turned_rad = road_rad + np.interp(s_m, path.s_m, path.heading_rad), np.zeros(len(s_m))
        np.abs(yaw_rad[1:] - yaw_rad[:-1]).cumsum(out=turned_rad[1:])
        x_m, y_m = places_m.real.copy(), places_m.imag.copy()
        return cls(
            s_m,
            x_m,
            y_m,
            np.cos(yaw_rad),
            np.sin(yaw_rad),
            turned_rad,
            offset_m,
            speed_mps,
            np.interp(s_m, path.s_m, path.top_mps),
            offset_m - right_m,
            left_m - offset_m,
        )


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
