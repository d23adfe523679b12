"""A route from waypoints: straight legs, with each corner rounded."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.files.text import InputError
from smpc.controller.road.curve import Curve, arc_lengths
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.route import Route
from smpc.controller.road.route_file import MAX_LENGTH_M, MIN_LENGTH_M
from smpc.controller.road.smoothing import SPACING_M, resample, smooth
from smpc.controller.road.standstills import turns_between, without_standstills
from smpc.controller.settings import Settings

_CUT_M = 3.0
_SHARPEST_RAD = math.radians(135)


@dataclass(frozen=True)
class Waypoints:
    source: str
    place: Callable[[int], str]  # of a point in its file
    frame: LocalFrame
    points_m: Floats
    speeds_mps: Floats
    ignored: tuple[str, ...] = ()  # columns


def route_from_waypoints(given: Waypoints, settings: Settings, smoothing_m: float) -> tuple[Route, float]:
    """Also gives the furthest that the route passes from a waypoint."""
    kept, points_m = without_standstills(given.points_m)
    length_m = float(arc_lengths(points_m)[-1]) if len(kept) > 1 else 0.0
    if not MIN_LENGTH_M + 1 <= length_m <= MAX_LENGTH_M:
        raise InputError(
            f"{given.source}: a route needs {MIN_LENGTH_M + 1:g} m to {MAX_LENGTH_M / 1000:g} km; these waypoints make "
            f"{length_m:.0f} m. Check their units, and look for one that is far from the rest."
        )
    turns_rad = turns_between(points_m)
    if (sharp := np.flatnonzero(turns_rad > _SHARPEST_RAD)).size:
        raise InputError(
            f"{given.place(kept[sharp[0] + 1])}: the way turns back here. Check the order of the points, or draw "
            "the turn with more of them."
        )
    path = _rounded(points_m, turns_rad)
    samples = resample(path[:, :2], path)
    curve, places = Curve(smooth(samples[:, :2], min(smoothing_m, length_m / 10))), samples[:, 2]
    tightest = int(np.abs(curve.curvatures_per_m).argmax())
    if (bend_per_m := abs(curve.curvatures_per_m[tightest])) > settings.limits.curvature_per_m:
        raise InputError(
            f"{given.place(kept[round(places[tightest])])}: the way turns on a radius of {1 / bend_per_m:.1f} m "
            "here, tighter than limits.curvature_per_m allows. Widen the turn, or raise --smoothing for noisy points."
        )
    nearest_m = np.interp(np.arange(len(kept)), places, curve.s_m)
    misses_m = np.linalg.norm(curve.position_m(nearest_m) - points_m, axis=1)
    speeds_mps = given.speeds_mps[kept][np.minimum(places.astype(int), len(kept) - 2)]
    return Route(given.frame, curve, {"speed_mps": speeds_mps}), float(misses_m.max())


def _rounded(points_m: Floats, turns_rad: Floats) -> Floats:
    """Rows of x, y and place, which counts waypoints. An arc takes at most half of each leg."""
    legs_m = np.diff(points_m, axis=0)
    lengths_m = np.linalg.norm(legs_m, axis=1)
    parts = [np.array([[*points_m[0], 0.0]])]
    for index, turn_rad in enumerate(turns_rad.tolist()):
        # An arc that begins d before a corner passes it at d tan(turn / 4).
        reach_m = min(lengths_m[index : index + 2].min() / 2, _CUT_M / max(math.tan(turn_rad / 4), 1e-9))
        back, on = reach_m / lengths_m[index], reach_m / lengths_m[index + 1]
        steps = np.array([[*(-back * legs_m[index]), -back], [*(on * legs_m[index + 1]), on]])
        # The arc as a rational Bezier curve.
        t = np.linspace(0.0, 1.0, 2 * math.ceil(2 * reach_m / SPACING_M) + 1)[:, None]
        weights = (1 - t) ** 2 + 2 * t * (1 - t) * math.cos(turn_rad / 2) + t**2
        parts.append(
            np.array([*points_m[index + 1], index + 1]) + ((1 - t) ** 2 * steps[0] + t**2 * steps[1]) / weights
        )
    return np.vstack([*parts, [*points_m[-1], len(points_m) - 1]])
