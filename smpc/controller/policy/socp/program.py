"""Proposition 1 in Clarabel's form. Variables: whitened feedforward, gains, eta and each mode's risk."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.policy.model import EGO
from smpc.controller.policy.problem import Problem
from smpc.controller.policy.risk import EVERY_MODE
from smpc.controller.policy.socp.parameters import ModeResponse, mode_responses

RIDGE = 1e-9


class Conic(NamedTuple):
    """Minimise x' hessian x / 2 + gradient' x + constant, with matrix @ x + offset in the cones."""

    hessian: sparse.csc_matrix
    gradient: Floats
    constant: float
    matrix: sparse.csc_matrix
    offset: Floats
    linear_rows: int  # non-negative, and before the cones
    cone_sizes: list[int]
    zero_rows: int = 0  # before all others


class Means(NamedTuple):
    """The chosen rows' margins, as margins @ x + at_best, and all of the program that involves no gain."""

    j: Ints
    k: Ints
    r: Ints
    margins: Floats  # on the whitened feedforward, which comes first
    at_best: Floats
    random: Bools  # the rows that need a cone
    linear: sparse.csr_matrix  # the others, and those that share the risk
    linear_offset: Floats
    diagonal: Floats  # of the cost

    @property
    def size(self) -> int:
        return len(self.diagonal)


class Tightening(NamedTuple):
    """margin >= |eta * free + shared * (shared gains' part) + private * (private gains' part)|"""

    eta: float | None  # None for the mode's variable
    shared: float
    private: float


class Program:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.responses = problem, mode_responses(problem.system)
        self.first_gain = problem.system.condensed.size
        self.first_eta = self.first_gain + max(int(r.variables.max(initial=-1)) for r in self.responses) + 1
        self.variable_count = self.first_eta + 2 * len(self.responses) * problem.allocates_risk

    def tightenings(self, fixed_eta: float) -> list[Tightening]:
        """eta times a shared gain is bilinear. The norm is convex in that factor, so its two ends cover it."""
        budget = self.problem.budget
        if not np.isnan(fixed_eta):  # as in the cost, the even level stands in for the mode's own
            return [Tightening(fixed_eta, fixed_eta, fixed_eta / budget.even_eta)]
        if self.problem.allocates_risk:
            return [Tightening(None, 0.0, 1.0), Tightening(None, budget.max_eta, 1.0)]
        return [Tightening(budget.even_eta, budget.even_eta, 1.0)]

    def means(self, chosen: Bools) -> Means:
        problem, condensed = self.problem, self.problem.system.condensed
        j, k, r = np.nonzero(chosen)
        margins = condensed.responses(j.copy(), k.copy(), problem.rows.own[j, k, r])
        random = (problem.rows.by_chance[r] > 0) & (k > 0)
        diagonal = np.full(self.variable_count, RIDGE)
        diagonal[: self.first_gain] = 1.0
        lower, count = problem.risk_rows.lower, (self.variable_count - self.first_eta) // 2
        owners = (problem.risk_rows.mode[:, None] == np.arange(count)) | (problem.risk_rows.mode[:, None] == EVERY_MODE)
        risk = sparse.coo_matrix(np.hstack([owners * each[:, None] for each in problem.risk_rows[1:3]]))
        gains = sparse.coo_matrix((int((~random).sum()), self.first_eta - self.first_gain))
        linear = sparse.bmat([[sparse.coo_matrix(margins[~random]), gains, None], [None, None, risk]])
        at_best = problem.best_margins[chosen]
        return Means(j, k, r, margins, at_best, random, linear.tocsr(), np.append(at_best[~random], -lower), diagonal)

    def conic(self, chosen: Bools) -> Conic:
        means = self.means(chosen)
        cones = [
            cone
            for row in np.flatnonzero(means.random)
            for cone in self._cones(
                int(means.j[row]), int(means.k[row]), int(means.r[row]), means.margins[row], means.size
            )
        ]
        matrix = sparse.vstack([means.linear] + [block for block, _ in cones], format="csc")
        offset = np.concatenate([means.linear_offset] + [offset for _, offset in cones])
        sizes = [len(offset) for _, offset in cones]
        return Conic(*self._cost(means.diagonal), matrix, offset, len(means.linear_offset), sizes)

    def _cones(self, j: int, k: int, r: int, margin: Floats, size: int) -> list[tuple[sparse.coo_matrix, Floats]]:
        problem, response = self.problem, self.responses[j]
        coefficients = problem.rows.coefficients[j, k, r]
        free = np.append(coefficients @ response.free[k], np.sqrt(problem.rows.outside_variance[j, k, r]))
        per_gain = (coefficients[:EGO] @ response.effect[k])[response.slots, None] * response.observed
        live = np.flatnonzero((free != 0) | np.append(per_gain.any(axis=0), True))
        per_gain = np.pad(per_gain, ((0, 0), (0, 1)))[:, live]
        gains, noises = np.nonzero(per_gain)
        tightenings = self.tightenings(problem.rows.fixed_etas[r])
        cones = []
        for tightening in tightenings[:1] if response.scaled[gains].all() else tightenings:
            factors = np.where(response.scaled[gains], tightening.private, tightening.shared)
            inputs = np.flatnonzero(margin)
            parts: list[tuple[Floats, Ints, Ints]] = [
                (margin[inputs], 0 * inputs, inputs),
                (per_gain[gains, noises] * factors, 1 + noises, self.first_gain + response.variables[gains]),
            ]
            if tightening.eta is None:  # the variable counts from the even level
                parts.append((free[live], 1 + np.arange(len(live)), np.full(len(live), self.first_eta + j)))
            values, rows, columns = (np.concatenate(part) for part in zip(*parts, strict=True))
            block = sparse.coo_matrix((values, (rows, columns)), shape=(1 + len(live), size))
            block.eliminate_zeros()
            eta = problem.budget.even_eta if tightening.eta is None else tightening.eta
            cones.append((block, np.append(problem.best_margins[j, k, r], eta * free[live])))
        return cones

    def _cost(self, diagonal: Floats) -> tuple[sparse.csc_matrix, Floats, float]:
        """Not convex in eta and the scaled gains together, so these are divided by the even level instead."""
        system = self.problem.system
        hessian, gradient = sparse.diags(2 * diagonal, format="csc"), np.zeros(len(diagonal))
        constant = system.condensed.best_cost
        for probability, response in zip(system.tree.probability, self.responses, strict=True):
            weighted = probability * system.weights @ response.effect
            on_inputs = np.einsum("kai,kaj->ij", weighted, response.effect)
            on_free = np.einsum("kai,kan->in", weighted, response.free[:, :EGO])
            observed = response.observed / np.where(response.scaled, self.problem.budget.even_eta, 1.0)[:, None]
            block = 2 * on_inputs[np.ix_(response.slots, response.slots)] * (observed @ observed.T)
            rows, columns = np.nonzero(block)
            places = self.first_gain + response.variables
            hessian += sparse.csc_matrix((block[rows, columns], (places[rows], places[columns])), shape=hessian.shape)
            gradient[places] += 2 * (on_free[response.slots] * observed).sum(axis=1)
            constant += probability * float((system.weights @ response.free[:, :EGO] * response.free[:, :EGO]).sum())
        return sparse.triu(hessian, format="csc"), gradient, constant

    def backoffs(self, gains: Floats, eta: Floats) -> Floats:
        """(J, N + 1, R): the margin that the cones ask of every row, chosen or not."""
        return np.stack([self._backoffs(j, response, gains, eta[j]) for j, response in enumerate(self.responses)])

    def _backoffs(self, j: int, response: ModeResponse, gains: Floats, eta: float) -> Floats:
        rows, own = self.problem.rows, gains[response.variables]
        effect = rows.coefficients[j, ..., :EGO] @ response.effect
        free = rows.coefficients[j] @ response.free
        shared, private = (effect @ response.inputs(own * part) for part in (~response.scaled, response.scaled))
        backoffs = np.zeros(rows.constant.shape[1:])
        for r, kind in enumerate(rows.kinds):
            for tightening in self.tightenings(self.problem.rows.fixed_etas[r]) if kind.chance else ():
                level = eta if tightening.eta is None else tightening.eta
                vector = level * free[:, r] + tightening.shared * shared[:, r] + tightening.private * private[:, r]
                norm = np.sqrt((vector**2).sum(axis=-1) + level**2 * rows.outside_variance[j, :, r])
                backoffs[:, r] = np.maximum(backoffs[:, r], norm)
        return backoffs
