"""The libraries' QP solvers behind one call. Work is capped in iterations, never in time, so results repeat.

DAQP and OSQP release the interpreter lock while they solve. PIQP does not, so the worker may not use it.
"""

import math
from typing import NamedTuple

import daqp
import numpy as np
import osqp
import piqp
from scipy import sparse

from smpc.controller.arrays import Bools, Floats
from smpc.controller.compiled import kernel

_FAR = 1e30
_ROUGH = 1e-4  # the worker asks for no more
_DAQP_ACTIVE_AT_LOWER, _DAQP_SOFT = 3, 8
_PIQP_ITERATIONS = 120
DAQP_ITERATIONS = 1500


class QpResult(NamedTuple):
    x: Floats | None  # unchecked; None when the solver has no point to offer
    multipliers: Floats
    infeasible: bool
    iterations: int = 0


class Qp(NamedTuple):
    """Minimise |x|^2 subject to matrix @ x >= lower.

    A row with a penalty may be violated, at that penalty times the square of the violation.
    """

    matrix: Floats
    lower: Floats
    penalties: Floats
    expected: Bools  # the rows that probably bind: a warm start


def solve_qp(solver: str, qp: Qp, accuracy: float, daqp_iterations: int = DAQP_ITERATIONS) -> QpResult:
    """The solver gets rows of unit length, and only those that it can move. `qp.matrix` is used up."""
    count, size = qp.matrix.shape
    unit, norms = Qp(qp.matrix, np.empty(count), np.empty(count), np.empty(count, dtype=bool)), np.empty(count)
    movable, multipliers = _to_unit_rows(unit, norms, qp, accuracy), np.zeros(count)
    if movable < 0:
        return QpResult(None, multipliers, infeasible=True)
    if movable < count:
        unit = Qp._make([each[:movable] for each in unit])
    if movable == 0:
        found = QpResult(np.zeros(size), multipliers, infeasible=False)
    else:
        found = (
            _daqp(unit, daqp_iterations) if solver == "daqp" else {"piqp": _piqp, "osqp": _osqp}[solver](unit, accuracy)
        )
    if found.x is None or not math.isfinite(found.x @ found.x):
        return QpResult(None, multipliers, found.infeasible, found.iterations)
    _from_unit_rows(multipliers, found.multipliers, norms, qp)
    return QpResult(found.x[:size], multipliers, False, found.iterations)


@kernel
def _to_unit_rows(unit: Qp, norms: Floats, qp: Qp, accuracy: float) -> int:
    """Returns how many can be moved, or -1 if one that cannot is violated. The others get the norm 0."""
    count = 0
    for row in range(len(norms)):
        squares = 0.0
        for value in qp.matrix[row]:
            squares += value * value
        norms[row] = norm = 0.0 if squares <= 1e-18 else math.sqrt(squares)
        if norm == 0:
            if qp.penalties[row] == 0 and qp.lower[row] > accuracy:
                return -1
            continue
        per_norm = 1 / norm
        for column in range(qp.matrix.shape[1]):
            unit.matrix[count, column] = qp.matrix[row, column] * per_norm
        unit.lower[count], unit.penalties[count] = qp.lower[row] * per_norm, qp.penalties[row] * squares
        unit.expected[count] = qp.expected[row]
        count += 1
    return count


@kernel
def _from_unit_rows(multipliers: Floats, unit_multipliers: Floats, norms: Floats, qp: Qp) -> None:
    count = 0
    for row in range(len(norms)):
        if norms[row] == 0:
            multipliers[row] = 2 * qp.penalties[row] * max(qp.lower[row], 0.0)
        else:
            multipliers[row] = 2 * abs(unit_multipliers[count]) / norms[row]
            count += 1


def _daqp(qp: Qp, iterations: int) -> QpResult:
    """A dense active-set method, which is exact."""
    (count, size), soft = qp.matrix.shape, qp.penalties > 0
    model = daqp.Model()
    model.settings = {"primal_tol": 1e-8, "iter_limit": iterations}
    sense = (_DAQP_SOFT * soft + _DAQP_ACTIVE_AT_LOWER * qp.expected).astype(np.intc)
    # DAQP makes room for as many active rows as variables plus soft rows. Where rounding hides that a row depends on
    # others, it takes on more and writes beyond that room. So it is set up as if every row were soft.
    all_soft = np.full(count, _DAQP_SOFT, dtype=np.intc)
    flag, _ = model.setup(np.eye(size), np.zeros(size), qp.matrix, np.full(count, _FAR), qp.lower, all_soft)
    if flag < 0 or (flag := model.update(sense=sense)) < 0:
        return QpResult(None, np.zeros(count), infeasible=flag == -1)
    if soft.any():
        softness = 1 / np.where(soft, qp.penalties, 1.0)
        model.soft_weights(rho_l=softness, rho_u=softness)
    x, _, flag, info = model.solve()
    return QpResult(np.array(x) if flag > 0 else None, np.array(info["lam"]), flag == -1, info["iterations"])


def _with_slacks(qp: Qp) -> tuple[sparse.csc_matrix, sparse.csc_matrix]:
    """The Hessian and the matrix, with a further variable for each soft row."""
    soft, (rows, columns), size = qp.penalties.nonzero()[0], qp.matrix.nonzero(), qp.matrix.shape[1]
    values = np.concatenate([qp.matrix[rows, columns], qp.penalties[soft] ** -0.5])
    places = np.concatenate([rows, soft]), np.concatenate([columns, size + np.arange(len(soft))])
    return _identity(size + len(soft)), sparse.csc_matrix((values, places), (len(qp.lower), size + len(soft)))


def _identity(size: int) -> sparse.csc_matrix:
    steps = np.arange(size + 1, dtype=np.intc)
    return sparse.csc_matrix((np.ones(size), steps[:-1], steps), (size, size))


def _piqp(qp: Qp, accuracy: float) -> QpResult:
    """A sparse interior-point method: it takes much the same time however many rows bind."""
    (identity, matrix), solver = _with_slacks(qp), piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = accuracy
    settings.eps_duality_gap_rel, settings.max_iter, settings.preconditioner_iter = accuracy / 10, _PIQP_ITERATIONS, 0
    solver.setup(identity, np.zeros(matrix.shape[1]), G=matrix, h_l=qp.lower, h_u=np.full(len(qp.lower), np.inf))
    status, result = solver.solve(), solver.result
    multipliers = np.where(result.z_l > result.s_l, result.z_l, 0.0)  # none is ever exactly zero
    x = np.array(result.x) if status == piqp.PIQP_SOLVED else None
    return QpResult(x, multipliers, status == piqp.PIQP_PRIMAL_INFEASIBLE, result.info.iter)


def _osqp(qp: Qp, accuracy: float) -> QpResult:
    identity, matrix = _with_slacks(qp)
    gradient, upper = np.zeros(matrix.shape[1]), np.full(len(qp.lower), _FAR)
    result = solve_osqp(identity, gradient, matrix, qp.lower, upper, accuracy)
    if result.x is not None and accuracy < _ROUGH and (short := (qp.lower - matrix @ result.x).max()) > 10 * accuracy:
        # Near a stop many rows bind at once and it converges slowly. Aiming inside them gives a point that holds.
        inside = solve_osqp(identity, gradient, matrix, qp.lower + 3 * short, upper, accuracy)
        result = result if inside.x is None else inside
    return result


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
    return QpResult(None if infeasible else result.x, np.abs(result.y), infeasible, result.info.iter)
