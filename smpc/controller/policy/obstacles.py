"""Every mode of every vehicle as flat arrays, and the slots through which a tree's modes see them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Complexes, Floats, Ints, cached
from smpc.controller.compiled import kernel
from smpc.controller.policy.tree import Tree
from smpc.controller.prediction.forecast import Forecast, Mode


@dataclass(frozen=True)
class Boxes:
    position_m: Floats  # (M, T, 2)
    yaw_rad: Floats  # (M, T)
    length_m: Floats  # (M,)
    width_m: Floats


class NearTerm(NamedTuple):
    """`Obstacles` within the horizon, as kernels read them."""

    places_m: Complexes
    backs: Complexes
    round_m2: Floats
    oval_m2: Complexes
    sensor_variance_m2: Floats
    halves_m: Complexes  # (M,): of each one's length and width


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
        motions = [(mode.mean, mode.yaw_rad) if len(mode.mean) == times else _motion(mode, times) for mode in modes]
        position_m = _stacked([mean for mean, _ in motions], (times, 2))
        yaw_rad = _stacked([yaw for _, yaw in motions], (times,))
        covariance_m2 = _stacked([mode.covariance for mode in modes], (steps + 1, 2, 2))
        counts = [len(forecast.modes) for forecast in forecasts]
        table = np.array([(f.length_m, f.width_m, f.position_variance_m2) for f in forecasts], dtype=float)
        lengths_m, widths_m, sensor_variances_m2 = table.reshape(-1, 3).T.repeat(counts, axis=1)
        places_m, backs, oval_m2 = np.empty((3, len(modes), steps + 1), dtype=complex)
        round_m2 = np.empty(places_m.shape)
        _within_horizon(places_m, backs, round_m2, oval_m2, position_m, yaw_rad, covariance_m2)
        return cls(
            Boxes(position_m, yaw_rad, lengths_m, widths_m),
            places_m,
            backs,
            round_m2,
            oval_m2,
            sensor_variances_m2,
            np.array([mode.probability for mode in modes], dtype=float),
            np.array([np.inf if mode.stop_at_m is None else mode.stop_at_m for mode in modes], dtype=float),
            tuple([(forecast.id, mode.name) for forecast in forecasts for mode in forecast.modes]),
            dict(zip([forecast.id for forecast in forecasts], accumulate(counts, initial=0), strict=False)),
        )

    @cached
    def near_term(self) -> NearTerm:
        halves_m = (self.boxes.length_m + 1j * self.boxes.width_m) / 2
        return NearTerm(self.places_m, self.backs, self.round_m2, self.oval_m2, self.sensor_variance_m2, halves_m)

    def slots(self, tree: Tree) -> Ints:
        """(J, slots): one slot per branched vehicle, then one per bystander."""
        firsts = [self.first[forecast.id] for forecast in tree.branched]
        firsts += [self.first[other.forecast.id] + other.mode for other in tree.bystanders]
        slots = np.empty((len(tree.choices), len(firsts)), dtype=np.intp)
        slots[:] = firsts
        slots[:, : len(tree.branched)] += tree.choices
        return slots


def _stacked(arrays: list[Floats], shape: tuple[int, ...]) -> Floats:
    """Of the part of each that is on x and y. Modes may differ in how many further states they have."""
    part = tuple(map(slice, shape))
    if len({each.shape for each in arrays}) == 1:
        stacked = np.concatenate(arrays).reshape(len(arrays), *arrays[0].shape)[:, *part]
    else:
        stacked = np.array([each[part] for each in arrays])
    return np.ascontiguousarray(stacked, dtype=float).reshape(len(arrays), *shape)


@kernel
def _within_horizon(
    places_m: Complexes,
    backs: Complexes,
    round_m2: Floats,
    oval_m2: Complexes,
    position_m: Floats,
    yaw_rad: Floats,
    covariance_m2: Floats,
) -> None:
    for mode in range(len(places_m)):
        for step in range(places_m.shape[1]):
            spread_m2 = covariance_m2[mode, step]
            places_m[mode, step] = complex(position_m[mode, step, 0], position_m[mode, step, 1])
            backs[mode, step] = complex(math.cos(yaw_rad[mode, step]), -math.sin(yaw_rad[mode, step]))
            round_m2[mode, step] = (spread_m2[0, 0] + spread_m2[1, 1]) / 2
            oval_m2[mode, step] = complex((spread_m2[0, 0] - spread_m2[1, 1]) / 2, -spread_m2[0, 1])


def _motion(mode: Mode, times: int) -> tuple[Floats, Floats]:
    """Positions and yaws. A forecast that is too short carries on at its last velocity."""
    if (missing := times - len(mode.mean)) <= 0:
        return mode.mean[:times, :2], mode.yaw_rad[:times]
    known_m = mode.mean[:, :2]
    later_m = known_m[-1] + np.outer(np.arange(1, missing + 1), known_m[-1] - known_m[-2])
    return np.vstack([known_m, later_m]), np.pad(mode.yaw_rad, (0, missing), "edge")
