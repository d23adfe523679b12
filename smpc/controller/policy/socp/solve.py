from typing import Any, NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.files.text import InputError
from smpc.controller.policy.gains import Gains, GainSet, lqr_gains
from smpc.controller.policy.problem import Names, Problem
from smpc.controller.policy.socp.parameters import true_gains
from smpc.controller.policy.socp.program import Conic, Program

_ROUNDS = 12
_NEAR = 0.1
_TOLERANCE = 1e-5
_SMALLEST_ETA = 1e-3


class SocpSolution(NamedTuple):
    trajectory: Floats
    eta: Floats
    gains: Gains
    objective: float  # the program's own; compare methods on the true expected cost instead


def solve_socp(problem: Problem) -> SocpSolution | None:
    """None if it is infeasible. Rows enter as they come close, which leaves the optimum as it is."""
    program, rows, condensed, budget = Program(problem), problem.rows, problem.system.condensed, problem.budget
    sigmas = rows.sigmas(lqr_gains(problem.system).covariance(problem.system))
    chosen = rows.active & (problem.margins(problem.system.guess) - budget.even_eta * sigmas < _NEAR)
    for remaining in reversed(range(_ROUNDS)):
        conic = program.conic(chosen if remaining else rows.active)
        if (result := _clarabel(conic)) is None:
            return None
        x = np.array(result.x)
        trajectory, gains = condensed.trajectory(x), x[program.first_gain : program.first_eta]
        eta = np.full(len(trajectory), budget.even_eta)
        if problem.allocates_risk:
            eta = np.clip(eta + x[program.first_eta :][: len(eta)], 0.0, budget.max_eta)
        excess = problem.margins(trajectory) - program.backoffs(gains, eta)
        if not (rows.active & ~chosen & (excess < -_TOLERANCE)).any():
            break
        chosen |= rows.active & (excess < _NEAR)
    divisors = np.where(eta > _SMALLEST_ETA, eta, budget.even_eta)  # at eta = 0 any gains will do
    recovered = true_gains(problem.system, program.responses, gains, divisors)
    return SocpSolution(trajectory, eta, recovered, result.obj_val + conic.constant)


def socp_gains(problem: Problem, previous: GainSet | None, rounds: int) -> GainSet:
    """In the place of the gain search. Where the program is infeasible, the LQR gains stand in."""
    solution = solve_socp(problem)
    gains = solution.gains if solution else lqr_gains(problem.system)
    return GainSet(Names.of(problem), gains, np.zeros(problem.rows.constant.shape))


def _clarabel(conic: Conic) -> Any:
    try:
        import clarabel
    except ImportError:
        raise InputError("the SOCP needs an extra. Install smpc with it: pip install '.[bench]'") from None
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    cones = [clarabel.NonnegativeConeT(conic.linear_rows), *map(clarabel.SecondOrderConeT, conic.cone_sizes)]
    result = clarabel.DefaultSolver(conic.hessian, conic.gradient, -conic.matrix, conic.offset, cones, settings).solve()
    return result if result.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved) else None
