"""The one stream of noise that all emulated sensors draw from."""

from collections.abc import Iterator, Sequence

import numpy as np

_BLOCK = 1024


class SensorNoise:
    def __init__(self, rng: np.random.Generator, level: float) -> None:
        self._draws, self._level = _standard_normals(rng), level

    def draw(self, deviations: Sequence[float]) -> list[float]:
        """A value for each standard deviation."""
        return [deviation * next(self._draws) * self._level for deviation in deviations]


def _standard_normals(rng: np.random.Generator) -> Iterator[float]:
    """In blocks, since a call costs far more than a number. The stream is the same."""
    while True:
        yield from rng.standard_normal(_BLOCK).tolist()
