"""The documented Python interface: one problem in, the whole policy tree out. See docs/python.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import build_model
from smpc.controller.planning.one_shot import plan_once
from smpc.controller.planning.reference import Reference
from smpc.controller.policy.export import Policy, export_policy
from smpc.controller.prediction.given import LinearMode, MixtureMode, Prediction, checked_array, to_forecast
from smpc.controller.road.curve import Curve, arc_lengths
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.route import COLUMNS, Route
from smpc.controller.road.route_file import MAX_LENGTH_M
from smpc.controller.road.smoothing import resample
from smpc.controller.settings import Settings

__all__ = ["InputError", "LinearMode", "MixtureMode", "Policy", "Prediction", "Road", "solve"]


@dataclass(frozen=True)
class Road:
    centreline_m: ArrayLike = ((0.0, 0.0), (1.0, 0.0))  # (points, 2); it runs on straight beyond its ends
    lane_width_m: float = 3.5
    lanes_left: int = 0
    lanes_right: int = 0
    shoulder_m: float = 0.25


def solve(
    state: ArrayLike,
    reference: ArrayLike,
    predictions: Sequence[Prediction] = (),
    *,
    road: Road = Road(),
    settings: Mapping[str, Any] | None = None,
) -> Policy:
    """Plans one policy tree. Raises `InputError` for bad input.

    state: arc length, offset, heading error and speed; optionally acceleration and yaw rate too.
    reference: the first four, at each of N + 1 steps.
    settings: as under `controller` in a configuration file.
    """
    chosen = build_model(Settings, dict(settings or {}))
    steps, route = chosen.smpc.steps, _route(road)
    given = checked_array("state", state, (4,), (6,))
    if given[3] < 0:
        raise InputError(f"state: the speed is {given[3]:g}. Give 0 or more; the planner does not reverse.")
    wanted = checked_array(f"reference (for smpc.steps = {steps})", reference, (steps + 1, 4))
    if (np.diff(wanted[:, 0]) < 0).any() or (wanted[:, 3] < 0).any() or abs(wanted[0, 0] - given[0]) > 100:
        raise InputError("reference: it must begin near the state and run forwards, with speeds of 0 or more.")
    forecasts = [to_forecast(prediction, steps) for prediction in predictions]
    ids = [forecast.id for forecast in forecasts]
    if repeated := [name for name in ids if ids.count(name) > 1]:
        raise InputError(f"vehicle {repeated[0]!r} is given twice. Give each its own id.")
    point = np.concatenate([np.zeros(2), given, np.zeros(6 - len(given))])
    if len(given) == 4:
        point[-1] = given[3] * route.curve.curvature_per_m(given[0])
    plan = plan_once(point, Reference.through(wanted, route.curve, chosen), forecasts, route, chosen)
    if not plan.solution.usable:
        raise InputError("the solver found no plan, not even one that violates constraints. Check the input's units.")
    return export_policy(plan.problem, plan.solution, plan.gains)


def _route(road: Road) -> Route:
    count = len(road.centreline_m) if isinstance(road.centreline_m, Sequence | np.ndarray) else 2
    points_m = checked_array("road.centreline_m", road.centreline_m, (max(count, 2), 2))
    if not 0.1 < arc_lengths(points_m)[-1] <= MAX_LENGTH_M:
        raise InputError(f"road.centreline_m must be 0.1 to {MAX_LENGTH_M:g} m long.")
    curve, values = Curve(resample(points_m)), {}
    for name in ("lane_width_m", "lanes_left", "lanes_right", "shoulder_m"):
        value, column = float(checked_array(f"road.{name}", getattr(road, name), ())), COLUMNS[name]
        if not column.low <= value <= column.high:
            raise InputError(f"road.{name} is {value:g}. Give {column.low:g} to {column.high:g}.")
        values[name] = np.full(len(curve.s_m), value)
    return Route(LocalFrame(0.0, 0.0), curve, values)
