"""The QP as a least-distance problem in the whitened inputs, which is how the libraries get it."""

import math

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.compiled import kernel
from smpc.controller.policy.backends import DAQP_ITERATIONS, Qp, solve_qp
from smpc.controller.policy.condensed import Condensed
from smpc.controller.policy.model import EGO, INPUTS
from smpc.controller.policy.qp_rows import NO_STEP, RISK_WEIGHT, Answer, QpRows
from smpc.controller.policy.riccati import Factor, Nodes, pull_back_row
from smpc.controller.policy.risk import EVERY_MODE

_PER_ROOT_WEIGHT = 1 / math.sqrt(RISK_WEIGHT)


class DenseForm:
    """The variables are the inputs of those nodes that some row depends on; then each eta, and each q."""

    def __init__(self, condensed: Condensed, rows: QpRows) -> None:
        self._condensed, self._rows = condensed, rows
        self._columns = np.full(len(condensed.nodes.parent), -1)  # the first of each node
        self._inputs = _find_columns(self._columns, condensed.nodes, rows)
        self._modes = len(condensed.best) if rows.step[-1] == NO_STEP else 0

    @property
    def entries(self) -> int:
        return len(self._rows.lower) * (self._inputs + 2 * self._modes)

    def solve(self, solver: str, accuracy: float, daqp_iterations: int = DAQP_ITERATIONS) -> Answer:
        condensed, rows, inputs = self._condensed, self._rows, self._inputs
        matrix = np.zeros((len(rows.lower), inputs + 2 * self._modes))
        by_step, work = np.empty((condensed.nodes.of_mode.shape[1], INPUTS)), np.empty((2, EGO))
        _fill(matrix, rows, condensed.nodes, condensed.factor, self._columns, inputs, by_step, work)
        qp = Qp(matrix, rows.lower, rows.penalties, rows.expected)
        x, multipliers, infeasible, iterations = solve_qp(solver, qp, accuracy, daqp_iterations)
        effort = (iterations + 1) * matrix.size
        whitened, eta_shift = np.zeros(condensed.size), np.zeros(len(condensed.best))
        if x is None:
            return Answer(None, eta_shift, math.inf, multipliers, infeasible, effort)
        cost = _read(whitened, eta_shift[: self._modes], x, self._columns, inputs)
        return Answer(condensed.trajectory(whitened), eta_shift, cost, multipliers, infeasible, effort)


@kernel
def _find_columns(columns: Ints, nodes: Nodes, rows: QpRows) -> int:
    for row in range(len(rows.lower)):
        if rows.step[row] != NO_STEP:
            columns[nodes.of_mode[rows.mode[row], min(rows.step[row], nodes.of_mode.shape[1] - 1)]] = 0
    for node in range(len(columns) - 1, 0, -1):
        columns[nodes.parent[node]] = max(columns[nodes.parent[node]], columns[node])
    count = 0
    for node in range(len(columns)):
        if columns[node] == 0:
            columns[node] = count
            count += INPUTS
    return count


@kernel
def _fill(
    matrix: Floats,
    rows: QpRows,
    nodes: Nodes,
    factor: Factor,
    columns: Ints,
    inputs: int,
    by_step: Floats,
    work: Floats,
) -> None:
    modes = (matrix.shape[1] - inputs) // 2
    for row in range(len(matrix)):
        mode, step = rows.mode[row], rows.step[row]
        if step != NO_STEP:
            pull_back_row(by_step, nodes, factor, mode, step, rows.own[row], work)
            for earlier in range(min(step + 1, len(by_step))):
                for entry in range(INPUTS):
                    matrix[row, columns[nodes.of_mode[mode, earlier]] + entry] = by_step[earlier, entry]
        if mode == EVERY_MODE:
            matrix[row, inputs + modes :] = _PER_ROOT_WEIGHT * rows.on_risk[row]
        elif modes:
            matrix[row, inputs + mode] = _PER_ROOT_WEIGHT * rows.on_eta[row]
            matrix[row, inputs + modes + mode] = _PER_ROOT_WEIGHT * rows.on_risk[row]


@kernel
def _read(whitened: Floats, eta_shift: Floats, x: Floats, columns: Ints, inputs: int) -> float:
    """Returns the cost of the inputs."""
    cost = 0.0
    for node in range(len(columns)):
        for entry in range(INPUTS if columns[node] >= 0 else 0):
            whitened[INPUTS * node + entry] = x[columns[node] + entry]
            cost += x[columns[node] + entry] ** 2
    for mode in range(len(eta_shift)):
        eta_shift[mode] = _PER_ROOT_WEIGHT * x[inputs + mode]
    return cost
