"""All lanes on one long axis, so that a single array operation serves every vehicle on every lane."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from smpc.controller.arrays import Floats, Ints, as_complex, wrap_angle
from smpc.controller.road.curve import Curve

RUNS_ON_M = 50.0  # a vehicle this far beyond a lane's end still counts as on it
_STRAIGHT_M = 5000.0  # beyond each end; further than any prediction reaches
_SAMPLE_M = 2.0


class Pairs(NamedTuple):
    """Each vehicle with each lane near it, ordered by vehicle."""

    vehicle: Ints
    lane: Ints
    s_m: Floats
    offset_m: Floats
    heading_error_rad: Floats


class Atlas:
    """Places are complex numbers, x + i y. After the given lanes comes the x axis, for those who are on none."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.x_axis = len(curves)
        every = [*curves, Curve(np.array([[0.0, 0.0], [1.0, 0.0]]))]
        self._starts_m = np.cumsum([0.0, *(curve.length_m + 2 * _STRAIGHT_M + 1 for curve in every[:-1])])
        knots = [
            np.concatenate([[-_STRAIGHT_M, -1e-3], c.s_m, c.length_m + np.array([1e-3, _STRAIGHT_M])]) for c in every
        ]
        pairs = list(zip(every, knots, strict=True))
        self._axis_m = np.concatenate([start_m + s_m for start_m, s_m in zip(self._starts_m, knots, strict=True)])
        self._places_m = np.concatenate([curve.position_m(s_m) @ [1, 1j] for curve, s_m in pairs])
        self._headings_rad = np.concatenate([curve.heading_rad(s_m) for curve, s_m in pairs])
        self._curvatures_per_m = np.concatenate([curve.curvature_per_m(s_m) for curve, s_m in pairs])
        self.sharpest_per_m = float(np.abs(self._curvatures_per_m).max())
        samples = [np.arange(-RUNS_ON_M, curve.length_m + RUNS_ON_M, _SAMPLE_M) for curve in curves]
        self._sample_lanes = np.repeat(np.arange(len(curves)), [len(s_m) for s_m in samples])
        self._samples_m = np.concatenate(samples)
        places_m = self.place_m(self._sample_lanes, self._samples_m)
        self._tree = cKDTree(np.column_stack([places_m.real, places_m.imag]))

    def place_m(self, lane: Ints, s_m: Floats) -> Floats:
        return np.interp(self._starts_m[lane] + s_m, self._axis_m, self._places_m)

    def heading_rad(self, lane: Ints, s_m: Floats) -> Floats:
        return np.interp(self._starts_m[lane] + s_m, self._axis_m, self._headings_rad)

    def curvature_per_m(self, lane: Ints, s_m: Floats) -> Floats:
        return np.interp(self._starts_m[lane] + s_m, self._axis_m, self._curvatures_per_m)

    def near(self, poses: Floats, range_m: float, within_rad: float) -> Pairs:
        """For rows of x, y and yaw: the lanes within range that run about the same way."""
        vehicles = cKDTree(poses[:, :2], leafsize=1, balanced_tree=False, compact_nodes=False)
        found = vehicles.sparse_distance_matrix(self._tree, range_m, output_type="ndarray")
        vehicle, sample = found["i"], found["j"]
        keys = vehicle * self.x_axis + self._sample_lanes[sample]
        order = np.lexsort((sample, found["v"], keys))
        keys, first = keys[order], np.ones(len(keys), dtype=bool)
        first[1:] = keys[1:] > keys[:-1]
        vehicle, sample = vehicle[order[first]], sample[order[first]]
        lane, s_m, places_m = self._sample_lanes[sample], self._samples_m[sample], as_complex(poses[vehicle, :2])
        for _ in range(2):  # Newton's method on the distance along the tangent
            apart_m = (places_m - self.place_m(lane, s_m)) * np.exp(-1j * self.heading_rad(lane, s_m))
            s_m = s_m + apart_m.real / np.maximum(1 - apart_m.imag * self.curvature_per_m(lane, s_m), 0.5)
        error_rad = wrap_angle(poses[vehicle, 2] - self.heading_rad(lane, s_m))
        kept = np.abs(error_rad) < within_rad
        return Pairs(vehicle[kept], lane[kept], s_m[kept], apart_m.imag[kept], error_rad[kept])
