"""Lines beside our lane's centre that lead round somebody."""

from collections.abc import Iterator

import numpy as np

from smpc.controller.arrays import box_support
from smpc.controller.planning.paths import swept_m
from smpc.controller.planning.search.candidates import Situation, Trial
from smpc.controller.planning.search.moves import Line
from smpc.controller.road.route import Route
from smpc.controller.settings import Vehicle

MOST_ASIDE_M = 1.3  # more is a lane change
ASIDE_SPARE_M = 0.15  # from the road's edge


def lines_round(held: Trial, situation: Situation, road: Route, vehicle: Vehicle) -> Iterator[tuple[Line, float]]:
    """To each side, round the first who leaves room enough there; with the place where we meet it."""
    picture, car, line = situation.picture, situation.car, held.way.move.line
    modes, steps = (np.isfinite(held.bands.low_m) & picture.is_likeliest[:, None]).nonzero()
    s_m, offsets_m, along = (each[modes, steps] for each in (picture.s_m, picture.offset_m, picture.alignment))
    across = np.sqrt(np.maximum(1 - along**2, 0.0))
    size_m = 2 * picture.half_length_m[modes], 2 * picture.half_width_m[modes]
    half_across_m, half_along_m = box_support(*size_m, across, along), box_support(*size_m, along, across)
    etas, its_stds_m = picture.eta[modes], picture.across_std_m[modes, steps]
    wished_m = car.clearance_m + etas * np.hypot(its_stds_m, car.across_std_m)
    # At a crawl our own error is nil. But we cannot back out of a gap, so it must also fit when it is measured again.
    remeasured_stds_m = np.sqrt(2) * picture.across_std_m[modes, 0]  # of the difference between two measurements
    least_m = car.clearance_m + etas * (its_stds_m + remeasured_stds_m)
    centres_m, (right_m, left_m) = road.lane_offset_m(s_m, line.lane), road.edges_m(s_m)
    bends_per_m = road.curve.curvature_per_m(s_m)
    outer_m, inner_m = swept_m(vehicle, bends_per_m)
    corners_m = half_along_m**2 * np.abs(bends_per_m) / 2  # a straight box sticks out of a bend by so much more
    for side, edges_m in ((1, left_m), (-1, right_m)):
        is_outside = side * bends_per_m < 0
        asides_m = side * (offsets_m - centres_m) + half_across_m + np.where(is_outside, corners_m + inner_m, outer_m)
        own_m = np.where(is_outside, outer_m, inner_m)
        rooms_m = np.minimum(side * (edges_m - centres_m) - own_m - ASIDE_SPARE_M, MOST_ASIDE_M)
        within_lane_m = np.minimum(road.value("lane_width_m", s_m) / 2 - own_m, rooms_m)
        rooms_m = np.where(road.may_cross(s_m, line.lane, side), rooms_m, within_lane_m)
        too_tight = np.zeros(len(picture.eta), dtype=bool)
        too_tight[modes[asides_m + least_m > rooms_m]] = True
        passable = ~too_tight[modes] & (s_m > situation.start.s_m - 2 * car.half_length_m)
        if not passable.any():
            continue
        first = modes == modes[passable][s_m[passable].argmin()]
        aside_m = side * float(min((asides_m + wished_m)[first].max(), rooms_m[first].min()))
        if side * (aside_m - line.aside_m) > ASIDE_SPARE_M / 2:
            yield line._replace(aside_m=aside_m), float(s_m[first].min())
