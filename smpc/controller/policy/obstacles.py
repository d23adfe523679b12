"""Every mode of every vehicle as flat arrays, and the slots through which a tree's modes see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from smpc.controller.arrays import Complexes, Floats, Ints, as_complex
from smpc.controller.policy.tree import Tree
from smpc.controller.prediction.forecast import Forecast, Mode

# From xx, xy, yx and yy.
_ROUND = np.array([0.5, 0.0, 0.0, 0.5])
_OVAL = np.array([[0.5, 0.0], [0.0, -1.0], [0.0, 0.0], [-0.5, 0.0]])


@dataclass(frozen=True)
class Boxes:
    position_m: Floats  # (M, T, 2)
    yaw_rad: Floats  # (M, T)
    length_m: Floats  # (M, 1)
    width_m: Floats


@dataclass(frozen=True)
class Obstacles:
    boxes: Boxes  # (M, T), T reaching beyond the horizon
    places_m: Complexes  # (M, N + 1), as are the next three
    backs: Complexes  # turn a vector into the box's frame
    round_m2: Floats  # the position's variance along a unit n is round + Re(oval n^2)
    oval_m2: Complexes
    sensor_variance_m2: Floats  # (M,)
    probability: Floats  # (M,)
    stop_at_m: Floats  # (M,), +inf where the mode asks for no stop
    names: tuple[tuple[str, str], ...]  # vehicle id and mode name
    first: dict[str, int]  # by vehicle id, the index of its first mode

    @classmethod
    def of(cls, forecasts: Sequence[Forecast], steps: int, lookahead_steps: int) -> "Obstacles":
        modes, times = [mode for forecast in forecasts for mode in forecast.modes], lookahead_steps + 1
        motions = [_motion(mode, times) for mode in modes]
        position_m = np.array([position for position, _ in motions]).reshape(len(modes), times, 2)
        yaw_rad = np.array([yaw for _, yaw in motions]).reshape(len(modes), times)
        covariance_m2 = np.array([mode.covariance[:, :2, :2] for mode in modes]).reshape(len(modes), steps + 1, 4)
        counts = [len(forecast.modes) for forecast in forecasts]
        table = np.array([(f.length_m, f.width_m, f.position_variance_m2) for f in forecasts]).reshape(-1, 3)
        table = table.repeat(counts, axis=0)
        return cls(
            Boxes(position_m, yaw_rad, table[:, :1], table[:, 1:2]),
            as_complex(position_m)[:, : steps + 1],
            np.exp(-1j * yaw_rad[:, : steps + 1]),
            covariance_m2 @ _ROUND,
            as_complex(covariance_m2 @ _OVAL),
            table[:, 2],
            np.array([mode.probability for mode in modes]),
            np.array([np.inf if mode.stop_at_m is None else mode.stop_at_m for mode in modes]),
            tuple([(forecast.id, mode.name) for forecast in forecasts for mode in forecast.modes]),
            dict(zip([forecast.id for forecast in forecasts], accumulate(counts, initial=0), strict=False)),
        )

    def slots(self, tree: Tree) -> Ints:
        """(J, slots): one slot per branched vehicle, then one per bystander."""
        firsts = [self.first[forecast.id] for forecast in tree.branched]
        firsts += [self.first[other.forecast.id] + other.mode for other in tree.bystanders]
        slots = np.empty((len(tree.choices), len(firsts)), dtype=np.intp)
        slots[:] = firsts
        slots[:, : len(tree.branched)] += tree.choices
        return slots


def _motion(mode: Mode, times: int) -> tuple[Floats, Floats]:
    """Positions and yaws. A forecast that is too short carries on at its last velocity."""
    if (missing := times - len(mode.mean)) <= 0:
        return mode.mean[:times, :2], mode.yaw_rad[:times]
    known_m = mode.mean[:, :2]
    later_m = known_m[-1] + np.outer(np.arange(1, missing + 1), known_m[-1] - known_m[-2])
    return np.vstack([known_m, later_m]), np.pad(mode.yaw_rad, (0, missing), "edge")
