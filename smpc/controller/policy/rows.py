"""Constraint rows: coefficients . (inputs, our states, others' states) + constant >= eta * sigma."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, cached
from smpc.controller.policy.model import EGO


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


@dataclass(frozen=True)
class Rows:
    kinds: tuple[Kind, ...]
    coefficients: Floats  # (J, N + 1, R, 2 + z); others' states count from their means
    constant: Floats  # (J, N + 1, R)
    active: Bools
    outside_variance: Floats  # what no feedback can see
    normal: Floats  # (J, N + 1, R, 2): of a collision row's half-plane, pointing from the other vehicle to us

    @classmethod
    def blank(cls, kinds: Sequence[Kind], modes: int, steps: int, size: int) -> "Rows":
        shape = (modes, steps + 1, len(kinds))
        coefficients, normal = np.zeros((*shape, size)), np.zeros((*shape, 2))
        return cls(tuple(kinds), coefficients, np.zeros(shape), np.zeros(shape, bool), np.zeros(shape), normal)

    def part(self, start: int, stop: int | None) -> "Rows":
        """A view of some kinds, for filling them in."""
        arrays: list[Any] = [self.coefficients, self.constant, self.active, self.outside_variance, self.normal]
        return Rows(self.kinds[start:stop], *[array[:, :, start:stop] for array in arrays])

    def in_group(self, group: Group) -> Bools:
        return np.array([kind.group is group for kind in self.kinds])

    @cached
    def by_chance(self) -> Floats:
        """(R,): 1 for a chance constraint, 0 for one on the mean."""
        return np.array([kind.chance for kind in self.kinds], dtype=float)

    @cached
    def labels(self) -> tuple[str, ...]:
        return tuple([kind.label for kind in self.kinds])

    def sigmas(self, covariance: Floats) -> Floats:
        """Only the rows of branched vehicles look beyond our own point, which in a crowd saves most of the work."""
        own = self.coefficients[..., :EGO]
        variance = np.einsum("jkrn,jkrn->jkr", own @ covariance[..., :EGO, :EGO], own)
        if self.coefficients.shape[-1] > EGO:
            branched = [r for r, k in enumerate(self.kinds) if k.group in VEHICLE_GROUPS and k.fixed_eta is None]
            whole = self.coefficients.take(branched, axis=2)
            variance[..., branched] = np.einsum("jkrn,jkrn->jkr", whole @ covariance, whole)
        return np.sqrt(np.maximum(variance + self.outside_variance, 0.0)) * self.by_chance
