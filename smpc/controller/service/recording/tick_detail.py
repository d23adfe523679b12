"""A tick and a gain set as they are logged. Pictures are rounded to centimetres; inputs of playback are exact."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.core import Tick
from smpc.controller.planning.driver import Intent
from smpc.controller.planning.explanation import explanation
from smpc.controller.policy.gains import Gains, GainSet
from smpc.controller.policy.model import ACCEL_CMD, OFFSET, SPEED, YAW_RATE_CMD, S
from smpc.controller.policy.problem import Names
from smpc.controller.prediction.forecast import Forecast
from smpc.controller.road.route import Route
from smpc.controller.service.recording.state import read_array

_BINDING_ROWS = 6
_ALL_PREDICTIONS_UP_TO = 8


def _rounded(values: Any, decimals: int = 2) -> Any:
    return np.nan_to_num(values, nan=0.0, posinf=0.0, neginf=0.0).round(decimals).tolist()


def tick_detail(tick: Tick, route: Route) -> dict[str, Any]:
    ego, intent = tick.ego, tick.intent
    detail: dict[str, Any] = {
        "mode": tick.command.mode.name.lower(),
        "fault_texts": [fault.explain(measured) for fault, measured in tick.findings.items()],
        "ego": ego and _rounded([ego.x_m, ego.y_m, ego.yaw_rad, ego.speed_mps, ego.accel_mps2], 3),
        "vehicles": [
            [track.id, *_rounded([track.x_m, track.y_m, track.yaw_rad, track.speed_mps, track.length_m, track.width_m])]
            for track in (tick.scene.coasted(ego.time_s) if ego else tick.scene.tracks)
        ],
        "lights": tick.scene.lights,
    }
    if intent and intent.plan.solution.usable:
        steps = intent.plan.problem.settings.steps
        tree = intent.plan.problem.tree  # in a crowd, only the vehicles that the plan had to mind
        minded = dict.fromkeys([*tree.branched, *(other.forecast for other in tree.bystanders)])
        shown = intent.forecasts if len(intent.forecasts) <= _ALL_PREDICTIONS_UP_TO else minded
        detail["predictions"] = {forecast.id: _prediction(forecast, steps) for forecast in shown}
        detail |= _plan(intent, route)
    return detail


def _prediction(forecast: Forecast, steps: int) -> dict[str, Any]:
    """Per mode and step: x, y, and the standard deviations along and across an ellipse's axis, and its angle."""
    modes = {}
    for mode in forecast.modes:
        xx, xy, yy = (mode.covariance[:, row, column] for row, column in ((0, 0), (0, 1), (1, 1)))
        middle, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
        axes: Floats = np.sqrt(np.maximum([middle + radius, middle - radius], 0.0))
        points = np.column_stack([mode.mean[: steps + 1, :2], *axes, np.arctan2(2 * xy, xx - yy) / 2])
        modes[mode.name] = {"probability": round(mode.probability, 4), "steps": _rounded(points)}
    return modes


def _plan(intent: Intent, route: Route) -> dict[str, Any]:
    plan, reference = intent.plan, intent.reference
    problem, trajectory, tree = plan.problem, plan.solution.trajectory, plan.problem.tree
    position_m = route.curve.position_m(trajectory[..., S], trajectory[..., OFFSET])
    points = np.concatenate([position_m, trajectory[..., [SPEED, ACCEL_CMD, YAW_RATE_CMD]]], axis=-1)
    risks = problem.budget.tail_bound(plan.solution.eta)
    s_m, path = trajectory[0, 0, S], reference.path
    return {
        "reference": {
            "lane": intent.lane,
            "reason": intent.reason,
            **{
                name: round(float(np.interp(s_m, path.s_m, getattr(path, name))), 4)
                for name in ("offset_m", "speed_mps", "turn_per_m")
            },
        },
        "search": explanation(intent),
        "dropped_probability": tree.dropped,
        "confusion_probability": tree.confusion,
        "branches": [
            {"modes": dict(key), "probability": p, "eta": eta, "risk": risk, "nodes": nodes, "steps": steps}
            for key, p, eta, risk, nodes, steps in zip(
                tree.keys,
                _rounded(tree.probability, 4),
                _rounded(plan.solution.eta),
                _rounded(risks, 5),
                tree.nodes.tolist(),
                _rounded(points),
                strict=True,
            )
        ],
        "binding": [
            {
                "constraint": row.label,
                "branch": (branch := tree.keys.index(row.mode)),
                "step": row.step,
                "multiplier": round(row.multiplier, 3),
                "behind": plan.behind[branch],
            }
            for row in plan.solution.binding(problem, _BINDING_ROWS)
        ],
    }


def describe_gains(gain_set: GainSet) -> dict[str, Any]:
    names, gains = gain_set.names, gain_set.gains
    # Modes that share a node share its gain, so each is stored once.
    distinct, index = np.unique(gains.feedback.reshape(-1, *gains.feedback.shape[2:]), axis=0, return_inverse=True)
    short = distinct.astype(np.float16) if np.abs(distinct).max() < 6e4 else distinct
    return {
        "snapshot_s": names.time_s,
        "modes": names.keys,
        "probability": names.probability.tolist(),
        "layout": {name: [place.start, place.stop] for name, place in names.layout.items()},
        "gains": short if (short == distinct).all() else distinct,
        "index": index.reshape(gains.feedback.shape[:2]).tolist(),
        "disturbance": gains.disturbance,
    }


def rebuild_gains(stored: Mapping[str, Any]) -> GainSet:
    keys = tuple(tuple((vehicle, mode) for vehicle, mode in key) for key in stored["modes"])
    layout = {name: slice(*ends) for name, ends in stored["layout"].items()}
    names = Names(stored["snapshot_s"], keys, np.array(stored["probability"]), layout, ())
    feedback = read_array(stored["gains"]).astype(float)[np.array(stored["index"])]
    return GainSet(names, Gains(feedback, stored["disturbance"] and read_array(stored["disturbance"])), np.zeros(0))
