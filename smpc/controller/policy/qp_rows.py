"""The rows that a solver is given: those that come close, and those that share out the risk."""

from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.compiled import kernel
from smpc.controller.policy.model import EGO, dot
from smpc.controller.policy.problem import Problem
from smpc.controller.policy.risk import RiskRows
from smpc.controller.policy.rows import Table

RISK_WEIGHT = 0.01  # on the squares of eta and q, counted from the even level. Only to make the optimum unique
NO_STEP = -1


class Terms(NamedTuple):
    """Each is (J, N + 1, R)."""

    sigmas: Floats
    penalties: Floats  # on the squared violation; zero for a row that must hold
    chosen: Bools
    expected: Bools  # the rows that probably bind: a warm start


class QpRows(NamedTuple):
    """own . (y - best) + on_eta * (eta_j - even_eta) + on_risk * q_j >= lower, with y our point in mode j at a step."""

    mode: Ints  # as in `RiskRows`
    step: Ints  # NO_STEP for the rows of the risk, which come last
    own: Floats
    on_eta: Floats
    on_risk: Floats
    lower: Floats
    penalties: Floats
    expected: Bools


class Answer(NamedTuple):
    trajectory: Floats | None  # unchecked; None when the solver has no point to offer
    eta_shift: Floats  # from the even level
    cost: float  # beyond the best one, without penalties
    multipliers: Floats
    infeasible: bool
    work: int  # about how many multiplications it took


def qp_rows(problem: Problem, terms: Terms, count: int) -> QpRows:
    """`count` rows are chosen. They keep their order."""
    risk = problem.risk_rows
    total = count + len(risk.lower)
    places, numbers = np.full((2, total), NO_STEP), np.zeros((4, total))
    rows = QpRows._make([*places, np.zeros((total, EGO)), *numbers, np.zeros(total, dtype=bool)])
    _gather(rows, problem.rows.table, terms, risk, problem.system.condensed.best, problem.budget.even_eta)
    return rows


@kernel
def _gather(out: QpRows, table: Table, terms: Terms, risk: RiskRows, best: Floats, even_eta: float) -> None:
    at = 0
    for mode in range(best.shape[0]):
        for step in range(best.shape[1]):
            for row in range(len(table.fixed_etas)):
                if not terms.chosen[mode, step, row]:
                    continue
                own, sigma = table.own[mode, step, row], terms.sigmas[mode, step, row]
                shares = np.isnan(table.fixed_etas[row])
                needed = sigma * (even_eta if shares else table.fixed_etas[row])
                out.mode[at], out.step[at] = mode, step
                out.on_eta[at] = -sigma if shares and len(risk.lower) else 0.0
                out.lower[at] = needed - (dot(own, best[mode, step]) + table.constant[mode, step, row])
                out.penalties[at], out.expected[at] = terms.penalties[mode, step, row], terms.expected[mode, step, row]
                for column in range(EGO):
                    out.own[at, column] = own[column]
                at += 1
    for row in range(len(risk.lower)):
        out.mode[at + row], out.lower[at + row] = risk.mode[row], risk.lower[row]
        out.on_eta[at + row], out.on_risk[at + row] = risk.on_eta[row], risk.on_risk[row]
