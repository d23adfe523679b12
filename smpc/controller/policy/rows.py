"""Constraint rows: coefficients . (inputs, our states, others' states) + constant >= eta * sigma."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints, cached
from smpc.controller.compiled import kernel
from smpc.controller.policy.model import EGO, dot


class Group(Enum):
    """The value is the penalty on a squared violation when no plan meets every row."""

    ACTUATOR = 3e4  # never given up in a plan that drives the car
    SMOOTHNESS = 1e3
    COLLISION = 2e3
    ROAD = 2.5e3
    STOPPING = 3e2
    FOLLOWER = 1e2  # its driver sees us, so it must not push us into what is ahead
    SPEED = 2e1


VEHICLE_GROUPS = (Group.COLLISION, Group.FOLLOWER)


class Kind(NamedTuple):
    label: str
    group: Group
    chance: bool = True  # otherwise it holds for the mean only
    fixed_eta: float | None = None  # otherwise the mode's share of the risk sets eta
    trails_us: bool = False  # of a vehicle's row: it goes our way, and its front is behind our middle
    probability: float = 1.0  # of a bystander's row: that of its mode
    others_at: int = 0  # of a branched vehicle's row: where in y its x and y stand


class Table(NamedTuple):
    """The rows as kernels take them."""

    own: Floats
    constant: Floats
    active: Bools
    outside_variance: Floats
    normal: Floats
    by_chance: Floats  # (R,), as are the next two
    fixed_etas: Floats
    others_at: Ints


@dataclass(frozen=True)
class Rows:
    kinds: tuple[Kind, ...]
    own: Floats  # (J, N + 1, R, 8): the coefficients on our own point
    constant: Floats  # (J, N + 1, R)
    active: Bools
    outside_variance: Floats  # what no feedback can see
    normal: Floats  # (J, N + 1, R, 2): of a collision row's half-plane, pointing from the other vehicle to us
    size: int  # of y

    @classmethod
    def blank(cls, kinds: Sequence[Kind], modes: int, steps: int, size: int) -> "Rows":
        shape = (modes, steps + 1, len(kinds))
        own, normal = np.zeros((*shape, EGO)), np.zeros((*shape, 2))
        return cls(tuple(kinds), own, np.zeros(shape), np.zeros(shape, bool), np.zeros(shape), normal, size)

    @cached
    def coefficients(self) -> Floats:
        """(J, N + 1, R, y): on our own point, and on the others' states, which count from their means."""
        coefficients = np.zeros((*self.constant.shape, self.size))
        coefficients[..., :EGO] = self.own
        for row, kind in enumerate(self.kinds):
            if kind.others_at:
                coefficients[:, :, row, kind.others_at : kind.others_at + 2] = -self.normal[:, :, row]
        return coefficients

    def in_group(self, group: Group) -> Bools:
        return np.array([kind.group is group for kind in self.kinds])

    @cached
    def by_chance(self) -> Floats:
        """(R,): 1 for a chance constraint, 0 for one on the mean."""
        return np.array([kind.chance for kind in self.kinds], dtype=float)

    @cached
    def fixed_etas(self) -> Floats:
        """(R,), NaN where the mode's own level applies."""
        return np.array([math.nan if kind.fixed_eta is None else kind.fixed_eta for kind in self.kinds])

    @cached
    def labels(self) -> tuple[str, ...]:
        return tuple([kind.label for kind in self.kinds])

    @cached
    def table(self) -> Table:
        per_kind = self.by_chance, self.fixed_etas, np.array([kind.others_at for kind in self.kinds])
        return Table(self.own, self.constant, self.active, self.outside_variance, self.normal, *per_kind)

    def margins(self, trajectory: Floats) -> Floats:
        """The mean of every row."""
        margins = np.empty(self.constant.shape)
        _margins(margins, self.table, trajectory)
        return margins

    def sigmas(self, covariance: Floats) -> Floats:
        sigmas = np.zeros(self.constant.shape)
        _sigmas(sigmas, self.table, covariance)
        return sigmas


@kernel
def _margins(out: Floats, rows: Table, trajectory: Floats) -> None:
    for mode in range(out.shape[0]):
        for step in range(out.shape[1]):
            for row in range(out.shape[2]):
                moved = dot(rows.own[mode, step, row], trajectory[mode, step])
                out[mode, step, row] = moved + rows.constant[mode, step, row]


@kernel
def _sigmas(out: Floats, rows: Table, covariances: Floats) -> None:
    for mode in range(out.shape[0]):
        for step in range(out.shape[1]):
            covariance = covariances[mode, step]
            for row in range(out.shape[2]):
                if not rows.by_chance[row]:
                    continue
                own, variance = rows.own[mode, step, row], rows.outside_variance[mode, step, row]
                for column in range(EGO):
                    if own[column] != 0:
                        variance += own[column] * dot(covariance[column], own)
                at, normal = rows.others_at[row], rows.normal[mode, step, row]
                for axis in range(2 if at else 0):
                    others = covariance[at + axis]
                    variance += normal[axis] * (
                        normal[0] * others[at] + normal[1] * others[at + 1] - 2 * dot(others, own)
                    )
                out[mode, step, row] = 0.0 if variance < 0 else math.sqrt(variance)
