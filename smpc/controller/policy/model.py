"""Our car in the Frenet frame, with first-order lags from each command to its effect."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.compiled import inlined, kernel
from smpc.controller.road.curve import Curve
from smpc.controller.road.lookup import centre_at
from smpc.controller.settings import Noise, Vehicle

# A point of a trajectory holds the two inputs, then the six states. Other vehicles' states may follow.
ACCEL_CMD, YAW_RATE_CMD, S, OFFSET, HEADING, SPEED, ACCEL, YAW_RATE = range(8)
INPUTS, STATES, EGO = 2, 6, 8

_DIFFERENCE = 1e-5


def lag_response(lag_s: float, step_s: float) -> tuple[float, float, float]:
    """What remains of the difference from the command: at the step's end, on average, and averaged twice."""
    if lag_s == 0:
        return 0.0, 0.0, 0.0
    end = math.exp(-step_s / lag_s)
    mean = lag_s / step_s * (1 - end)
    return end, mean, lag_s / step_s * (1 - mean)


@lru_cache(maxsize=4)
def _linear_parts(accel_lag_s: float, yaw_rate_lag_s: float, step_s: float) -> Floats:
    """From a point: the distance, the turn, the heading halfway, and the next speed, acceleration and yaw rate."""
    accel_cmd, yaw_cmd, _, _, heading, speed, accel, yaw_rate = np.eye(EGO)
    accel_end, accel_mean, accel_twice = lag_response(accel_lag_s, step_s)
    yaw_end, yaw_mean, yaw_twice = lag_response(yaw_rate_lag_s, step_s)
    accel_gap, yaw_gap = accel - accel_cmd, yaw_rate - yaw_cmd
    return np.array(
        [
            step_s * (speed + step_s * (accel_cmd / 2 + accel_twice * accel_gap)),
            step_s * (yaw_cmd + yaw_mean * yaw_gap),
            heading + step_s * (yaw_cmd / 2 + yaw_twice * yaw_gap),
            speed + step_s * (accel_cmd + accel_mean * accel_gap),
            accel_cmd + accel_end * accel_gap,
            yaw_cmd + yaw_end * yaw_gap,
        ]
    )


class _Motion(NamedTuple):
    linear_parts: Floats
    rear_axle_m: float
    rear_slip_rad_per_mps2: float


def linearise(points: Floats, curve: Curve, vehicle: Vehicle, step_s: float) -> tuple[Floats, Floats]:
    """For (n, 8) points: [B A] and c, such that the next state is about [B A] point + c, and just that at the point."""
    parts = _linear_parts(vehicle.accel_lag_s, vehicle.yaw_rate_lag_s, step_s)
    motion = _Motion(parts, float(vehicle.rear_axle_m), float(vehicle.rear_slip_rad_per_mps2))
    jacobians, drifts = np.empty((len(points), STATES, EGO)), np.empty((len(points), STATES))
    _linearise(jacobians, drifts, np.array(points, order="C"), curve.table, motion)
    return jacobians, drifts


@kernel
def _linearise(jacobians: Floats, drifts: Floats, points: Floats, curve: Floats, motion: _Motion) -> None:
    for index in range(len(points)):
        point, jacobian = points[index], jacobians[index]
        after = _advanced(point, curve, motion)
        for column in range(EGO):
            value = point[column]
            point[column] = value + _DIFFERENCE
            nudged = _advanced(point, curve, motion)
            point[column] = value
            for row in range(STATES):
                jacobian[row, column] = (nudged[row] - after[row]) / _DIFFERENCE
        # A car that swerves, or runs wide in a bend, covers less road. A plan that is short of room must not use that.
        for column in (YAW_RATE_CMD, OFFSET, HEADING, YAW_RATE):
            jacobian[S - INPUTS, column] = 0.0
        for row in range(STATES):
            drifts[index, row] = after[row] - dot(jacobian[row], point)


@inlined
def _advanced(point: Floats, curve: Floats, motion: _Motion) -> tuple[float, float, float, float, float, float]:
    """The six states a step later: exact in the lags, the midpoint rule in the pose."""
    parts, s_m, offset_m = motion.linear_parts, point[S], point[OFFSET]
    forward_m, turn_rad, halfway_rad = dot(parts[0], point), dot(parts[1], point), dot(parts[2], point)
    road_rad, middle = centre_at(curve, s_m).heading_rad, centre_at(curve, s_m + forward_m / 2)
    middle_rad = halfway_rad + road_rad - middle.heading_rad
    cos, sin = math.cos(middle_rad), math.sin(middle_rad)
    slip_m = (motion.rear_axle_m - motion.rear_slip_rad_per_mps2 * point[SPEED] ** 2) * turn_rad
    along_m, across_m = forward_m * cos - slip_m * sin, forward_m * sin + slip_m * cos
    next_m = s_m + along_m / max(1 - (offset_m + across_m / 2) * middle.curvature_per_m, 0.2)
    heading_rad = point[HEADING] + road_rad + turn_rad - centre_at(curve, next_m).heading_rad
    return next_m, offset_m + across_m, heading_rad, dot(parts[3], point), dot(parts[4], point), dot(parts[5], point)


@inlined
def dot(row: Floats, point: Floats) -> float:
    """Over our own point."""
    total = 0.0
    for column in range(EGO):
        total += row[column] * point[column]
    return total


def noise_variances(speed_mps: Floats, noise: Noise, step_s: float) -> Floats:
    """Of the six states over one step. They vanish at rest, so a parked car does not drift."""
    stds = np.array([noise.along_m, noise.across_m, noise.heading_rad, noise.speed_mps, 0.0, 0.0])
    return (np.minimum(np.maximum(speed_mps / noise.full_at_mps, 0), 1)[..., None] * stds) ** 2 * (step_s / 0.2)


def with_more_braking(trajectory: Floats, decel_mps2: float, step_s: float, after_s: float = 0.0) -> Floats:
    """(J, N + 1, 8) with this deceleration added from `after_s` on. Only its places change, and it never backs up."""
    behind, braking_s = trajectory.copy(), np.maximum(np.arange(trajectory.shape[1]) * step_s - after_s, 0.0)
    behind[..., S] = np.maximum.accumulate(trajectory[..., S] - decel_mps2 * braking_s**2 / 2, axis=1)
    return behind
