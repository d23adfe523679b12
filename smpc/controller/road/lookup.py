"""A curve or a route as kernels read it: its `table` has a row per point. The answers are `Curve`'s or `Route`'s."""

import math
from typing import NamedTuple

from smpc.controller.arrays import Floats
from smpc.controller.compiled import inlined

_S, _X, _Y, _HEADING, _CURVATURE, _RIGHT_EDGE, _LEFT_EDGE, _SHIFT, _LANE_WIDTH, _LANES_RIGHT, _LANES_LEFT = range(11)


class Centre(NamedTuple):
    x_m: float
    y_m: float
    heading_rad: float
    curvature_per_m: float


@inlined
def row_at(table: Floats, s_m: float) -> int:
    """The last point that is not beyond this place; or else the first, which is also the answer to NaN."""
    last = len(table) - 1
    if not s_m > table[0, _S]:
        return 0
    if s_m >= table[last, _S]:
        return last
    # Points are nearly evenly spaced, so the guess is seldom off.
    guess = min(int((s_m - table[0, _S]) / (table[last, _S] - table[0, _S]) * last), last - 1)
    low, high, stride = guess, guess + 1, 1
    while table[low, _S] > s_m:
        low, high, stride = max(low - stride, 0), low, 2 * stride
    while table[high, _S] <= s_m:
        low, high, stride = high, min(high + stride, last), 2 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[middle, _S] <= s_m else (low, middle)
    return low


@inlined
def centre_at(table: Floats, s_m: float) -> Centre:
    row = row_at(table, s_m)
    beyond_m = s_m - table[row, _S]
    if beyond_m < 0 or row == len(table) - 1:  # it runs on straight
        heading_rad = table[row, _HEADING]
        x_m, y_m = table[row, _X] + beyond_m * math.cos(heading_rad), table[row, _Y] + beyond_m * math.sin(heading_rad)
        return Centre(x_m, y_m, heading_rad, table[row, _CURVATURE] if beyond_m == 0 else 0.0)
    share = beyond_m / (table[row + 1, _S] - table[row, _S])
    return Centre(
        _between(table, row, _X, share),
        _between(table, row, _Y, share),
        _between(table, row, _HEADING, share),
        _between(table, row, _CURVATURE, share),
    )


@inlined
def _between(table: Floats, row: int, column: int, share: float) -> float:
    return float(table[row, column] + share * (table[row + 1, column] - table[row, column]))


@inlined
def pose_at(table: Floats, s_m: float, offset_m: float) -> tuple[float, float, float]:
    """x, y and the curve's heading."""
    x_m, y_m, heading_rad, _ = centre_at(table, s_m)
    return x_m - offset_m * math.sin(heading_rad), y_m + offset_m * math.cos(heading_rad), heading_rad


@inlined
def newton_step_m(table: Floats, x_m: float, y_m: float, s_m: float) -> tuple[float, float]:
    """Towards the arc length of a place, on its distance along the tangent. Also its offset, as seen from here."""
    centre = centre_at(table, s_m)
    cos, sin = math.cos(centre.heading_rad), math.sin(centre.heading_rad)
    east_m, north_m = x_m - centre.x_m, y_m - centre.y_m
    offset_m = north_m * cos - east_m * sin
    return (east_m * cos + north_m * sin) / max(1 - offset_m * centre.curvature_per_m, 0.5), offset_m


@inlined
def refined(table: Floats, x_m: float, y_m: float, s_m: float) -> tuple[float, float]:
    """Arc length and offset of a place, from a guess."""
    offset_m = 0.0
    for _ in range(2):
        step_m, offset_m = newton_step_m(table, x_m, y_m, s_m)
        s_m += step_m
    return s_m, offset_m


@inlined
def edges_at_m(table: Floats, s_m: float) -> tuple[float, float]:
    """Of a route: the right one and the left."""
    row = row_at(table, s_m)
    return table[row, _RIGHT_EDGE], table[row, _LEFT_EDGE]


@inlined
def lane_width_at_m(table: Floats, s_m: float) -> float:
    return float(table[row_at(table, s_m), _LANE_WIDTH])


@inlined
def lane_offset_at_m(table: Floats, s_m: float, lane: int) -> float:
    row = row_at(table, s_m)
    existing = min(max(lane, -table[row, _LANES_RIGHT]), table[row, _LANES_LEFT])
    return float(table[row, _SHIFT] + existing * table[row, _LANE_WIDTH])


@inlined
def has_lane_at(table: Floats, s_m: float, lane: int) -> bool:
    row = row_at(table, s_m)
    return bool(-table[row, _LANES_RIGHT] <= lane <= table[row, _LANES_LEFT])


@inlined
def nearest_lane_at(table: Floats, s_m: float, offset_m: float) -> int:
    row = row_at(table, s_m)
    lanes: float = (offset_m - table[row, _SHIFT]) / table[row, _LANE_WIDTH]
    return round(min(max(lanes, float(-table[row, _LANES_RIGHT])), float(table[row, _LANES_LEFT])))


@inlined
def bracket(places: Floats, place: float) -> tuple[int, int, float]:
    """Of rising places that are about evenly spaced: those on both sides, and the share of the way between them."""
    last = len(places) - 1
    if not place > places[0]:
        return 0, 0, 0.0
    if place >= places[last]:
        return last, last, 0.0
    at = min(int((place - places[0]) / (places[last] - places[0]) * last), last - 1)
    while places[at] > place:
        at -= 1
    while places[at + 1] <= place:
        at += 1
    return at, at + 1, (place - places[at]) / (places[at + 1] - places[at])


@inlined
def interpolated(places: Floats, values: Floats, place: float) -> float:
    """As `np.interp`."""
    before, after, share = bracket(places, place)
    return float(values[before] + share * (values[after] - values[before]))
