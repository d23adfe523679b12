"""All lanes on one long axis, so that a single array operation serves every vehicle on every lane."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Complexes, Floats, Ints, as_complex
from smpc.controller.compiled import inlined, kernel
from smpc.controller.road.curve import Curve
from smpc.controller.road.lookup import Centre, centre_at, refined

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


class Lanes(NamedTuple):
    """The atlas as kernels read it."""

    table: Floats  # those of all curves, one below the other
    first_rows: Ints  # of each lane, and then the end


@inlined
def lane_at(lanes: Lanes, lane: int, s_m: float) -> Centre:
    return centre_at(lanes.table[lanes.first_rows[lane] : lanes.first_rows[lane + 1]], s_m)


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
        counts = [len(s_m) for s_m in samples]
        self._first_samples = np.cumsum([0, *counts])
        self._samples_m = self.place_m(np.repeat(np.arange(len(curves)), counts), np.concatenate(samples))
        self.lanes = Lanes(np.vstack([c.table for c in every]), np.cumsum([0, *(len(c.s_m) for c in every)]))

    def place_m(self, lane: Ints, s_m: Floats) -> Floats:
        return np.interp(self._starts_m[lane] + s_m, self._axis_m, self._places_m)

    def heading_rad(self, lane: Ints, s_m: Floats) -> Floats:
        return np.interp(self._starts_m[lane] + s_m, self._axis_m, self._headings_rad)

    def curvature_per_m(self, lane: Ints, s_m: Floats) -> Floats:
        return np.interp(self._starts_m[lane] + s_m, self._axis_m, self._curvatures_per_m)

    def near(self, poses: Floats, range_m: float, within_rad: float) -> Pairs:
        """For rows of x, y and yaw: the lanes within range that run about the same way."""
        places_m, samples = as_complex(poses[:, :2]).copy(), np.empty((len(poses), self.x_axis), dtype=np.intp)
        room = _nearest_samples(samples, places_m, self._samples_m, self._first_samples, float(range_m))
        pairs = Pairs._make([*np.empty((2, room), dtype=np.intp), *np.empty((3, room))])
        count = _pair_up(pairs, samples, places_m, poses[:, 2].copy(), self.lanes, float(within_rad))
        return Pairs._make([column[:count] for column in pairs])


@kernel
def _nearest_samples(out: Ints, places_m: Complexes, samples_m: Complexes, firsts: Ints, range_m: float) -> int:
    """Per vehicle and lane, counted from the lane's first; -1 if none is in range. Returns how many are."""
    count = 0
    for vehicle in range(len(out)):
        for lane in range(out.shape[1]):
            sample, nearest, least_m = firsts[lane], -1, range_m
            while sample < firsts[lane + 1]:
                apart_m = samples_m[sample] - places_m[vehicle]
                distance_m = math.sqrt(apart_m.real**2 + apart_m.imag**2)
                if distance_m < least_m:
                    nearest, least_m = sample - firsts[lane], distance_m
                no_nearer = (distance_m - least_m) / _SAMPLE_M
                sample += int(min(no_nearer, len(samples_m))) if no_nearer > 1 else 1
            out[vehicle, lane] = nearest
            count += nearest >= 0
    return count


@kernel
def _pair_up(out: Pairs, samples: Ints, places_m: Complexes, yaws_rad: Floats, lanes: Lanes, within_rad: float) -> int:
    count = 0
    for vehicle in range(len(samples)):
        for lane in range(samples.shape[1]):
            if samples[vehicle, lane] < 0:
                continue
            table, place_m = lanes.table[lanes.first_rows[lane] : lanes.first_rows[lane + 1]], places_m[vehicle]
            s_m, offset_m = refined(table, place_m.real, place_m.imag, samples[vehicle, lane] * _SAMPLE_M - RUNS_ON_M)
            error_rad = (yaws_rad[vehicle] - centre_at(table, s_m).heading_rad + math.pi) % (2 * math.pi) - math.pi
            if abs(error_rad) < within_rad:
                out.vehicle[count], out.lane[count] = vehicle, lane
                out.s_m[count], out.offset_m[count], out.heading_error_rad[count] = s_m, offset_m, error_rad
                count += 1
    return count
