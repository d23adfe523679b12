"""Limits on our own inputs and states."""

import math
from typing import Any

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.policy.model import (
    ACCEL,
    ACCEL_CMD,
    HEADING,
    INPUTS,
    OFFSET,
    SPEED,
    YAW_RATE,
    YAW_RATE_CMD,
    S,
    lag_response,
)
from smpc.controller.policy.rows import Group, Kind, Rows
from smpc.controller.policy.tree import Tree
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings

_ROLLING_MPS = 1.5


def rate_gains(settings: Settings) -> tuple[float, float]:
    """The mean rate of change over a step, per unit by which a command exceeds its state."""
    step_s, vehicle = settings.smpc.step_s, settings.vehicle
    accel, yaw = (lag_response(lag_s, step_s)[0] for lag_s in (vehicle.accel_lag_s, vehicle.yaw_rate_lag_s))
    return (1 - accel) / step_s, (1 - yaw) / step_s


def limit_rows(guess: Floats, tree: Tree, route: Route, settings: Settings) -> Rows:
    limits, vehicle = settings.limits, settings.vehicle
    jerk, yaw_gain = rate_gains(settings)
    # 1/v is convex, so its tangent at the guessed speed v is a safe bound: |r| <= a (2/v - speed/v^2).
    speed_mps = np.maximum(guess[..., SPEED], math.sqrt(limits.lateral_accel_mps2 / limits.curvature_per_m))
    lateral_jerk = yaw_gain * speed_mps
    # The curvature is r / v, so it changes at (r' - curvature * acceleration) / v.
    rolling_mps = np.maximum(guess[..., SPEED], _ROLLING_MPS)
    curvature = np.clip(guess[..., YAW_RATE] / rolling_mps, -limits.curvature_per_m, limits.curvature_per_m)
    right_m, left_m = route.edges_m(guess[..., S])
    half_m = vehicle.width_m / 2 + vehicle.length_m / 2 * np.minimum(np.abs(guess[..., HEADING]), 0.3)

    table: list[tuple[Kind, dict[int, Any], Any]] = [
        (Kind("acceleration limit", Group.ACTUATOR), {ACCEL_CMD: -1}, limits.accel_mps2),
        (Kind("braking limit", Group.ACTUATOR), {ACCEL_CMD: 1}, limits.decel_mps2),
        (Kind("jerk limit, up", Group.SMOOTHNESS), {ACCEL_CMD: -jerk, ACCEL: jerk}, limits.jerk_mps3),
        (Kind("jerk limit, down", Group.SMOOTHNESS), {ACCEL_CMD: jerk, ACCEL: -jerk}, limits.jerk_mps3),
        (Kind("speed limit", Group.SPEED), {SPEED: -1}, limits.speed_mps),
        (Kind("no reversing", Group.ACTUATOR, chance=False), {SPEED: 1}, 0.0),
        (Kind("road edge, left", Group.ROAD), {OFFSET: -1}, left_m - half_m),
        (Kind("road edge, right", Group.ROAD), {OFFSET: 1}, -right_m - half_m),
    ]
    for side, sign in (("left", -1), ("right", 1)):
        table += [
            (
                Kind(f"lateral acceleration, {side}", Group.ACTUATOR),
                {YAW_RATE_CMD: sign * speed_mps, SPEED: -limits.lateral_accel_mps2 / speed_mps},
                2 * limits.lateral_accel_mps2,
            ),
            (
                Kind(f"lateral jerk, {side}", Group.SMOOTHNESS),
                {YAW_RATE_CMD: sign * lateral_jerk, YAW_RATE: -sign * lateral_jerk},
                limits.lateral_jerk_mps3,
            ),
            (
                Kind(f"steering rate, {side}", Group.SMOOTHNESS, chance=False),
                {YAW_RATE_CMD: sign * yaw_gain, YAW_RATE: -sign * yaw_gain, ACCEL: -sign * curvature},
                limits.curvature_rate_per_m_s * rolling_mps,
            ),
            (
                Kind(f"turning circle, {side}", Group.ACTUATOR, chance=False),
                {YAW_RATE_CMD: sign, SPEED: limits.curvature_per_m},
                0.0,
            ),
        ]

    count, steps = tree.nodes.shape
    rows = Rows.blank([kind for kind, _, _ in table], count, steps, INPUTS + tree.z_size)
    leads = tree.leaders == np.arange(count)[:, None]
    for row, (kind, coefficients, constant) in enumerate(table):
        for column, value in coefficients.items():
            rows.coefficients[:, :, row, column] = value
        rows.constant[:, :, row] = constant
        # A row on the mean is the same in all modes of a node, so one copy is enough.
        span = slice(0, steps) if min(coefficients) < INPUTS else slice(1, steps + 1)
        rows.active[:, span, row] = True if kind.chance else leads
    return rows
