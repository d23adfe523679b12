"""Limits on our own inputs and states."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats
from smpc.controller.policy.model import (
    ACCEL,
    ACCEL_CMD,
    EGO,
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
from smpc.controller.settings import Limits, Settings, Vehicle

ACCEL_LIMIT_ROW = 0  # and the braking limit is the next
_ROLLING_MPS = 1.5
_ENDS, _SIDES = np.array([[1.0, 1.0, -1.0, -1.0], [1.0, -1.0, 1.0, -1.0]])[..., None, None]  # of the four corners


def rate_gains(vehicle: Vehicle, step_s: float) -> tuple[float, float]:
    """The mean rate of change over a step, per unit by which a command exceeds its state."""
    accel, yaw = (lag_response(lag_s, step_s)[0] for lag_s in (vehicle.accel_lag_s, vehicle.yaw_rate_lag_s))
    return (1 - accel) / step_s, (1 - yaw) / step_s


class _Terms(NamedTuple):
    """Every row is linear in these, which follow from the guess."""

    one: Any
    speed_mps: Any  # 1/v is convex, so its tangent at this speed is a safe bound: |r| <= a (2/v - speed/v^2)
    per_speed: Any
    rolling_mps: Any
    curvature: Any  # r / v, which changes at (r' - curvature * acceleration) / v
    nose_left_m: Any  # the bounds on offset + heading * arm, with the arm to that end
    nose_right_m: Any
    tail_left_m: Any
    tail_right_m: Any


class _Table(NamedTuple):
    kinds: list[Kind]
    per_term: Floats  # (terms, rows * 9): the coefficients on our own point, then the constant
    on_inputs: Bools
    by_chance: Bools


def limit_kinds(settings: Settings) -> list[Kind]:
    return _table(settings.limits, settings.vehicle, settings.smpc.step_s).kinds


def fill_limit_rows(rows: Rows, guess: Floats, tree: Tree, route: Route, settings: Settings) -> None:
    limits, vehicle = settings.limits, settings.vehicle
    table = _table(limits, vehicle, settings.smpc.step_s)
    speed_mps = np.maximum(guess[..., SPEED], math.sqrt(limits.lateral_accel_mps2 / limits.curvature_per_m))
    rolling_mps = np.maximum(guess[..., SPEED], _ROLLING_MPS)
    curvature = np.minimum(
        np.maximum(guess[..., YAW_RATE] / rolling_mps, -limits.curvature_per_m), limits.curvature_per_m
    )
    edges_m = _edge_bounds_m(guess, route, vehicle)
    terms = _Terms(np.ones(curvature.shape), speed_mps, 1 / speed_mps, rolling_mps, curvature, *edges_m)
    values = (np.array(terms).reshape(len(terms), -1).T @ table.per_term).reshape(*rows.constant.shape, EGO + 1)
    rows.coefficients[..., :EGO], rows.constant[:] = values[..., :EGO], values[..., EGO]
    # A row on the mean is the same in all modes of a node, so one copy is enough.
    wanted = (tree.leaders == np.arange(len(guess))[:, None])[..., None] | table.by_chance
    rows.active[:, :-1] = wanted & table.on_inputs
    rows.active[:, 1:] |= wanted & ~table.on_inputs


def _edge_bounds_m(guess: Floats, route: Route, vehicle: Vehicle) -> Floats:
    """(4, J, N + 1), in the order of `_Terms`. Each is exact at the guess: a bend curves away under a straight car."""
    s_m, offset_m, heading_rad = guess[..., S], guess[..., OFFSET], guess[..., HEADING]
    arms_m, half_m = _ENDS * vehicle.length_m / 2, _SIDES * vehicle.width_m / 2
    bend_per_m, cos, sin = route.curve.curvature_per_m(s_m + arms_m / 3), np.cos(heading_rad), np.sin(heading_rad)
    # On the inside of a bend the nearest point may be on our flank, where that is parallel to the road.
    flank_m = heading_rad / np.where(_SIDES * bend_per_m > 1e-3, bend_per_m, np.inf)
    on_flank = (flank_m * _ENDS > 0) & (np.abs(flank_m) < vehicle.length_m / 2)
    points_m = np.where(on_flank, flank_m, arms_m)
    ahead_m, left_m = points_m * cos - half_m * sin, offset_m + points_m * sin + half_m * cos
    stretch = np.maximum(1 - bend_per_m * left_m, 0.4)
    reached_m = left_m - bend_per_m * ahead_m**2 / (stretch + np.hypot(stretch, bend_per_m * ahead_m))
    right_edge_m, left_edge_m = route.edges_m(s_m + ahead_m / stretch)
    return np.where(_SIDES > 0, left_edge_m, right_edge_m) - reached_m + offset_m + arms_m * heading_rad


@lru_cache(maxsize=4)
def _table(limits: Limits, vehicle: Vehicle, step_s: float) -> _Table:
    one, speed_mps, per_speed, rolling_mps, curvature, *edges_m = np.eye(len(_Terms._fields))
    jerk, yaw_gain = rate_gains(vehicle, step_s)
    lateral_jerk = yaw_gain * speed_mps
    table: list[tuple[Kind, dict[int, Any], Any]] = [
        (Kind("acceleration limit", Group.ACTUATOR), {ACCEL_CMD: -1}, limits.accel_mps2),
        (Kind("braking limit", Group.ACTUATOR), {ACCEL_CMD: 1}, limits.decel_mps2),
        (Kind("jerk limit, up", Group.SMOOTHNESS), {ACCEL_CMD: -jerk, ACCEL: jerk}, limits.jerk_mps3),
        (Kind("jerk limit, down", Group.SMOOTHNESS), {ACCEL_CMD: jerk, ACCEL: -jerk}, limits.jerk_mps3),
        (Kind("speed limit", Group.SPEED), {SPEED: -1}, limits.speed_mps),
        (Kind("no reversing", Group.ACTUATOR, chance=False), {SPEED: 1}, 0.0),
    ]
    ends = ("", vehicle.length_m / 2, edges_m[:2]), (", at the rear", -vehicle.length_m / 2, edges_m[2:])
    for end, arm_m, (left_m, right_m) in ends:
        table += [
            (Kind(f"road edge, left{end}", Group.ROAD), {OFFSET: -1, HEADING: -arm_m}, left_m),
            (Kind(f"road edge, right{end}", Group.ROAD), {OFFSET: 1, HEADING: arm_m}, -right_m),
        ]
    for side, sign in (("left", -1), ("right", 1)):
        table += [
            (
                Kind(f"lateral acceleration, {side}", Group.ACTUATOR),
                {YAW_RATE_CMD: sign * speed_mps, SPEED: -limits.lateral_accel_mps2 * per_speed},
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

    per_term = np.zeros((len(one), len(table), EGO + 1))
    for row, (_, coefficients, constant) in enumerate(table):
        for column, value in (coefficients | {EGO: constant}).items():
            per_term[:, row, column] = value if np.ndim(value) else value * one
    kinds, on_inputs = [kind for kind, _, _ in table], [min(coefficients) < INPUTS for _, coefficients, _ in table]
    return _Table(kinds, per_term.reshape(len(one), -1), np.array(on_inputs), np.array([k.chance for k in kinds]))
