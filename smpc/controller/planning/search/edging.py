"""Lines beside our lane's centre that lead round somebody."""

from collections.abc import Iterator

import numpy as np

from smpc.controller.arrays import box_support
from smpc.controller.planning.search.candidates import Situation, Trial
from smpc.controller.planning.search.moves import Line
from smpc.controller.road.route import Route

MOST_ASIDE_M = 1.3  # more is a lane change
ASIDE_SPARE_M = 0.15  # from the road's edge


def lines_round(held: Trial, situation: Situation, road: Route) -> Iterator[tuple[Line, float]]:
    """To each side, round the first who leaves room enough there; with the place where we meet it."""
    picture, car, line = situation.picture, situation.car, held.way.move.line
    modes, steps = (np.isfinite(held.bands.low_m) & picture.is_likeliest[:, None]).nonzero()
    s_m, offsets_m, along = (each[modes, steps] for each in (picture.s_m, picture.offset_m, picture.alignment))
    across = np.sqrt(np.maximum(1 - along**2, 0.0))
    halves_m = box_support(2 * picture.half_length_m[modes], 2 * picture.half_width_m[modes], across, along)
    stds_m = np.hypot(picture.across_std_m[modes, steps], car.across_std_m)
    needed_m = halves_m + car.half_width_m + car.clearance_m + picture.eta[modes] * stds_m
    centres_m, (right_m, left_m) = road.lane_offset_m(s_m, line.lane), road.edges_m(s_m)
    for side, edges_m in ((1, left_m), (-1, right_m)):
        asides_m = side * (offsets_m - centres_m) + needed_m
        rooms_m = np.minimum(side * (edges_m - centres_m) - car.half_width_m - ASIDE_SPARE_M, MOST_ASIDE_M)
        within_lane_m = np.minimum(road.value("lane_width_m", s_m) / 2 - car.half_width_m, rooms_m)
        rooms_m = np.where(road.may_cross(s_m, line.lane, side), rooms_m, within_lane_m)
        # At a crawl our own error is nil, so that part of the margin need not fit.
        too_tight = np.zeros(len(picture.eta), dtype=bool)
        too_tight[modes[asides_m - picture.eta[modes] * car.across_std_m > rooms_m]] = True
        passable = ~too_tight[modes] & (s_m > situation.start.s_m - 2 * car.half_length_m)
        if not passable.any():
            continue
        first = modes == modes[passable][s_m[passable].argmin()]
        aside_m = side * float(min(asides_m[first].max(), rooms_m[first].min()))
        if side * (aside_m - line.aside_m) > ASIDE_SPARE_M / 2:
            yield line._replace(aside_m=aside_m), float(s_m[first].min())
