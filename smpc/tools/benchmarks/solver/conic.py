"""The time that Clarabel and ECOS take on the paper's whole program, in its condensed and its sparse form."""

import multiprocessing
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular
from threadpoolctl import threadpool_limits

from smpc.controller.extras import import_extra
from smpc.controller.policy.problem import Problem
from smpc.controller.policy.socp.program import RIDGE, Conic, Program
from smpc.controller.policy.socp.solve import solve_clarabel
from smpc.tools.benchmarks.solver.sparse_form import sparse_conic

_BUILT_WITHIN_S = 120.0


class Answer(NamedTuple):
    seconds: float  # in the solver alone
    objective: float | None  # None where it found no solution


def condensed_conic(program: Program) -> Conic:
    return program.conic(program.problem.rows.active)


def clarabel_run(conic: Conic) -> Callable[[], Answer]:
    def run() -> Answer:
        result, seconds = solve_clarabel(conic)
        return Answer(seconds, float(result.obj_val + conic.constant) if result else None)

    return run


def ecos_run(conic: Conic) -> Callable[[], Answer]:
    """ECOS takes no quadratic cost, so it minimises t >= |root x + shift|, which has the same minimiser."""
    import ecos

    lower, pivots, order = qdldl.Solver(conic.hessian, upper=True).factors()
    lower, kept = (lower + sparse.identity(len(order))).tocsr(), pivots > 100 * RIDGE
    root = (sparse.diags(np.sqrt(pivots[kept])) @ lower.T.tocsr()[kept])[:, np.argsort(order)]
    shift = spsolve_triangular(lower, conic.gradient[order])[kept] / np.sqrt(pivots[kept])
    rows = conic.matrix.tocsr()
    matrix = sparse.bmat([[rows, None], [None, sparse.identity(1)], [root, None]], format="csr")
    offset, zero = np.concatenate([conic.offset, [0.0], shift]), conic.zero_rows
    cones = {"l": conic.linear_rows, "q": [*conic.cone_sizes, 1 + len(shift)]}
    given = np.append(np.zeros(len(order)), 1.0), (-matrix[zero:]).tocsc(), offset[zero:], cones
    equalities = (matrix[:zero].tocsc(), np.zeros(zero)) if zero else ()

    def run() -> Answer:
        info = ecos.solve(*given, *equalities, verbose=False)["info"]
        objective = float((info["pcost"] ** 2 - shift @ shift) / 2 + conic.constant)
        return Answer(info["timing"]["runtime"], objective if info["exitFlag"] in (0, 10) else None)

    return run


FORMS = {"condensed": condensed_conic, "sparse": sparse_conic}  # the usual winners first
SOLVERS = {"ecos": ecos_run, "clarabel": clarabel_run}


def timed(problem: Problem, solver: str, form: str, limit_s: float) -> Answer | None:
    """None if it takes longer. It runs in a process of its own, since neither solver can be interrupted."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_solve, args=(problem, solver, form, theirs))
    child.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(_BUILT_WITHIN_S) and ours.recv() and ours.poll(limit_s) else None
    except EOFError:  # out of memory, most likely
        return None
    finally:
        child.kill()
        child.join()
        ours.close()


def _solve(problem: Problem, solver: str, form: str, pipe: Connection) -> None:
    threadpool_limits(1)
    run = SOLVERS[solver](FORMS[form](Program(problem)))
    pipe.send("built")
    pipe.send(run())


def race(problem: Problem, limit_s: float) -> dict[str, Any]:
    """The fastest solver and form. Each is stopped once it has lost; if none ends in time, the limit stands for it."""
    best: dict[str, Any] = {"solver": None, "seconds": limit_s, "objective": None}
    for form in FORMS:
        for solver in SOLVERS:
            answer = timed(problem, solver, form, best["seconds"])
            if answer and answer.seconds < best["seconds"]:
                best = {"solver": f"{solver} {form}", "seconds": answer.seconds, "objective": answer.objective}
    return best


def require_solvers() -> None:
    for solver in SOLVERS:
        import_extra(solver, "peers")
