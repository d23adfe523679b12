"""Where a logger stood still its position wanders, and that is no part of the way."""

import math

import numpy as np

from smpc.controller.arrays import Floats

_APART_M = 1.0  # nearer points say nothing of the direction
_KINK_RAD, _KINK_LEG_M = math.radians(60), 3.0  # no car turns so far on so short a leg
_WANDER_M = 4.0  # about a kink


def turns_between(points_m: Floats) -> Floats:
    """At each point but the first and the last, in radians."""
    legs = np.diff(points_m @ np.array([1, 1j]))
    return np.abs(np.angle(legs[1:] * legs[:-1].conj()))


def without_standstills(given_m: Floats) -> tuple[list[int], Floats]:
    """The indices of the points that are kept, and their places."""
    places_m, kept = given_m.copy(), _spread_out(given_m, list(range(len(given_m))))
    legs_m = np.linalg.norm(np.diff(given_m[kept], axis=0), axis=1)
    is_kink = np.zeros(len(kept), bool)
    is_kink[1:-1] = (turns_between(given_m[kept]) > _KINK_RAD) & (np.minimum(legs_m[:-1], legs_m[1:]) < _KINK_LEG_M)
    dropped, done = set[int](), 0
    for kink in np.flatnonzero(is_kink).tolist():
        if kink < done:
            continue
        first, last = _run_about(given_m, kept, kink, done)
        at_an_end, done = first == 0 or last == len(kept) - 1, last + 1
        if not (at_an_end or is_kink[first : last + 1].sum() > 1):  # a lone kink is a corner as somebody drew it
            continue
        centre_m = np.median(given_m[kept[first] : kept[last] + 1], axis=0)
        dropped.update(kept[first : last + 1])
        # A stop at a corner marks that corner.
        if at_an_end or _aside_m(centre_m, given_m[kept[first - 1]], given_m[kept[last + 1]]) > _WANDER_M / 2:
            dropped.remove(kept[kink])
            places_m[kept[kink]] = centre_m
    kept = _spread_out(places_m, [index for index in kept if index not in dropped])
    return kept, places_m[kept]


def _spread_out(points_m: Floats, indices: list[int]) -> list[int]:
    points, kept = points_m.tolist(), indices[:1]
    for index in indices:
        if math.dist(points[index], points[kept[-1]]) >= _APART_M:
            kept.append(index)
    return kept


def _run_about(points_m: Floats, kept: list[int], kink: int, earliest: int) -> tuple[int, int]:
    """The first and the last of the kept points that stay near the kink."""

    def is_near(position: int) -> bool:
        return math.dist(points_m[kept[position]], points_m[kept[kink]]) < _WANDER_M

    first = last = kink
    while first > earliest and is_near(first - 1):
        first -= 1
    while last + 1 < len(kept) and is_near(last + 1):
        last += 1
    return first, last


def _aside_m(point_m: Floats, start_m: Floats, end_m: Floats) -> float:
    """From the straight leg between two points."""
    leg_m = end_m - start_m
    share = np.clip((point_m - start_m) @ leg_m / max(float(leg_m @ leg_m), 1e-9), 0, 1)
    return math.dist(point_m, start_m + share * leg_m)
