"""From a candidate's bands and sides to the most and the least that we may have come at each step."""

import math

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.compiled import kernel
from smpc.controller.planning.search.bands import JUMP_M, Bands
from smpc.controller.planning.search.judge import AFTER, BEFORE
from smpc.controller.planning.search.picture import SAME_WAY, Picture


@kernel
def fill_edges(most_m: Floats, least_m: Floats, bands: Bands, sides: Ints, own_m: Floats) -> None:
    most_m[:] = math.inf
    least_m[:] = -math.inf
    for mode in range(len(sides)):
        has_left, first = False, bands.first_step[mode]
        for step in range(first, bands.last_step[mode] + 1):
            low_m, high_m = bands.low_m[mode, step], bands.high_m[mode, step]
            has_left = has_left or low_m > high_m or (step > first and high_m < bands.low_m[mode, step - 1] - JUMP_M)
            is_behind_us = high_m < own_m[step]
            if sides[mode] == AFTER and not (has_left and is_behind_us):
                most_m[mode, step] = low_m
            if sides[mode] == BEFORE and (is_behind_us or not has_left):
                least_m[mode, step] = high_m


@kernel
def lasting_edges(
    out_most_m: Floats, out_least_m: Floats, most_m: Floats, least_m: Floats, ignored: Bools, own_m: float
) -> None:
    """Within the horizon. We never back up, so a later most holds now too, and an earlier least."""
    points = out_most_m.shape[1]
    for mode in range(len(most_m)):
        lowest_m, highest_m = math.inf, -math.inf
        for step in range(most_m.shape[1] - 1, -1, -1):
            lowest_m = math.inf if ignored[mode] else min(lowest_m, most_m[mode, step])
            out_most_m[mode, min(step, points - 1)] = max(lowest_m, own_m)
        for step in range(points):
            out_least_m[mode, step] = highest_m = max(highest_m, least_m[mode, step])


@kernel
def later_edges(
    out_most_m: Floats,
    out_least_m: Floats,
    most_m: Floats,
    least_m: Floats,
    slots: Ints,
    counts: Bools,
    picture: Picture,
) -> None:
    """Per joint mode, from the horizon's end on. Only one who crosses gives a least.

    The search keeps a mode's whole margin. With half of it here, the rows bind only when the search was surprised.
    """
    out_most_m[:] = math.inf
    out_least_m[:] = -math.inf
    first = most_m.shape[1] - out_most_m.shape[1]
    for joint in range(len(slots)):
        for mode in slots[joint]:
            for step in range(first, most_m.shape[1] if counts[mode] else first):
                at, along = (joint, step - first), min(picture.alignment[mode, step] ** 2, 1.0)
                if most_m[mode, step] < out_most_m[at]:
                    along_m2, across_m2 = picture.along_std_m[mode, step] ** 2, picture.across_std_m[mode, step] ** 2
                    margin_m = picture.eta[mode] * math.sqrt(along * along_m2 + (1 - along) * across_m2)
                    out_most_m[at] = min(out_most_m[at], most_m[mode, step] + margin_m / 2)
                if picture.alignment[mode, step] <= SAME_WAY:
                    out_least_m[at] = max(out_least_m[at], least_m[mode, step])
