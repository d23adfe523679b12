"""Multi-modal linear time-varying predictions: in mode j, o[k+1] = T[k] o[k] + c[k] + n[k]."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smpc.controller.arrays import Floats, Ints

_APART_SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class Mode:
    """The state o has d >= 2 entries and begins with x and y. The offsets c follow from the means."""

    name: str
    probability: float
    mean: Floats  # (K + 1, d); K is the horizon N or more
    yaw_rad: Floats  # (K + 1,)
    transition: Floats  # T: (N, d, d)
    noise: Floats  # covariance of n: (N, d, d)
    stop_at_m: float | None = None  # in this mode our front bumper must stay before this arc length
    known_covariance: Floats | None = None  # spares the recursion below

    @cached_property
    def covariance(self) -> Floats:
        """(N + 1, d, d), from a known present state."""
        if self.known_covariance is not None:
            return self.known_covariance
        covariance = np.zeros((len(self.noise) + 1, *self.noise.shape[1:]))
        for k, transition in enumerate(self.transition):
            covariance[k + 1] = transition @ covariance[k] @ transition.T + self.noise[k]
        return covariance


@dataclass(frozen=True, eq=False)
class Forecast:
    id: str
    length_m: float
    width_m: float
    modes: tuple[Mode, ...]
    measurement_std: Floats | None = None  # (d,): noise on what we observe of the state
    branches: Ints | None = None  # (modes, N + 1): modes with equal labels look alike up to that step

    @property
    def dimension(self) -> int:
        return int(self.modes[0].mean.shape[1])

    @property
    def position_variance_m2(self) -> float:
        return 0.0 if self.measurement_std is None else max(self.measurement_std[:2].tolist()) ** 2

    @cached_property
    def tree(self) -> Ints:
        """The given branches; otherwise two modes part once their means are three sigmas apart."""
        if self.branches is not None:
            return self.branches
        covariances = np.stack([mode.covariance for mode in self.modes])
        means = np.stack([mode.mean[: covariances.shape[1]] for mode in self.modes])
        floor = 1e-6 + (0.0 if self.measurement_std is None else self.measurement_std**2)
        spread = (covariances[:, None] + covariances) / 2 + np.eye(self.dimension) * floor
        apart = (means[:, None] - means)[..., None]
        squared = (apart * np.linalg.solve(spread, apart)).sum(axis=(-1, -2))
        alike = np.moveaxis(np.maximum.accumulate(squared, axis=-1) < _APART_SIGMAS**2, -1, 0)
        for _ in range(len(self.modes).bit_length()):  # transitive closure: a tree needs classes
            alike = alike @ alike
        labels: Ints = alike.argmax(axis=-1).T
        return labels
