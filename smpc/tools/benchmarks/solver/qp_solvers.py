"""DAQP, PIQP and OSQP on the same QPs: those of the fast loop, with the gains that it held."""

import time
from typing import Any, get_args

import numpy as np

from smpc.controller.policy.feedforward import solve_feedforward
from smpc.controller.policy.problem import Status
from smpc.controller.policy.regulators import lqr_gains
from smpc.controller.settings import Backend
from smpc.tools.benchmarks.solver.captured import Captured

_SAME_COST = 1e-3


def time_qp_solvers(captured: Captured) -> dict[str, tuple[float, bool]]:
    """By back end: the milliseconds of a solve without a warm start, and whether it came to the exact solver's result.

    Each time is the lesser of two, so that the worst case is the solver's and not the computer's.
    """
    problem = captured.problem
    gains = captured.previous.fitted(problem) if captured.previous else lqr_gains(problem.system)
    sigmas = problem.rows.sigmas(gains.covariance(problem.system))
    exact, found = solve_feedforward(problem, sigmas, "daqp"), {}
    for backend in get_args(Backend):
        taken_s = []
        for _ in range(2):
            started_s = time.perf_counter()
            solution = solve_feedforward(problem, sigmas, backend)
            taken_s.append(time.perf_counter() - started_s)
        same = abs(solution.mean_cost - exact.mean_cost) <= _SAME_COST * max(abs(exact.mean_cost), 1.0)
        agrees = solution.usable and same if exact.status is Status.FEASIBLE else not solution.usable
        found[backend] = 1e3 * min(taken_s), agrees
    return found


def qp_rows(name: str, results: list[dict[str, tuple[float, bool]]]) -> list[dict[str, Any]]:
    return [
        {
            "problem": name,
            "backend": backend,
            "median_ms": round(float(np.median([result[backend][0] for result in results])), 2),
            "worst_ms": round(max(result[backend][0] for result in results), 2),
            "disagrees": sum(not result[backend][1] for result in results),
        }
        for backend in results[0]
    ]
