"""Which stretch of our path another vehicle takes up, at each time."""

from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints, box_support, unit_vectors

STATION_M = 1.0
_COARSE = 6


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


@dataclass(frozen=True)
class Occupancy:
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
    points_m = path.position_m - path.position_m[0]
    centres_m = boxes.position_m - path.position_m[0]
    # The nearest of every few stations, and from there along its tangent.
    closeness = centres_m.reshape(-1, 2) @ points_m[::_COARSE].T
    closeness -= (points_m[::_COARSE] ** 2).sum(axis=1) / 2
    nearest = _COARSE * closeness.argmax(axis=1).reshape(boxes.yaw_rad.shape)
    along_m = ((centres_m - points_m[nearest]) * unit_vectors(path.yaw_rad)[nearest]).sum(axis=-1)
    nearest = np.clip(
        nearest + np.rint(np.clip(along_m / STATION_M, -_COARSE, _COARSE)).astype(int), 0, len(points_m) - 1
    )
    dx_m, dy_m = np.moveaxis(centres_m - points_m[nearest], -1, 0)
    cos, sin = np.cos(path.yaw_rad)[nearest], np.sin(path.yaw_rad)[nearest]
    low_m, high_m = np.full(nearest.shape, np.inf), np.full(nearest.shape, -np.inf)
    deep_low_m = low_m.copy()

    left_m, turned_rad = dy_m * cos - dx_m * sin, boxes.yaw_rad - path.yaw_rad[nearest]
    across = np.sin(turned_rad)
    length_m, width_m = np.broadcast_to(boxes.length_m, nearest.shape), boxes.width_m + crossing_m * np.abs(across)
    reach_m = (np.hypot(length_m, width_m) + np.hypot(path.length_m, path.width_m)) / 2
    half = int(reach_m.max(initial=0.0) / STATION_M) + 2
    # A box that is clear of the path sideways, by more than the path bends nearby, needs no closer look.
    alignment, bends_rad = np.cos(turned_rad), np.cumsum(np.abs(np.diff(np.pad(path.yaw_rad, half + 1, "edge"))))
    bend_rad = (bends_rad[2 * half + 1 :] - bends_rad[: -2 * half - 1])[nearest]
    sideways_m = box_support(length_m, width_m, across, alignment) + path.width_m / 2
    near = (np.hypot(dx_m, dy_m) < reach_m) & (
        np.abs(left_m) < sideways_m + 0.1 + reach_m * np.minimum(2 * bend_rad, 1.0)
    )
    if near.any():
        half = int(reach_m[near].max() / STATION_M) + 2
        window = np.clip(nearest[near][:, None] + np.arange(-half, half + 1), 0, len(path.s_m) - 1)
        sizes = length_m[near][:, None], width_m[near][:, None]
        gaps_m = _gaps(centres_m[near][:, None] - points_m[window], boxes.yaw_rad[near][:, None], sizes, path, window)
        low_m[near] = _first_overlap(gaps_m, path.s_m[window], np.inf)
        deep_low_m[near] = _first_overlap(gaps_m + depth_m, path.s_m[window], np.inf)
        high_m[near] = _first_overlap(gaps_m[:, ::-1], path.s_m[window][:, ::-1], -np.inf)
    s_m = path.s_m[nearest] + dx_m * cos + dy_m * sin
    return Occupancy(low_m, high_m, deep_low_m, s_m, left_m, alignment)


def _gaps(apart_m: Floats, yaw_rad: Floats, sizes: tuple[Floats, Floats], path: Stations, window: Ints) -> Floats:
    """The widest gap over the four separating axes; negative where the boxes overlap."""
    x_m, y_m = apart_m[..., 0], apart_m[..., 1]
    own_cos, own_sin = np.cos(path.yaw_rad)[window], np.sin(path.yaw_rad)[window]
    other_cos, other_sin = np.cos(yaw_rad), np.sin(yaw_rad)
    cos, sin = own_cos * other_cos + own_sin * other_sin, own_cos * other_sin - own_sin * other_cos
    own = path.length_m, path.width_m
    gaps = [
        np.abs(x_m * own_cos + y_m * own_sin) - own[0] / 2 - box_support(*sizes, cos, sin),
        np.abs(y_m * own_cos - x_m * own_sin) - own[1] / 2 - box_support(*sizes, sin, cos),
        np.abs(x_m * other_cos + y_m * other_sin) - sizes[0] / 2 - box_support(*own, cos, sin),
        np.abs(y_m * other_cos - x_m * other_sin) - sizes[1] / 2 - box_support(*own, sin, cos),
    ]
    return np.maximum(np.maximum(gaps[0], gaps[1]), np.maximum(gaps[2], gaps[3]))


def _first_overlap(gaps_m: Floats, s_m: Floats, free: float) -> Floats:
    """Interpolated between stations, or the result would jitter by their spacing."""
    rows = np.arange(len(gaps_m))
    inside = (gaps_m < 0).argmax(axis=1)
    outside = np.maximum(inside - 1, 0)
    before_m, after_m = gaps_m[rows, outside], gaps_m[rows, inside]
    share = np.clip(before_m / np.maximum(before_m - after_m, 1e-9), 0, 1)
    return np.where(after_m < 0, s_m[rows, outside] + share * (s_m[rows, inside] - s_m[rows, outside]), free)
