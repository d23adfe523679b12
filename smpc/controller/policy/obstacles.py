"""Every mode of every vehicle as flat arrays, and the slots through which a tree's modes see them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.policy.tree import Tree
from smpc.controller.prediction.forecast import Forecast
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
        position_m, yaw_rad = np.empty((count, times, 2)), np.empty((count, times))
        covariance_m2 = np.empty((count, steps + 1, 2, 2))
        first: dict[str, int] = {}
        for index, (forecast, mode) in enumerate(pairs):
            first.setdefault(forecast.id, index)
            known = min(len(mode.mean), times)
            position_m[index, :known], yaw_rad[index, :known] = mode.mean[:known, :2], mode.yaw_rad[:known]
            if known < times:  # carry on at the last velocity
                last_m, step_m = mode.mean[-1, :2], mode.mean[-1, :2] - mode.mean[-2, :2]
                position_m[index, known:] = last_m + np.outer(np.arange(1, times - known + 1), step_m)
                yaw_rad[index, known:] = mode.yaw_rad[-1]
            covariance_m2[index] = mode.covariance[:, :2, :2]
        sizes_m = np.array([(forecast.length_m, forecast.width_m) for forecast, _ in pairs]).reshape(count, 2)
        return cls(
            Boxes(position_m, yaw_rad, sizes_m[:, :1], sizes_m[:, 1:]),
            covariance_m2,
            np.array([forecast.position_variance_m2 for forecast, _ in pairs]),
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
