"""One tick's problem in a file of its own, to be solved again alone."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from smpc.controller.files.text import InputError, read_text, write_text
from smpc.controller.planning.smpc_planner import Plan
from smpc.controller.policy.feedforward import Slack, solve_feedforward
from smpc.controller.policy.model import EGO, INPUTS, STATES
from smpc.controller.policy.problem import Problem, Status
from smpc.controller.service.recording.encoder import to_json
from smpc.controller.service.recording.state import capture, restore
from smpc.controller.settings import Smpc

VERSION = 1
_MAX_BYTES = 200_000_000


def save_problem(plan: Plan, path: Path) -> None:
    settings = plan.problem.settings
    stored = {
        "smpc_problem": VERSION,
        "settings": settings.model_dump(mode="json"),
        "plan": capture(plan, {"smpc": settings}),
    }
    write_text(path, to_json(stored).decode())


def _fits_together(problem: Problem) -> bool:
    """Kernels check no index, so a damaged file would crash them."""
    system, rows, nodes = problem.system, problem.rows, problem.tree.nodes
    modes, steps, size = len(problem.tree.probability), problem.settings.steps, problem.tree.z_size
    points, each_row = (modes, steps + 1, EGO), (modes, steps + 1, len(rows.kinds))
    shapes = [
        (nodes, (modes, steps)),
        (system.dynamics, (modes, steps, size, INPUTS + size)),
        (system.noise, (modes, steps, size, size)),
        (system.drift, (modes, steps, STATES)),
        (system.weights, (steps + 1, EGO, EGO)),
        (system.guess, points),
        (system.target, points),
        (rows.own, (*each_row, EGO)),
        (rows.normal, (*each_row, 2)),
        *((array, each_row) for array in (rows.constant, rows.active, rows.outside_variance)),
    ]
    return (
        all(array.shape == shape for array, shape in shapes)
        and all(0 <= kind.others_at <= size for kind in rows.kinds)
        and bool(nodes.min() == 0 and nodes.max() < nodes.size and (np.diff(nodes) > 0).all())
    )


def solve_saved(path: Path) -> dict[str, Any]:
    text = read_text(path, _MAX_BYTES)
    try:
        stored = json.loads(text)
        if stored["smpc_problem"] != VERSION:
            raise ValueError
        plan: Plan = restore(stored["plan"], {"smpc": Smpc(**stored["settings"])})
        problem = plan.problem
        if not _fits_together(problem):
            raise ValueError
        sigmas = problem.rows.sigmas(plan.gains.covariance(problem.system))
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, RecursionError):
        raise InputError(f"{path}: not a problem saved by this release. Save it again from its log.") from None
    solution = solve_feedforward(problem, sigmas, problem.settings.backend)
    if solution.status is Status.INFEASIBLE:
        solution = solve_feedforward(problem, sigmas, problem.settings.backend, Slack.KEEP_ACTUATORS)
    command, then = solution.trajectory[0, 0, :INPUTS], plan.solution.trajectory[0, 0, :INPUTS]
    return {
        "status": solution.status.value,
        "status_then": plan.solution.status.value,
        "command": command.tolist(),
        "command_then": then.tolist(),
        "agrees": solution.status is plan.solution.status and bool(np.abs(command - then).max() < 1e-4),
        "eta": solution.eta.round(3).tolist(),
        "binding": [{**row._asdict(), "mode": dict(row.mode)} for row in solution.binding(problem, 5)],
    }
