"""Multi-modal linear time-varying predictions: in mode j, o[k+1] = T[k] o[k] + c[k] + n[k]."""

from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Floats, Ints, cached


@dataclass(eq=False)  # not frozen, which would make each four times as slow to build; nobody changes one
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

    @property
    def covariance(self) -> Floats:
        """(N + 1, d, d), from a known present state."""
        return self._propagated if self.known_covariance is None else self.known_covariance

    @cached
    def _propagated(self) -> Floats:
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
    unfamiliar: str | None = None  # why the learned predictor has widened it
    omitted: float = 0.0  # the probability of modes too rare to be worked out; the others' sum to 1 all the same

    @property
    def dimension(self) -> int:
        return int(self.modes[0].mean.shape[1])

    @property
    def position_variance_m2(self) -> float:
        return 0.0 if self.measurement_std is None else max(self.measurement_std[:2].tolist()) ** 2

    @cached
    def means(self) -> Floats:
        """(modes, N + 1, d)"""
        return np.array([mode.mean[: len(mode.noise) + 1] for mode in self.modes], dtype=float)
