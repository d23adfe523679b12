"""QP solvers behind one call. Work is capped in iterations, never in time, so results repeat.

Both release the interpreter lock while they solve.
"""

from typing import NamedTuple

import daqp
import numpy as np
import osqp
from scipy import sparse

from smpc.controller.arrays import Floats
from smpc.controller.settings import Backend

_FAR = 1e30


class QpResult(NamedTuple):
    x: Floats | None  # unchecked; None when the solver has no point to offer
    multipliers: Floats
    infeasible: bool


def solve_qp(backend: Backend, diagonal: Floats, matrix: Floats, lower: Floats, accuracy: float) -> QpResult:
    """Minimise sum(diagonal * x^2) subject to matrix @ x >= lower."""
    root = np.sqrt(diagonal)
    scaled = matrix / root
    norms = np.maximum(np.sqrt(np.einsum("ij,ij->i", scaled, scaled)), 1e-6)
    scaled /= norms[:, None]
    x, multipliers, infeasible = (_daqp if backend == "daqp" else _osqp)(scaled, lower / norms, accuracy)
    if x is None or not np.isfinite(x).all():
        return QpResult(None, np.zeros(len(lower)), infeasible)
    return QpResult(x / root, 2 * multipliers / norms, infeasible)


def _daqp(matrix: Floats, lower: Floats, accuracy: float) -> QpResult:
    count, size = matrix.shape
    x, _, flag, info = daqp.solve(
        np.eye(size), np.zeros(size), matrix, np.full(count, _FAR), lower, primal_tol=1e-8, iter_limit=2000
    )
    return QpResult(x if flag > 0 else None, np.abs(info["lam"]), infeasible=flag == -1)


def _osqp(matrix: Floats, lower: Floats, accuracy: float) -> QpResult:
    count, size = matrix.shape
    identity = sparse.identity(size, format="csc")
    return solve_osqp(
        identity, np.zeros(size), sparse.csc_matrix(matrix), lower, np.full(count, _FAR), accuracy
    )


def solve_osqp(
    hessian: sparse.csc_matrix,
    gradient: Floats,
    matrix: sparse.csc_matrix,
    lower: Floats,
    upper: Floats,
    accuracy: float,
) -> QpResult:
    """Minimise x' hessian x / 2 + gradient' x subject to lower <= matrix @ x <= upper."""
    solver = osqp.OSQP(algebra="builtin")
    solver.setup(
        hessian,
        gradient,
        matrix,
        lower,
        upper,
        verbose=False,
        eps_abs=accuracy,
        eps_rel=accuracy,
        max_iter=4000 if accuracy < 1e-4 else 600,
        adaptive_rho_interval=25,  # left to itself, OSQP may choose this from the clock
    )
    result = solver.solve(raise_error=False)
    status = osqp.SolverStatus(result.info.status_val)
    infeasible = status.name.startswith("OSQP_PRIMAL_INFEASIBLE")
    return QpResult(None if infeasible else result.x, np.abs(result.y), infeasible)
