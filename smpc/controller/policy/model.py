"""Our car in the Frenet frame, with first-order lags from each command to its effect."""

import math

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.road.curve import Curve
from smpc.controller.settings import Noise, Vehicle

# A point of a trajectory holds the two inputs, then the six states. Other vehicles' states may follow.
ACCEL_CMD, YAW_RATE_CMD, S, OFFSET, HEADING, SPEED, ACCEL, YAW_RATE = range(8)
INPUTS, STATES, EGO = 2, 6, 8

_DIFFERENCE = 1e-5
_NUDGES = np.vstack([np.zeros(EGO), _DIFFERENCE * np.eye(EGO)])


def lag_response(lag_s: float, step_s: float) -> tuple[float, float, float]:
    """What remains of the difference from the command: at the step's end, on average, and averaged twice."""
    if lag_s == 0:
        return 0.0, 0.0, 0.0
    end = math.exp(-step_s / lag_s)
    mean = lag_s / step_s * (1 - end)
    return end, mean, lag_s / step_s * (1 - mean)


def advance(points: Floats, curve: Curve, vehicle: Vehicle, step_s: float) -> Floats:
    """The six states a step later: exact in the lags, the midpoint rule in the pose."""
    accel_cmd, yaw_cmd, s, offset, heading, speed, accel, yaw_rate = np.moveaxis(points, -1, 0)
    accel_end, accel_mean, accel_twice = lag_response(vehicle.accel_lag_s, step_s)
    yaw_end, yaw_mean, yaw_twice = lag_response(vehicle.yaw_rate_lag_s, step_s)
    accel_gap, yaw_gap = accel - accel_cmd, yaw_rate - yaw_cmd

    forward_m = step_s * (speed + step_s * (accel_cmd / 2 + accel_twice * accel_gap))
    turn_rad = step_s * (yaw_cmd + yaw_mean * yaw_gap)
    sideways_m = vehicle.slip_arm_m(speed) * turn_rad
    yaw_rad = heading + curve.heading_rad(s)
    middle_m = s + forward_m / 2
    middle_rad = yaw_rad + step_s * (yaw_cmd / 2 + yaw_twice * yaw_gap) - curve.heading_rad(middle_m)
    cos, sin = np.cos(middle_rad), np.sin(middle_rad)
    across_m = forward_m * sin + sideways_m * cos
    stretch = np.maximum(1 - (offset + across_m / 2) * curve.curvature_per_m(middle_m), 0.2)

    after = np.empty((*points.shape[:-1], STATES))
    after[..., 0] = s + (forward_m * cos - sideways_m * sin) / stretch
    after[..., 1] = offset + across_m
    after[..., 2] = yaw_rad + turn_rad - curve.heading_rad(after[..., 0])
    after[..., 3] = speed + step_s * (accel_cmd + accel_mean * accel_gap)
    after[..., 4] = accel_cmd + accel_end * accel_gap
    after[..., 5] = yaw_cmd + yaw_end * yaw_gap
    return after


def linearise(points: Floats, curve: Curve, vehicle: Vehicle, step_s: float) -> tuple[Floats, Floats]:
    """[B A] and c, such that the next state is about [B A] point + c."""
    after = advance(points[..., None, :] + _NUDGES, curve, vehicle, step_s)
    jacobian = (after[..., 1:, :] - after[..., :1, :]).mT / _DIFFERENCE
    # To second order a car that swerves covers less road. A plan that is short of room must not exploit that.
    jacobian[..., S - INPUTS, [YAW_RATE_CMD, HEADING, YAW_RATE]] = 0.0
    return jacobian, after[..., 0, :] - (jacobian @ points[..., None])[..., 0]


def noise_variances(speed_mps: Floats, noise: Noise, step_s: float) -> Floats:
    """Of the six states over one step. They vanish at rest, so a parked car does not drift."""
    stds = np.array([noise.along_m, noise.across_m, noise.heading_rad, noise.speed_mps, 0.0, 0.0])
    return (np.clip(speed_mps / noise.full_at_mps, 0, 1)[..., None] * stds) ** 2 * (step_s / 0.2)
