"""Which stretch of our path another vehicle takes up, at each time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Complexes, Floats, as_complex, as_points

STATION_M = 1.0
_COARSE = 6
_FREE_M = np.array([[np.inf], [-np.inf], [np.inf]])  # low, high and deep low


@dataclass(frozen=True)
class Boxes:
    """M boxes at T times. Sizes are (M, 1) or (M, T)."""

    position_m: Floats  # (M, T, 2)
    yaw_rad: Floats  # (M, T)
    length_m: Floats
    width_m: Floats


@dataclass(frozen=True)
class Stations:
    """Our box at arc lengths `STATION_M` apart."""

    s_m: Floats
    position_m: Floats
    yaw_rad: Floats
    length_m: float
    width_m: float


class Occupancy(NamedTuple):
    """All (M, T). With our centre between `low_m` and `high_m` the boxes overlap."""

    low_m: Floats  # +inf where the path is free
    high_m: Floats  # -inf where the path is free
    deep_low_m: Floats  # like low_m, for an overlap of more than the given depth
    s_m: Floats  # of the other's centre
    left_m: Floats  # of the other's centre, from the path
    alignment: Floats  # cosine of its heading relative to the path

    @property
    def blocked(self) -> Bools:
        return np.isfinite(self.low_m)


def occupancy(boxes: Boxes, path: Stations, depth_m: float = 0.0, crossing_m: Floats | float = 0.0) -> Occupancy:
    """A box widens by `crossing_m` as it turns across the path."""
    points_m = as_complex(path.position_m)
    centres_m, points_m = as_complex(boxes.position_m) - points_m[0], points_m - points_m[0]
    back = np.exp(-1j * path.yaw_rad)  # turns a vector into a station's frame
    # The nearest of every few stations, and from there along its tangent.
    closeness = as_points(centres_m.ravel()) @ as_points(points_m)[::_COARSE].T
    closeness -= np.abs(points_m[::_COARSE]) ** 2 / 2
    nearest = _COARSE * closeness.argmax(axis=1).reshape(centres_m.shape)
    along = ((centres_m - points_m[nearest]) * back[nearest]).real / STATION_M
    nearest += np.rint(np.minimum(np.maximum(along, -_COARSE), _COARSE)).astype(int)
    nearest = np.minimum(np.maximum(nearest, 0), len(points_m) - 1)
    apart_m = (centres_m - points_m[nearest]) * back[nearest]

    turned_rad = boxes.yaw_rad - path.yaw_rad[nearest]
    alignment, across = np.cos(turned_rad), np.abs(np.sin(turned_rad))
    halves_m = (boxes.length_m + 1j * (boxes.width_m + crossing_m * across)) / 2
    reach_m = np.abs(halves_m) + math.hypot(path.length_m, path.width_m) / 2
    half = int(reach_m.max(initial=0.0) / STATION_M) + 2
    # A box that is clear of the path sideways, by more than the path bends nearby, needs no closer look.
    bent_rad = np.zeros(len(points_m))
    np.abs(path.yaw_rad[1:] - path.yaw_rad[:-1]).cumsum(out=bent_rad[1:])
    bend_rad = bent_rad.take(nearest + (half + 1), mode="clip") - bent_rad.take(nearest - half, mode="clip")
    sideways_m = halves_m.real * across + halves_m.imag * np.abs(alignment) + (path.width_m / 2 + 0.1)
    near = (np.abs(apart_m) < reach_m) & (np.abs(apart_m.imag) < sideways_m + reach_m * np.minimum(2 * bend_rad, 1.0))

    ends_m = np.empty((3, nearest.size))
    ends_m[:] = _FREE_M
    if (places := near.ravel().nonzero()[0]).size:
        half = int(reach_m.take(places).max() / STATION_M) + 2
        column = places[:, None]
        window = nearest.take(column) + np.arange(-half, half + 1)
        gaps_m = _gaps(
            centres_m.take(column) - points_m.take(window, mode="clip"),
            back.take(window, mode="clip"),
            np.exp(-1j * boxes.yaw_rad.take(column)),
            halves_m.take(column),
            path,
        )
        s_m = path.s_m.take(window, mode="clip")
        ends_m[:, places] = _first_overlaps(
            np.array([gaps_m, gaps_m[:, ::-1], gaps_m + depth_m]), np.array([s_m, s_m[:, ::-1], s_m])
        )
    low_m, high_m, deep_low_m = ends_m.reshape(3, *nearest.shape)
    return Occupancy(low_m, high_m, deep_low_m, path.s_m[nearest] + apart_m.real, apart_m.imag, alignment)


def _gaps(
    apart_m: Complexes, own_back: Complexes, other_back: Complexes, halves_m: Complexes, path: Stations
) -> Floats:
    """The widest gap over the four separating axes; negative where the boxes overlap."""
    from_own_m, from_other_m, turn = apart_m * own_back, apart_m * other_back, own_back * other_back.conj()
    cos, sin = np.abs(turn.real), np.abs(turn.imag)
    long_m, wide_m, own_long_m, own_wide_m = halves_m.real, halves_m.imag, path.length_m / 2, path.width_m / 2
    return np.maximum(
        np.maximum(
            np.abs(from_own_m.real) - (long_m * cos + wide_m * sin + own_long_m),
            np.abs(from_own_m.imag) - (long_m * sin + wide_m * cos + own_wide_m),
        ),
        np.maximum(
            np.abs(from_other_m.real) - (own_long_m * cos + own_wide_m * sin + long_m),
            np.abs(from_other_m.imag) - (own_long_m * sin + own_wide_m * cos + wide_m),
        ),
    )


def _first_overlaps(gaps_m: Floats, s_m: Floats) -> Floats:
    """Along the last axis. Interpolated between stations, or the result would jitter by their spacing."""
    first = (gaps_m < 0).argmax(axis=-1)
    inside = first + np.arange(0, gaps_m.size, gaps_m.shape[-1]).reshape(first.shape)
    outside = inside - (first > 0)
    before_m, after_m, start_m = np.maximum(gaps_m.take(outside), 0.0), gaps_m.take(inside), s_m.take(outside)
    share = before_m / np.maximum(before_m - after_m, 1e-9)
    return np.where(after_m < 0, start_m + share * (s_m.take(inside) - start_m), _FREE_M)
