"""Sampled drives as true boxes: do they overlap another between the steps, or reach over the road's edge?"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Complexes, Floats, as_complex
from smpc.controller.policy.model import HEADING, OFFSET, S
from smpc.controller.prediction.forecast import Forecast, Mode
from smpc.controller.road.route import Route
from smpc.controller.settings import Vehicle

_SHARES = (0.25, 0.5, 0.75, 1.0)  # of a step


class Street(NamedTuple):
    route: Route
    vehicle: Vehicle


def count_contacts(
    points: Floats, others: Sequence[tuple[Forecast, Mode]], places_m: Sequence[Floats], street: Street
) -> Floats:
    """(N + 1, others + 2): how many touch each vehicle since the last step, then the left and right edge."""
    route, vehicle = street
    own_m, road_rad = route.curve.pose(points[..., S], points[..., OFFSET])
    own_rad, counts = road_rad + points[..., HEADING], np.zeros((len(points), len(others) + 2))
    for column, ((other, mode), path_m) in enumerate(zip(others, places_m, strict=True)):
        apart_m = as_complex(path_m) - own_m
        reach_m = (np.hypot(other.length_m, other.width_m) + np.hypot(vehicle.length_m, vehicle.width_m)) / 2
        for k in range(1, len(points)):
            near = np.abs(apart_m[k]) < reach_m + np.abs(apart_m[k] - apart_m[k - 1])
            touches = np.zeros(int(near.sum()), dtype=bool)
            for share in _SHARES:
                between_m, yaws_rad = (
                    (1 - share) * each[k - 1, near] + share * each[k, near] for each in (apart_m, own_rad)
                )
                its_rad = mode.yaw_rad[k - 1] + share * np.angle(np.exp(1j * (mode.yaw_rad[k] - mode.yaw_rad[k - 1])))
                touches |= _overlap(between_m, yaws_rad, its_rad, vehicle, other)
            counts[k, column] = touches.sum()
    for k in range(1, len(points)):
        counts[k, -2:] = _over_the_edges(points[k], own_m[k], own_rad[k], street)
    return counts


def _over_the_edges(points: Floats, own_m: Complexes, own_rad: Floats, street: Street) -> list[int]:
    """How many reach over the left and the right edge. Those that come close are projected onto the road."""
    route, vehicle = street
    counts = []
    for side, edge in ((1, 1), (-1, 0)):
        room_m = side * (route.edges_m(points[:, S])[edge] - points[:, OFFSET]) - vehicle.width_m / 2
        swing_rad = np.abs(points[:, HEADING]) + np.abs(route.curve.curvature_per_m(points[:, S])) * vehicle.length_m
        close = room_m < swing_rad * vehicle.length_m / 2
        over = np.zeros(int(close.sum()), dtype=bool)
        for ahead in (0.5, 0.0, -0.5):  # on the inside of a bend, the flank is nearer than a corner
            arm_m = complex(ahead * vehicle.length_m, side * vehicle.width_m / 2)
            places_m, s_m = own_m[close] + arm_m * np.exp(1j * own_rad[close]), points[close, S] + arm_m.real
            for _ in range(2):
                seen_m = (places_m - route.curve.centre_m(s_m)) * np.exp(-1j * route.curve.heading_rad(s_m))
                s_m = s_m + seen_m.real
            over |= side * (seen_m.imag - route.edges_m(s_m)[edge]) > 0
        counts.append(int(over.sum()))
    return counts


def _overlap(apart_m: Complexes, own_rad: Floats, its_rad: float, own: Vehicle, other: Forecast) -> Bools:
    """Two boxes overlap unless one of their four axes parts them."""
    cos, sin = np.abs(np.cos(own_rad - its_rad)), np.abs(np.sin(own_rad - its_rad))
    overlaps = np.ones(len(apart_m), dtype=bool)
    for yaw_rad, this, that in ((own_rad, own, other), (its_rad, other, own)):
        seen_m = apart_m * np.exp(-1j * yaw_rad)
        overlaps &= 2 * np.abs(seen_m.real) < this.length_m + that.length_m * cos + that.width_m * sin
        overlaps &= 2 * np.abs(seen_m.imag) < this.width_m + that.length_m * sin + that.width_m * cos
    return overlaps
