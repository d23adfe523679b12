"""One tick's problem, and what solving it gives."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints, cached
from smpc.controller.compiled import kernel
from smpc.controller.policy.model import S
from smpc.controller.policy.risk import NO_RISK_ROWS, RiskBudget, RiskRows
from smpc.controller.policy.rows import Rows
from smpc.controller.policy.system import System
from smpc.controller.policy.tree import ModeKey, Tree
from smpc.controller.settings import Smpc

_PUSHES = 0.3  # of a half-plane's normal, along the road


@dataclass(frozen=True, eq=False)
class Problem:
    """Never changed once built, so the gain worker may read it while the next tick runs."""

    time_s: float
    system: System
    rows: Rows
    settings: Smpc

    @property
    def tree(self) -> Tree:
        return self.system.tree

    @cached
    def budget(self) -> RiskBudget:
        return RiskBudget.of(self.settings.epsilon, self.tree.dropped, self.tree.confusion)

    @property
    def allocates_risk(self) -> bool:
        return self.settings.policy == "proposed" and len(self.tree.probability) > 1

    @cached
    def best_margins(self) -> Floats:
        """At the optimum without constraints."""
        return self.rows.margins(self.system.condensed.best)

    @cached
    def guess_margins(self) -> Floats:
        return self.rows.margins(self.system.guess)

    @cached
    def risk_rows(self) -> RiskRows:
        """There are none unless the modes share the risk."""
        return self.budget.rows(self.tree.probability) if self.allocates_risk else NO_RISK_ROWS

    def row_etas(self, eta: Floats) -> Floats:
        """(J, 1, R)"""
        return np.where(np.isnan(self.rows.fixed_etas), eta[:, None, None], self.rows.fixed_etas)

    @cached
    def pushing(self) -> Bools:
        """(J, N + 1, R): the rows by which a vehicle behind us asks us to stay ahead of it."""
        trailing = np.array([kind.trails_us for kind in self.rows.kinds])
        return self.rows.active & trailing & (self.rows.own[..., S] > _PUSHES)


@dataclass(frozen=True)
class Names:
    """What the axes of a problem's arrays stand for, so that values can be carried over to a later problem."""

    time_s: float
    keys: tuple[ModeKey, ...]
    probability: Floats
    layout: dict[str, slice]
    row_labels: tuple[str, ...]

    @classmethod
    def of(cls, problem: Problem) -> "Names":
        tree = problem.tree
        return cls(problem.time_s, tree.keys, tree.probability, tree.layout, problem.rows.labels)

    def shifted_steps(self, later: Problem) -> Ints:
        shift = int(max(later.time_s - self.time_s, 0.0) / later.settings.step_s + 0.25)
        return np.minimum(np.arange(later.settings.steps) + shift, later.settings.steps - 1)

    def carry_rows(self, values: Floats, later: Problem) -> Floats:
        """A value per row; zero for a row that is new."""
        known = {label: row for row, label in enumerate(self.row_labels)}
        rows = np.array([known.get(label, -1) for label in later.rows.labels])
        carried, modes = np.zeros(later.rows.active.shape), later.tree.match(self.keys, self.probability)
        if values.size:
            _carry(carried, later.rows.active, values, modes, self.shifted_steps(later), rows)
        return carried


@kernel
def _carry(out: Floats, active: Bools, values: Floats, modes: Ints, steps: Ints, rows: Ints) -> None:
    last = values.shape[1] - 1
    for mode in range(out.shape[0]):
        for step in range(out.shape[1]):
            old = values[modes[mode], min(steps[step], last) if step < len(steps) else last]
            for row in range(out.shape[2]):
                if active[mode, step, row] and rows[row] >= 0:
                    out[mode, step, row] = old[rows[row]]


class Status(StrEnum):
    FEASIBLE = "feasible"  # checked against every row
    INFEASIBLE = "infeasible"
    RELAXED = "relaxed"  # the least violation; no guarantee
    FAILED = "failed"
    LATE = "late"


class Binding(NamedTuple):
    label: str
    mode: ModeKey
    step: int
    multiplier: float


@dataclass(frozen=True)
class Solution:
    status: Status
    trajectory: Floats  # (J, N + 1, 8): the mean; its inputs are the feedforward tree h
    eta: Floats  # (J,)
    multipliers: Floats  # (J, N + 1, R)
    mean_cost: float  # penalties included
    work: int = 0  # about how many multiplications the solvers took

    @property
    def usable(self) -> bool:
        return self.status in (Status.FEASIBLE, Status.RELAXED)

    def binding(self, problem: Problem, most: int = 20) -> list[Binding]:
        """The rows that shaped the plan, strongest first."""
        found = np.argwhere(self.multipliers > 1e-6)
        found = found[np.argsort(-self.multipliers[tuple(found.T)], kind="stable")[:most]]
        kinds, keys = problem.rows.kinds, problem.tree.keys
        return [Binding(kinds[r].label, keys[j], k, float(self.multipliers[j, k, r])) for j, k, r in found.tolist()]
