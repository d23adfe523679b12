"""The paper's cone program with each mode's deviations kept as variables, and the dynamics as equalities."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.policy.model import EGO, INPUTS, STATES
from smpc.controller.policy.socp.program import RIDGE, Conic, Program


class _Part(NamedTuple):
    """What a mode's shared or private gains add to our own deviations, by step, entry and noise."""

    gains: Bools  # among the mode's
    live: Bools  # (N + 1, 8, noises): the entries that can differ from zero, each a variable
    first: int  # of those variables

    def entries(self, size: int) -> sparse.csr_matrix:
        """From all variables to all entries."""
        rows = np.flatnonzero(self.live)
        return sparse.csr_matrix(
            (np.ones(len(rows)), (rows, self.first + np.arange(len(rows)))), (self.live.size, size)
        )


def sparse_conic(program: Program) -> Conic:
    """The same optimum as `program.conic` on every row; its variables come first."""
    problem = program.problem
    means = program.means(problem.rows.active)
    parts, size = [], means.size
    for response in program.responses:
        for gains in (~response.scaled, response.scaled):
            inputs = np.zeros((response.effect.shape[-1], response.free.shape[-1]))
            np.add.at(inputs, response.slots[gains], np.abs(response.observed[gains]))
            parts.append(_Part(gains, live := np.abs(response.effect) @ inputs > 0, size))
            size += int(live.sum())

    def widened(matrix: Floats | sparse.csr_matrix) -> sparse.csr_matrix:
        found = sparse.csr_matrix(matrix)
        found.resize(found.shape[0], size)
        return found

    diagonal = np.concatenate([means.diagonal, np.full(size - means.size, RIDGE)])
    hessian, gradient = sparse.diags(2 * diagonal, format="csr"), np.zeros(size)
    constant, equalities = problem.system.condensed.best_cost, []
    blocks, offsets, cone_sizes = [widened(means.linear)], [means.linear_offset], []
    for j, response in enumerate(program.responses):
        own, noises = parts[2 * j : 2 * j + 2], sparse.identity(response.free.shape[-1])
        equalities += [_dynamics(program, j, part, size) for part in own]
        shared, private = (part.entries(size) for part in own)
        weights = sparse.kron(sparse.block_diag(problem.tree.probability[j] * problem.system.weights), noises, "csr")
        moved, free = shared + private / problem.budget.even_eta, response.free[:, :EGO].ravel()
        hessian += 2 * moved.T @ weights @ moved
        gradient += 2 * moved.T @ (weights @ free)
        constant += float(free @ (weights @ free))
        for r in range(len(problem.rows.kinds)):
            if (chosen := np.flatnonzero(means.random & (means.j == j) & (means.r == r))).size:
                margins = widened(means.margins[chosen]), means.at_best[chosen]
                for matrix, offset, sizes in _cones(program, j, r, means.k[chosen], margins, shared, private):
                    blocks.append(matrix)
                    offsets.append(offset)
                    cone_sizes += sizes
    zero_rows = sum(block.shape[0] for block in equalities)
    matrix = sparse.vstack(equalities + blocks, format="csr").tocsc()
    matrix.eliminate_zeros()
    hessian.eliminate_zeros()
    offset = np.concatenate([np.zeros(zero_rows), *offsets])
    upper = sparse.triu(hessian, format="csc")
    return Conic(upper, gradient, constant, matrix, offset, len(means.linear_offset), cone_sizes, zero_rows)


def _dynamics(program: Program, j: int, part: _Part, size: int) -> sparse.csr_matrix:
    """Each entry, less what the step before and the gains make of it."""
    response, dynamics = program.responses[j], program.problem.system.dynamics[j, :, :STATES, :EGO]
    points, _, noises = part.live.shape
    steps = np.zeros((points, EGO, points, EGO))
    steps[np.arange(1, points), INPUTS:, np.arange(points - 1)] = dynamics
    remains = sparse.csr_matrix(np.eye(points * EGO) - steps.reshape(points * EGO, -1))
    gain, noise = np.nonzero(response.observed * part.gains[:, None])
    step, axis = np.divmod(response.slots[gain], INPUTS)
    places = (step * EGO + axis) * noises + noise, program.first_gain + response.variables[gain]
    driven = sparse.csr_matrix((response.observed[gain, noise], places), (part.live.size, size))
    return (sparse.kron(remains, sparse.identity(noises), "csr") @ part.entries(size) - driven)[part.live.ravel()]


def _cones(
    program: Program,
    j: int,
    r: int,
    steps: Ints,
    margins: tuple[sparse.csr_matrix, Floats],
    shared: sparse.csr_matrix,
    private: sparse.csr_matrix,
) -> list[tuple[sparse.csr_matrix, Floats, list[int]]]:
    """Of one kind of row in one mode, at the given steps. A cone is its margin, a term per noise, and the unseen."""
    problem, free = program.problem, program.responses[j].free
    count, noises, size = len(steps), free.shape[-1], shared.shape[1]
    coefficients, width = problem.rows.coefficients[j, steps, r], noises + 2
    constants = np.zeros((count, width))
    constants[:, 1:-1] = np.einsum("ka,kan->kn", coefficients, free[steps])
    constants[:, -1] = np.sqrt(problem.rows.outside_variance[j, steps, r])
    on_points = np.zeros((count, len(free), EGO))
    on_points[np.arange(count), steps] = coefficients[:, :EGO]
    combine = sparse.kron(sparse.csr_matrix(on_points.reshape(count, -1)), sparse.eye(width, noises, k=-1), "csr")
    by_shared, by_private = combine @ shared, combine @ private
    tops = sparse.kron(sparse.identity(count), sparse.eye(width, 1), "csr")
    felt = np.diff(by_shared.indptr).reshape(count, width).any(axis=1)

    found = []
    for index, tightening in enumerate(program.tightenings(problem.rows.fixed_etas[r])):
        matrix = tops @ margins[0] + tightening.shared * by_shared + tightening.private * by_private
        if tightening.eta is None:  # the variable counts from the even level
            column = sparse.eye(1, size, k=program.first_eta + j)
            matrix += sparse.csr_matrix(constants.reshape(-1, 1)) @ column
        matrix.eliminate_zeros()
        eta = problem.budget.even_eta if tightening.eta is None else tightening.eta
        offset = eta * constants.ravel() + tops @ margins[1]
        kept = ((np.diff(matrix.indptr) > 0) | (offset != 0)).reshape(count, width)
        kept[:, [0, -1]] = True
        kept[~felt & (index > 0)] = False  # both ends are the same cone where no shared gain acts
        found.append((matrix[kept.ravel()], offset[kept.ravel()], [int(n) for n in kept.sum(axis=1) if n]))
    return found
