from typing import Any, NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats
from smpc.controller.extras import import_extra
from smpc.controller.policy.gains import Gains, GainSet
from smpc.controller.policy.problem import Names, Problem
from smpc.controller.policy.regulators import lqr_gains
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
    solver_s: float  # as Clarabel reports it, over all rounds
    screened: Bools  # the rows that came close


def solve_socp(problem: Problem) -> SocpSolution | None:
    """None if it is infeasible. Rows enter as they come close, which leaves the optimum as it is."""
    program, rows, condensed, budget = Program(problem), problem.rows, problem.system.condensed, problem.budget
    sigmas = rows.sigmas(lqr_gains(problem.system).covariance(problem.system))
    chosen = rows.active & (rows.margins(problem.system.guess) - budget.even_eta * sigmas < _NEAR)
    solver_s = 0.0
    for remaining in reversed(range(_ROUNDS)):
        conic = program.conic(chosen if remaining else rows.active)
        result, taken_s = solve_clarabel(conic)
        solver_s += taken_s
        if result is None:
            return None
        x = np.array(result.x)
        trajectory, gains = condensed.trajectory(x), x[program.first_gain : program.first_eta]
        eta = np.full(len(trajectory), budget.even_eta)
        if problem.allocates_risk:
            eta = np.clip(eta + x[program.first_eta :][: len(eta)], 0.0, budget.max_eta)
        excess = rows.margins(trajectory) - program.backoffs(gains, eta)
        if not (rows.active & ~chosen & (excess < -_TOLERANCE)).any():
            break
        chosen |= rows.active & (excess < _NEAR)
    divisors = np.where(eta > _SMALLEST_ETA, eta, budget.even_eta)  # at eta = 0 any gains will do
    recovered = true_gains(problem.system, program.responses, gains, divisors)
    return SocpSolution(trajectory, eta, recovered, result.obj_val + conic.constant, solver_s, chosen)


def socp_gains(problem: Problem, previous: GainSet | None, rounds: int) -> GainSet:
    """In the place of the gain search. Where the program is infeasible, the LQR gains stand in."""
    solution = solve_socp(problem)
    gains = solution.gains if solution else lqr_gains(problem.system)
    return GainSet(Names.of(problem), gains, np.zeros(problem.rows.constant.shape))


def solve_clarabel(conic: Conic) -> tuple[Any, float]:
    """Its result, or None where it has no solution; and the seconds that it took."""
    clarabel = import_extra("clarabel", "bench")
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    cones = [clarabel.ZeroConeT(conic.zero_rows), clarabel.NonnegativeConeT(conic.linear_rows)]
    cones += map(clarabel.SecondOrderConeT, conic.cone_sizes)
    result = clarabel.DefaultSolver(conic.hessian, conic.gradient, -conic.matrix, conic.offset, cones, settings).solve()
    solved = result.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
    return result if solved else None, result.solve_time
