"""A map's rules of the road as a route's columns: solid lines, oncoming lanes, priority and stop signs."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.road.network import SIGN_REACH_M, Lanelet, Network, Sign
from smpc.controller.road.route import COLUMNS, Route

_ROOM_TO_CHANGE_M = 40.0  # for each lane; a lanelet may be much shorter than a lane change
_STAGGER_M = 1.0  # lanelets side by side do not end exactly level
_MISFIT_M = 0.6  # more than this is a median strip, or a lane too narrow to count as one like ours
_OPPOSED_COS = -0.9


class Stretch(NamedTuple):
    """One lanelet of the route."""

    lanelet: str
    lane: int  # the route's number for it
    rows: Bools  # of the route, those that lie along it
    line_m: float | None  # of its stop line along the route, if it has any row


def mark_rules(route: Route, network: Network, stretches: Sequence[Stretch], start_m: float, start_lane: int) -> None:
    """Fills the columns. The route's lanes and junctions must be there already."""
    driven = [stretch for stretch in stretches if stretch.rows.any()]
    to_cross = _lines_to_cross(route, driven, start_m, start_lane)
    may_overtake = True
    for stretch in stretches:
        if (signed := network[stretch.lanelet].overtaking) is not None:
            may_overtake = signed
        if stretch.rows.any():
            _mark_solid_lines(route, network, stretch, to_cross)
            if may_overtake and stretch.lanelet not in network.junctions:
                _mark_oncoming_lane(route, network, stretch)
    route.values["oncoming_lane"][route.values["junction"] > 0] = 0
    for number, sign in network.signs_along([stretch.lanelet for stretch in stretches]).items():
        if (line_m := stretches[number].line_m) is not None:
            _mark_sign(route, sign, line_m, _junction_end_m(network, stretches[number + 1 :]))


def _junction_end_m(network: Network, onward: Sequence[Stretch]) -> float:
    """Of the map's next junction. Where nobody crosses our way through it, the route's next one is another."""
    for stretch, after in pairwise(onward):
        leaves = stretch.lanelet in network.junctions and after.lanelet not in network.junctions
        if leaves and stretch.line_m is not None:
            return stretch.line_m
    return math.inf


def _mark_sign(route: Route, sign: Sign, line_m: float, until_m: float) -> None:
    if sign == "stop":
        route.values["stop_sign"][route.curve.point_before(line_m)] = 1
    zone_m = next((zone_m for zone_m in route.junctions_m if line_m < zone_m[1]), None)
    if zone_m is not None and zone_m[0] <= min(line_m + SIGN_REACH_M, until_m):
        rows = (route.curve.s_m >= zone_m[0]) & (route.curve.s_m < zone_m[1])
        # Junctions with no room to wait between them are one, and there any duty to give way holds for all.
        has_priority = sign == "priority" and route.values["priority"][rows].min() >= 0
        route.values["priority"][rows] = 1 if has_priority else -1


def _lines_to_cross(route: Route, driven: Sequence[Stretch], start_m: float, start_lane: int) -> dict[int, Bools]:
    """By the lane to the right of a line, the rows in which the route has to cross it."""
    s_m, lane = route.curve.s_m, start_lane
    to_cross: dict[int, Bools] = {}
    for stretch in driven:
        from_m, to_m = s_m[stretch.rows][[0, -1]]
        if to_m < start_m:
            continue
        to_m = max(to_m, max(from_m, start_m) + _ROOM_TO_CHANGE_M * abs(stretch.lane - lane))
        for right_lane in range(min(lane, stretch.lane), max(lane, stretch.lane)):
            to_cross[right_lane] = to_cross.get(right_lane, False) | ((s_m >= from_m) & (s_m <= to_m))
        lane = stretch.lane
    return to_cross


def _outwards(route: Route, network: Network, stretch: Stretch, side: int) -> tuple[list[Lanelet], Floats]:
    """The stretch's lanelet and those on that side of it; and at each row, how many of the latter are there."""
    counts = route.values["lanes_left" if side > 0 else "lanes_right"] - side * stretch.lane
    lanelets = [network[stretch.lanelet]]
    while len(lanelets) <= counts[stretch.rows].max() and (name := lanelets[-1].neighbour(side)) is not None:
        lanelets.append(network[name])
    return lanelets, counts


def _mark_solid_lines(route: Route, network: Network, stretch: Stretch, to_cross: dict[int, Bools]) -> None:
    """A column holds one line. That is the nearest to the lane that we are in, and lines between our lanes go first."""
    lines = []
    for side in (1, -1):
        lanelets, counts = _outwards(route, network, stretch, side)
        for distance, lanelet in enumerate(lanelets):
            if not network.is_solid(lanelet.id, side):
                continue
            right_lane = stretch.lane + side * distance - (side < 0)
            if lanelet.border(side).oncoming is not None:
                lines.append((True, distance, right_lane, counts == distance))
            else:
                lines.append((False, distance, right_lane, counts > distance))
    for _, _, right_lane, there in sorted(lines, key=lambda line: line[:2]):
        name, number = ("solid_left", right_lane + 1) if right_lane >= 0 else ("solid_right", -right_lane)
        rows = stretch.rows & there & (route.values[name] == 0)
        if right_lane in to_cross:
            rows &= ~to_cross[right_lane]
        if number <= COLUMNS[name].high:
            route.values[name][rows] = number


def _mark_oncoming_lane(route: Route, network: Network, stretch: Stretch) -> None:
    for side in (-1, 1):
        lanelets, counts = _outwards(route, network, stretch, side)
        for distance, lanelet in enumerate(lanelets):
            name = lanelet.border(side).oncoming
            if name is None or network.is_solid(lanelet.id, side) or network.junctions & {name, lanelet.id}:
                continue
            if (rows := np.flatnonzero(stretch.rows & (counts == distance))).size:
                beyond = stretch.lane + side * (distance + 1)
                route.values["oncoming_lane"][rows[_lies_in_lane(route, rows, beyond, network[name])]] = side


def _lies_in_lane(route: Route, rows: Ints, lane: int, oncoming: Lanelet) -> Bools:
    """Whether that lanelet runs against us just where the route would have that lane."""
    s_m, width_m = route.curve.s_m[rows], route.values["lane_width_m"][rows]
    centres_m = route.curve.position_m(s_m, route.values["shift_m"][rows] + lane * width_m)
    along_m, offset_m = oncoming.curve.project_many(centres_m)
    level = (along_m > -_STAGGER_M) & (along_m < oncoming.curve.length_m + _STAGGER_M)
    opposed = np.cos(oncoming.curve.heading_rad(along_m) - route.curve.heading_rad(s_m)) < _OPPOSED_COS
    holds_it = np.abs(offset_m) + (width_m - oncoming.width_m) / 2 < _MISFIT_M
    return np.asarray(level & opposed & holds_it)
