"""The fallback's berth round a parked car that reaches into its lane, where the lane has that room."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, box_support
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import Track

_PARKED_MPS = 0.3
_RANGE_M = 80.0
_SPARE_M = 0.25  # beyond the clearance, for the errors of both
_RAMP_M = 14.0
_KEPT_WITHIN_M = 0.2  # of what is needed now, so that noise does not move the path


class Nudge(NamedTuple):
    from_m: float  # for our centre
    to_m: float
    offset_m: float  # from the centre of the lane


def find_nudges(
    own_s_m: float, lane: int, tracks: Sequence[Track], before: dict[str, Nudge], route: Route, settings: Settings
) -> dict[str, Nudge]:
    standing = [track for track in tracks if abs(track.speed_mps) < _PARKED_MPS]
    if not standing:
        return {}
    vehicle, curve = settings.vehicle, route.curve
    table = np.array([(t.x_m, t.y_m, t.yaw_rad, t.length_m, t.width_m) for t in standing])
    s_m, left_m = curve.project_many(table[:, :2], (own_s_m - _RAMP_M - 10, own_s_m + _RANGE_M))
    turned_rad = table[:, 2] - curve.heading_rad(s_m)
    cos, sin = np.cos(turned_rad), np.sin(turned_rad)
    lengths_m, widths_m = table[:, 3:].T
    along_m, across_m = box_support(lengths_m, widths_m, cos, sin), box_support(lengths_m, widths_m, sin, cos)
    left_m -= route.lane_offset_m(s_m, lane)
    # In a bend our corners and theirs reach further across.
    swing_m = np.abs(curve.curvature_per_m(s_m)) * (along_m + vehicle.length_m / 2) ** 2 / 4
    needed_m = across_m + swing_m + vehicle.width_m / 2 + settings.smpc.clearance_m + _SPARE_M - np.abs(left_m)
    room_m = (route.value("lane_width_m", s_m) - vehicle.width_m) / 2
    fits = needed_m < room_m + _KEPT_WITHIN_M * np.array([track.id in before for track in standing])
    needed_m, found = np.minimum(needed_m, room_m), {}
    near = (s_m > own_s_m - _RAMP_M - 5) & (s_m < own_s_m + _RANGE_M)
    aside = np.abs(left_m) > vehicle.width_m / 2  # one that stands before us may be queuing, however wide the lane
    for i in np.flatnonzero(near & aside & (needed_m > 0) & fits).tolist():
        reach_m, old = float(along_m[i]) + vehicle.length_m / 2, before.get(standing[i].id)
        new = Nudge(float(s_m[i]) - reach_m, float(s_m[i]) + reach_m, float(-np.sign(left_m[i]) * needed_m[i]))
        found[standing[i].id] = old if old and np.abs(np.subtract(old, new)).max() < _KEPT_WITHIN_M else new
    return found


def nudged_m(grid_m: Floats, nudges: dict[str, Nudge]) -> Floats:
    """The furthest nudge to each side, with smooth ramps. Between two we take the middle."""
    shifts_m = [np.zeros_like(grid_m)]
    for from_m, to_m, offset_m in nudges.values():
        away = np.clip(np.maximum(from_m - grid_m, grid_m - to_m) / _RAMP_M, 0.0, 1.0)
        shifts_m.append(offset_m * (1 - away + np.sin(2 * np.pi * away) / (2 * np.pi)))
    return np.max(shifts_m, axis=0) + np.min(shifts_m, axis=0)


def nudge_at(s_m: float, nudges: dict[str, Nudge]) -> tuple[float, float, float]:
    """Offset, slope and curvature."""
    before_m, here_m, after_m = nudged_m(s_m + np.array([-1.0, 0.0, 1.0]), nudges).tolist()
    return here_m, (after_m - before_m) / 2, after_m - 2 * here_m + before_m
