"""Our car in the Frenet frame, with first-order lags from each command to its effect."""

import math
from functools import lru_cache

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


def advance(points: Floats, curve: Curve, vehicle: Vehicle, step_s: float) -> Floats:
    """The six states a step later: exact in the lags, the midpoint rule in the pose."""
    columns = points.reshape(-1, EGO).T
    s, offset, heading, speed = columns[S : SPEED + 1]
    after = _linear_parts(vehicle.accel_lag_s, vehicle.yaw_rate_lag_s, step_s) @ columns
    forward_m, turn_rad, halfway_rad = after[:3]
    road_rad, middle_m = curve.heading_rad(s), s + forward_m / 2
    middle_rad = halfway_rad + road_rad - curve.heading_rad(middle_m)
    moved_m = (forward_m + 1j * vehicle.slip_arm_m(speed) * turn_rad) * np.exp(1j * middle_rad)
    stretch = np.maximum(1 - (offset + moved_m.imag / 2) * curve.curvature_per_m(middle_m), 0.2)
    next_m = s + moved_m.real / stretch
    after[:3] = next_m, offset + moved_m.imag, heading + road_rad + turn_rad - curve.heading_rad(next_m)
    return after.T.reshape(*points.shape[:-1], STATES)


def linearise(points: Floats, curve: Curve, vehicle: Vehicle, step_s: float) -> tuple[Floats, Floats]:
    """[B A] and c, such that the next state is about [B A] point + c."""
    after = advance(points[..., None, :] + _NUDGES, curve, vehicle, step_s)
    jacobian = (after[..., 1:, :] - after[..., :1, :]).mT / _DIFFERENCE
    # A car that swerves, or runs wide in a bend, covers less road. A plan that is short of room must not exploit that.
    jacobian[..., S - INPUTS, [YAW_RATE_CMD, OFFSET, HEADING, YAW_RATE]] = 0.0
    return jacobian, after[..., 0, :] - (jacobian @ points[..., None])[..., 0]


def noise_variances(speed_mps: Floats, noise: Noise, step_s: float) -> Floats:
    """Of the six states over one step. They vanish at rest, so a parked car does not drift."""
    stds = np.array([noise.along_m, noise.across_m, noise.heading_rad, noise.speed_mps, 0.0, 0.0])
    return (np.minimum(np.maximum(speed_mps / noise.full_at_mps, 0), 1)[..., None] * stds) ** 2 * (step_s / 0.2)


def with_more_braking(trajectory: Floats, decel_mps2: float, step_s: float, after_s: float = 0.0) -> Floats:
    """(J, N + 1, 8) with this deceleration added from `after_s` on. Only its places change, and it never backs up."""
    behind, braking_s = trajectory.copy(), np.maximum(np.arange(trajectory.shape[1]) * step_s - after_s, 0.0)
    behind[..., S] = np.maximum.accumulate(trajectory[..., S] - decel_mps2 * braking_s**2 / 2, axis=1)
    return behind
