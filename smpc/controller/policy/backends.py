"""QP solvers behind one call. Work is capped in iterations, never in time, so results repeat.

Both release the interpreter lock while they solve.
"""

from collections.abc import Callable
from typing import NamedTuple

import daqp
import numpy as np
import osqp
from scipy import sparse

from smpc.controller.arrays import Bools, Floats
from smpc.controller.settings import Backend

_FAR = 1e30
_ROUGH = 1e-4  # the worker asks for no more
_DAQP_ACTIVE_AT_LOWER, _DAQP_SOFT = 3, 8


class QpResult(NamedTuple):
    x: Floats | None  # unchecked; None when the solver has no point to offer
    multipliers: Floats
    infeasible: bool


class Qp(NamedTuple):
    """Minimise sum(diagonal * x^2) subject to matrix @ x >= lower.

    A row with a penalty may be violated, at that penalty times the square of the violation.
    """

    diagonal: Floats
    matrix: Floats
    lower: Floats
    penalties: Floats
    expected: Bools  # the rows that probably bind: a warm start


def solve_qp(backend: Backend, qp: Qp, accuracy: float) -> QpResult:
    return solve_with(SOLVERS[backend], qp, accuracy)


def solve_with(solver: Callable[[Qp, float], QpResult], qp: Qp, accuracy: float) -> QpResult:
    """The solver gets a least-distance problem: the diagonal is scaled away, and each row has unit length."""
    root = np.sqrt(qp.diagonal)
    scaled = qp.matrix / root
    norms = np.sqrt(np.einsum("ij,ij->i", scaled, scaled))
    multipliers = 2 * qp.penalties * np.maximum(qp.lower, 0.0)  # stands for the rows that nothing can move
    movable: Bools | slice = slice(None)
    if not norms.min() > 1e-9:
        movable = norms > 1e-9
        if (qp.lower[~movable & (qp.penalties == 0)] > accuracy).any():
            return QpResult(None, multipliers, infeasible=True)
        if not np.any(movable):
            return QpResult(np.zeros(len(root)), multipliers, infeasible=False)
    norms = norms[movable]
    unit = Qp(
        root,
        scaled[movable] / norms[:, None],
        qp.lower[movable] / norms,
        qp.penalties[movable] * norms**2,
        qp.expected[movable],
    )
    x, unit_multipliers, infeasible = solver(unit, accuracy)
    if x is None or not np.isfinite(x).all():
        return QpResult(None, multipliers, infeasible)
    multipliers[movable] = 2 * unit_multipliers / norms
    return QpResult(x / root, multipliers, infeasible)


def _daqp(qp: Qp, accuracy: float) -> QpResult:
    """An active-set method, so it is exact whatever is asked."""
    count, size = qp.matrix.shape
    soft = qp.penalties > 0
    model = daqp.Model()
    model.settings = {"primal_tol": 1e-8, "iter_limit": 1500}
    sense = (_DAQP_SOFT * soft + _DAQP_ACTIVE_AT_LOWER * qp.expected).astype(np.intc)
    flag, _ = model.setup(np.eye(size), np.zeros(size), qp.matrix, np.full(count, _FAR), qp.lower, sense)
    if flag < 0:
        return QpResult(None, np.zeros(count), infeasible=flag == -1)
    if soft.any():
        softness = 1 / np.where(soft, qp.penalties, 1.0)
        model.soft_weights(rho_l=softness, rho_u=softness)
    x, _, flag, info = model.solve()
    return QpResult(np.array(x) if flag > 0 else None, np.abs(info["lam"]), infeasible=flag == -1)


def with_slacks(qp: Qp) -> sparse.csc_matrix:
    """The matrix, with a further variable for each soft row."""
    soft = np.flatnonzero(qp.penalties)
    slacks = np.zeros((len(qp.lower), len(soft)))
    slacks[soft, np.arange(len(soft))] = qp.penalties[soft] ** -0.5
    return sparse.csc_matrix(np.hstack([qp.matrix, slacks]))


def _osqp(qp: Qp, accuracy: float) -> QpResult:
    (count, size), matrix = qp.matrix.shape, with_slacks(qp)
    identity = sparse.identity(matrix.shape[1], format="csc")
    gradient, upper = np.zeros(matrix.shape[1]), np.full(count, _FAR)
    result = solve_osqp(identity, gradient, matrix, qp.lower, upper, accuracy)
    if result.x is not None and accuracy < _ROUGH and (short := (qp.lower - matrix @ result.x).max()) > 10 * accuracy:
        # Near a stop many rows bind at once and it converges slowly. Aiming inside them gives a point that holds.
        inside = solve_osqp(identity, gradient, matrix, qp.lower + 3 * short, upper, accuracy)
        result = result if inside.x is None else inside
    return result._replace(x=None if result.x is None else result.x[:size])


SOLVERS = {"daqp": _daqp, "osqp": _osqp}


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
        max_iter=4000 if accuracy < _ROUGH else 600,
        adaptive_rho_interval=25,  # left to itself, OSQP may choose this from the clock
    )
    result = solver.solve(raise_error=False)
    status = osqp.SolverStatus(result.info.status_val)
    infeasible = status.name.startswith("OSQP_PRIMAL_INFEASIBLE")
    return QpResult(None if infeasible else result.x, np.abs(result.y), infeasible)
