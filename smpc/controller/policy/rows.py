"""Constraint rows: coefficients . (inputs, our states, others' states) + constant >= eta * sigma."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats


class Group(Enum):
    """The value is the penalty on a squared violation when no plan meets every row."""

    ACTUATOR = 3e4  # never given up in a plan that drives the car
    SMOOTHNESS = 1e3
    COLLISION = 2e3
    ROAD = 2.5e3
    STOPPING = 3e2
    FOLLOWER = 1e2  # its driver sees us, so it must not push us into what is ahead
    SPEED = 2e1
    COMFORT = 0.0  # no constraint at all: its violation is a term of the cost


class Kind(NamedTuple):
    label: str
    group: Group
    chance: bool = True  # otherwise it holds for the mean only
    fixed_eta: float | None = None  # otherwise the mode's share of the risk sets eta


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

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        def join(name: str) -> Any:
            return np.concatenate([getattr(part, name) for part in parts], axis=2)

        kinds = tuple(kind for part in parts for kind in part.kinds)
        return cls(
            kinds, join("coefficients"), join("constant"), join("active"), join("outside_variance"), join("normal")
        )

    def in_group(self, group: Group) -> Bools:
        return np.array([kind.group is group for kind in self.kinds])

    def sigmas(self, covariance: Floats) -> Floats:
        variance = np.einsum("jkrn,jkrn->jkr", self.coefficients @ covariance, self.coefficients)
        return np.sqrt(np.maximum(variance + self.outside_variance, 0.0)) * [kind.chance for kind in self.kinds]
