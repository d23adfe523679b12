"""Limits on our own inputs and states."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.compiled import inlined, kernel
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
from smpc.controller.policy.rows import Group, Kind, Rows, Table
from smpc.controller.policy.tree import Tree
from smpc.controller.road.lookup import centre_at, edges_at_m
from smpc.controller.road.route import Route
from smpc.controller.settings import Limits, Settings, Vehicle

ACCEL_LIMIT_ROW = 0  # and the braking limit is the next
_ROLLING_MPS = 1.5


def rate_gains(vehicle: Vehicle, step_s: float) -> tuple[float, float]:
    """The mean rate of change over a step, per unit by which a command exceeds its state."""
    accel, yaw = (lag_response(lag_s, step_s)[0] for lag_s in (vehicle.accel_lag_s, vehicle.yaw_rate_lag_s))
    return (1 - accel) / step_s, (1 - yaw) / step_s


class _Terms(NamedTuple):
    """Every row is linear in these, which follow from the guess."""

    one: float
    speed_mps: float  # 1/v is convex, so its tangent at this speed is a safe bound: |r| <= a (2/v - speed/v^2)
    per_speed: float
    rolling_mps: float
    curvature: float  # r / v, which changes at (r' - curvature * acceleration) / v
    nose_left_m: float  # the bounds on offset + heading * arm, with the arm to that end
    nose_right_m: float
    tail_left_m: float
    tail_right_m: float


class _Recipe(NamedTuple):
    """Each entry adds value * term to a column of a row. The column after our own point is the constant."""

    term: Ints
    row: Ints
    column: Ints
    value: Floats
    on_inputs: Bools  # by row
    half_length_m: float
    half_width_m: float
    most_curvature_per_m: float
    slowest_mps: float  # below it the turning circle binds, and not the lateral acceleration


def limit_kinds(settings: Settings) -> list[Kind]:
    return _table(settings.limits, settings.vehicle, settings.smpc.step_s)[0]


def fill_limit_rows(rows: Rows, guess: Floats, tree: Tree, route: Route, settings: Settings) -> None:
    """They are the first of `rows`."""
    recipe = _table(settings.limits, settings.vehicle, settings.smpc.step_s)[1]
    _fill(rows.table, recipe, guess, tree.leaders, route.table)


@kernel
def _fill(rows: Table, recipe: _Recipe, guess: Floats, leaders: Ints, road: Floats) -> None:
    count, steps = leaders.shape
    for mode in range(count):
        for step in range(steps + 1):
            terms = _terms(guess[mode, step], recipe, road)
            for entry in range(len(recipe.value)):
                row, value = recipe.row[entry], recipe.value[entry] * terms[recipe.term[entry]]
                if recipe.column[entry] == EGO:
                    rows.constant[mode, step, row] += value
                else:
                    rows.own[mode, step, row, recipe.column[entry]] += value
        for step in range(steps):
            for row in range(len(recipe.on_inputs)):
                # A row on the mean is the same in all modes of a node, so one copy is enough.
                wanted = leaders[mode, step] == mode or rows.by_chance[row] > 0
                rows.active[mode, step if recipe.on_inputs[row] else step + 1, row] = wanted


@inlined
def _terms(point: Floats, recipe: _Recipe, road: Floats) -> _Terms:
    speed_mps, rolling_mps = max(point[SPEED], recipe.slowest_mps), max(point[SPEED], _ROLLING_MPS)
    curvature = min(max(point[YAW_RATE] / rolling_mps, -recipe.most_curvature_per_m), recipe.most_curvature_per_m)
    nose_left_m, nose_right_m = _edge_bounds_m(point, recipe.half_length_m, recipe.half_width_m, road)
    tail_left_m, tail_right_m = _edge_bounds_m(point, -recipe.half_length_m, recipe.half_width_m, road)
    return _Terms(
        1.0, speed_mps, 1 / speed_mps, rolling_mps, curvature, nose_left_m, nose_right_m, tail_left_m, tail_right_m
    )


@inlined
def _edge_bounds_m(point: Floats, arm_m: float, half_width_m: float, road: Floats) -> tuple[float, float]:
    """On the left and the right. Each is exact at the guess: a bend curves away under a straight car."""
    bend_per_m = centre_at(road, point[S] + arm_m / 3).curvature_per_m
    linear_m = point[OFFSET] + arm_m * point[HEADING]
    left_at_m, left_m = _outermost_m(point, arm_m, half_width_m, bend_per_m)
    right_at_m, right_m = _outermost_m(point, arm_m, -half_width_m, bend_per_m)
    return edges_at_m(road, left_at_m)[1] - left_m + linear_m, edges_at_m(road, right_at_m)[0] - right_m + linear_m


@inlined
def _outermost_m(point: Floats, arm_m: float, side_m: float, bend_per_m: float) -> tuple[float, float]:
    """Arc length and offset of a corner; on the inside of a bend, of where our flank is parallel to the road."""
    heading_rad = point[HEADING]
    if math.copysign(1.0, side_m) * bend_per_m > 1e-3 and 0 < heading_rad / bend_per_m / arm_m < 1:
        arm_m = heading_rad / bend_per_m
    cos, sin = math.cos(heading_rad), math.sin(heading_rad)
    ahead_m, left_m = arm_m * cos - side_m * sin, point[OFFSET] + arm_m * sin + side_m * cos
    stretch = max(1 - bend_per_m * left_m, 0.4)
    fallen_away_m = bend_per_m * ahead_m**2 / (stretch + math.sqrt(stretch**2 + (bend_per_m * ahead_m) ** 2))
    return point[S] + ahead_m / stretch, left_m - fallen_away_m


@lru_cache(maxsize=4)
def _table(limits: Limits, vehicle: Vehicle, step_s: float) -> tuple[list[Kind], _Recipe]:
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
    entries = np.array(per_term.nonzero())
    slowest_mps = math.sqrt(limits.lateral_accel_mps2 / limits.curvature_per_m)
    numbers = vehicle.length_m / 2, vehicle.width_m / 2, float(limits.curvature_per_m), slowest_mps
    return kinds, _Recipe._make([*entries, per_term[per_term != 0], np.array(on_inputs), *numbers])
