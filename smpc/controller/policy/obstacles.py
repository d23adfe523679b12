"""Every mode of every vehicle as flat arrays, and the slots through which a tree's modes see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.policy.tree import Tree
from smpc.controller.prediction.forecast import Forecast, Mode
from smpc.controller.road.occupancy import Boxes


@dataclass(frozen=True)
class Obstacles:
    boxes: Boxes  # (M, T), T reaching beyond the horizon
    covariance_m2: Floats  # (M, N + 1, 2, 2): of the position
    sensor_variance_m2: Floats  # (M,)
    probability: Floats  # (M,)
    stop_at_m: Floats  # (M,), +inf where the mode asks for no stop
    names: tuple[tuple[str, str], ...]  # vehicle id and mode name
    first: dict[str, int]  # by vehicle id, the index of its first mode

    @classmethod
    def of(cls, forecasts: Sequence[Forecast], steps: int, lookahead_steps: int) -> "Obstacles":
        pairs = [(forecast, mode) for forecast in forecasts for mode in forecast.modes]
        count, times = len(pairs), lookahead_steps + 1
        motions = [_motion(mode, times) for _, mode in pairs]
        position_m = np.array([position for position, _ in motions]).reshape(count, times, 2)
        yaw_rad = np.array([yaw for _, yaw in motions]).reshape(count, times)
        covariance_m2 = np.array([mode.covariance[:, :2, :2] for _, mode in pairs]).reshape(count, steps + 1, 2, 2)
        counts = [len(forecast.modes) for forecast in forecasts]
        first = dict(zip((forecast.id for forecast in forecasts), accumulate(counts, initial=0), strict=False))
        sizes_m = np.array([(forecast.length_m, forecast.width_m) for forecast, _ in pairs]).reshape(count, 2)
        return cls(
            Boxes(position_m, yaw_rad, sizes_m[:, :1], sizes_m[:, 1:]),
            covariance_m2,
            np.repeat([forecast.position_variance_m2 for forecast in forecasts], counts),
            np.array([mode.probability for _, mode in pairs]),
            np.array([np.inf if mode.stop_at_m is None else mode.stop_at_m for _, mode in pairs]),
            tuple((forecast.id, mode.name) for forecast, mode in pairs),
            first,
        )

    def slots(self, tree: Tree) -> Ints:
        """(J, slots): one slot per branched vehicle, then one per bystander."""
        starts = np.array([self.first[forecast.id] for forecast in tree.branched], dtype=np.intp)
        fixed = np.array([self.first[b.forecast.id] + b.mode for b in tree.bystanders], dtype=np.intp)
        return np.hstack([starts + tree.choices, np.broadcast_to(fixed, (len(tree.choices), len(fixed)))])


def _motion(mode: Mode, times: int) -> tuple[Floats, Floats]:
    """Positions and yaws. A forecast that is too short carries on at its last velocity."""
    if (missing := times - len(mode.mean)) <= 0:
        return mode.mean[:times, :2], mode.yaw_rad[:times]
    known_m = mode.mean[:, :2]
    later_m = known_m[-1] + np.outer(np.arange(1, missing + 1), known_m[-1] - known_m[-2])
    return np.vstack([known_m, later_m]), np.pad(mode.yaw_rad, (0, missing), "edge")
