"""One tick's problem, and what solving it gives."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Entries, Floats, Ints, cached
from smpc.controller.policy.model import EGO, S
from smpc.controller.policy.risk import RiskBudget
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

    def margins(self, trajectory: Floats) -> Floats:
        """The mean of every row."""
        return (self.rows.coefficients[..., :EGO] @ trajectory[..., None])[..., 0] + self.rows.constant

    @cached
    def best_margins(self) -> Floats:
        """At the optimum without constraints."""
        return self.margins(self.system.condensed.best)

    @cached
    def guess_margins(self) -> Floats:
        return self.margins(self.system.guess)

    @cached
    def risk_rows(self) -> tuple[Entries, Floats]:
        """matrix @ (etas, risks) >= lower. There are none unless the modes share the risk."""
        if self.allocates_risk:
            return self.budget.rows(self.tree.probability)
        return Entries(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0)), np.zeros(0)

    @cached
    def allocated(self) -> Bools:
        """(R,): where the mode's own level applies."""
        return np.array([kind.fixed_eta is None for kind in self.rows.kinds])

    @cached
    def fixed_etas(self) -> Floats:
        """(R,), NaN where the mode's own level applies."""
        return np.array([np.nan if kind.fixed_eta is None else kind.fixed_eta for kind in self.rows.kinds])

    def row_etas(self, eta: Floats) -> Floats:
        """(J, 1, R)"""
        return np.where(self.allocated, eta[:, None, None], self.fixed_etas)

    @cached
    def pushing(self) -> Bools:
        """(J, N + 1, R): the rows by which a vehicle behind us asks us to stay ahead of it."""
        trailing = np.array([kind.trails_us for kind in self.rows.kinds])
        return self.rows.active & trailing & (self.rows.coefficients[..., S] > _PUSHES)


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
        steps = np.concatenate([self.shifted_steps(later), [-1]])
        old = values[later.tree.match(self.keys, self.probability)[:, None], steps]
        if self.row_labels == later.rows.labels:
            return old * later.rows.active
        known = {label: row for row, label in enumerate(self.row_labels)}
        rows = np.array([known.get(label, -1) for label in later.rows.labels])
        return old.take(rows, axis=-1) * (later.rows.active & (rows >= 0))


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

    @property
    def usable(self) -> bool:
        return self.status in (Status.FEASIBLE, Status.RELAXED)

    def binding(self, problem: Problem, most: int = 20) -> list[Binding]:
        """The rows that shaped the plan, strongest first."""
        found = np.argwhere(self.multipliers > 1e-6)
        found = found[np.argsort(-self.multipliers[tuple(found.T)], kind="stable")[:most]]
        kinds, keys = problem.rows.kinds, problem.tree.keys
        return [Binding(kinds[r].label, keys[j], k, float(self.multipliers[j, k, r])) for j, k, r in found.tolist()]
