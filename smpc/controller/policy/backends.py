"""QP solvers behind one call. Work is capped in iterations, never in time, so results repeat.

DAQP and OSQP release the interpreter lock while they solve. PIQP does not, so the scheduler waits for a
worker that uses it. There it gets a quarter of the iterations that it gets in a tick, and DAQP takes over what needs
more.
"""

from collections.abc import Callable
from typing import NamedTuple

import daqp
import numpy as np
import osqp
import piqp
from scipy import sparse

from smpc.controller.arrays import Bools, Entries, Floats
from smpc.controller.settings import Backend

_FAR = 1e30
_ROUGH = 1e-4  # the worker asks for no more
_DAQP_ACTIVE_AT_LOWER, _DAQP_SOFT = 3, 8
_DENSE_UP_TO = 80_000  # rows times variables; beyond it DAQP's worst case is several times PIQP's
_PIQP_ITERATIONS = 120


class QpResult(NamedTuple):
    x: Floats | None  # unchecked; None when the solver has no point to offer
    multipliers: Floats
    infeasible: bool


class Qp(NamedTuple):
    """Minimise sum(diagonal * x^2) subject to matrix @ x >= lower.

    A row with a penalty may be violated, at that penalty times the square of the violation.
    """

    diagonal: Floats
    matrix: Entries
    lower: Floats
    penalties: Floats
    expected: Bools  # the rows that probably bind: a warm start


def solve_qp(backend: Backend, qp: Qp, accuracy: float) -> QpResult:
    """The solver gets a least-distance problem, with rows of unit length and only the variables that they touch."""
    root, (rows, columns, values) = np.sqrt(qp.diagonal), qp.matrix
    values = values / root[columns]
    norms = np.sqrt(np.bincount(rows, values * values, len(qp.lower)))
    multipliers = 2 * qp.penalties * np.maximum(qp.lower, 0.0)  # stands for the rows that nothing can move
    movable, x = norms > 1e-9, np.zeros(len(root))
    if (qp.lower[~movable & (qp.penalties == 0)] > accuracy).any():
        return QpResult(None, multipliers, infeasible=True)
    if not (kept := (movable[rows] & (values != 0)).nonzero()[0]).size:
        return QpResult(x, multipliers, infeasible=False)
    rows, columns, used = rows[kept], columns[kept], np.zeros(len(root), dtype=bool)
    used[columns] = True
    matrix = Entries((movable.cumsum() - 1)[rows], (used.cumsum() - 1)[columns], values[kept] / norms[rows])
    norms, root = norms[movable], root[used]
    unit = Qp(root, matrix, qp.lower[movable] / norms, qp.penalties[movable] * norms**2, qp.expected[movable])
    found, unit_multipliers, infeasible = _SOLVERS[backend](unit, accuracy)
    if found is None or not np.isfinite(found).all():
        return QpResult(None, multipliers, infeasible)
    x[used], multipliers[movable] = found[: len(root)] / root, 2 * unit_multipliers / norms
    return QpResult(x, multipliers, infeasible)


def _auto(qp: Qp, accuracy: float) -> QpResult:
    if len(qp.lower) * len(qp.diagonal) > _DENSE_UP_TO:
        if accuracy < _ROUGH:
            return _piqp(qp, accuracy)
        result = _piqp(qp, accuracy, _PIQP_ITERATIONS // 4)
        if result.x is not None or result.infeasible:
            return result
    return _daqp(qp, accuracy)


def _daqp(qp: Qp, accuracy: float) -> QpResult:
    """A dense active-set method, so it is exact whatever is asked."""
    count, size, soft = len(qp.lower), len(qp.diagonal), qp.penalties > 0
    matrix = np.zeros((count, size))
    matrix[qp.matrix.rows, qp.matrix.columns] = qp.matrix.values
    model = daqp.Model()
    model.settings = {"primal_tol": 1e-8, "iter_limit": 1500}
    sense = (_DAQP_SOFT * soft + _DAQP_ACTIVE_AT_LOWER * qp.expected).astype(np.intc)
    # DAQP makes room for as many active rows as variables plus soft rows. Where rounding hides that a row depends on
    # others, it takes on more and writes beyond that room. So it is set up as if every row were soft.
    all_soft = np.full(count, _DAQP_SOFT, dtype=np.intc)
    flag, _ = model.setup(np.eye(size), np.zeros(size), matrix, np.full(count, _FAR), qp.lower, all_soft)
    if flag < 0 or (flag := model.update(sense=sense)) < 0:
        return QpResult(None, np.zeros(count), infeasible=flag == -1)
    if soft.any():
        softness = 1 / np.where(soft, qp.penalties, 1.0)
        model.soft_weights(rho_l=softness, rho_u=softness)
    x, _, flag, info = model.solve()
    return QpResult(np.array(x) if flag > 0 else None, np.abs(info["lam"]), infeasible=flag == -1)


def _with_slacks(qp: Qp) -> tuple[sparse.csc_matrix, sparse.csc_matrix]:
    """The Hessian and the matrix, with a further variable for each soft row."""
    soft, size = qp.penalties.nonzero()[0], len(qp.diagonal)
    slacks = soft, size + np.arange(len(soft)), qp.penalties[soft] ** -0.5
    rows, columns, values = map(np.concatenate, zip(qp.matrix, slacks, strict=True))
    size += len(soft)
    return _identity(size), sparse.csc_matrix((values, (rows, columns)), (len(qp.lower), size))


def _identity(size: int) -> sparse.csc_matrix:
    steps = np.arange(size + 1, dtype=np.intc)
    return sparse.csc_matrix((np.ones(size), steps[:-1], steps), (size, size))


def _piqp(qp: Qp, accuracy: float, iterations: int = _PIQP_ITERATIONS) -> QpResult:
    """A sparse interior-point method: it takes much the same time however many rows bind."""
    (identity, matrix), solver = _with_slacks(qp), piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = accuracy
    settings.eps_duality_gap_rel, settings.max_iter, settings.preconditioner_iter = accuracy / 10, iterations, 0
    solver.setup(identity, np.zeros(matrix.shape[1]), G=matrix, h_l=qp.lower, h_u=np.full(len(qp.lower), np.inf))
    status, result = solver.solve(), solver.result
    multipliers = np.where(result.z_l > result.s_l, result.z_l, 0.0)  # none is ever exactly zero
    return QpResult(
        np.array(result.x) if status == piqp.PIQP_SOLVED else None, multipliers, status == piqp.PIQP_PRIMAL_INFEASIBLE
    )


def _osqp(qp: Qp, accuracy: float) -> QpResult:
    identity, matrix = _with_slacks(qp)
    gradient, upper = np.zeros(matrix.shape[1]), np.full(len(qp.lower), _FAR)
    result = solve_osqp(identity, gradient, matrix, qp.lower, upper, accuracy)
    if result.x is not None and accuracy < _ROUGH and (short := (qp.lower - matrix @ result.x).max()) > 10 * accuracy:
        # Near a stop many rows bind at once and it converges slowly. Aiming inside them gives a point that holds.
        inside = solve_osqp(identity, gradient, matrix, qp.lower + 3 * short, upper, accuracy)
        result = result if inside.x is None else inside
    return result


_SOLVERS: dict[Backend, Callable[[Qp, float], QpResult]] = {"auto": _auto, "daqp": _daqp, "piqp": _piqp, "osqp": _osqp}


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
