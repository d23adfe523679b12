"""A route on a map, from one point to another, that changes lane only where it must."""

import heapq
import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from smpc.controller.arrays import Floats, unit_vectors
from smpc.controller.files.text import InputError
from smpc.controller.road.asphalt import mark_edges
from smpc.controller.road.curve import Curve
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.network import Network
from smpc.controller.road.route import COLUMNS, Route, StopLine
from smpc.controller.road.route_file import MIN_LENGTH_M
from smpc.controller.road.routing import Smoothing, Step, route_along
from smpc.controller.road.smoothing import SPACING_M, resample, smooth

# Costs, as distance. No detour on a site is as long as a lane change.
_CHANGE_M, _SOLID_LINE_M = 1e5, 1e7
_SHORT_OF_ROOM_M = 1e3  # more, for a change in a junction or with little of the lanelet left
_ROOM_M = 30.0
_LATE_CHANGE = 0.01  # per metre before it
_MISFIT_COST = 10.0
_ALIKE_M = 0.5  # of misfit: where lanelets overlap, each may be meant
_CLOSE_TO_THE_MAP = Smoothing(1.0, 3.0, 0.1)
_BLEND_M = 100.0
_SETTLE_M = 5.0  # the first lane change is asked for no sooner
_FITTING_ROUNDS = 4

Point = tuple[float, float]
Describe = Callable[[Floats], str]  # a place, in the user's own coordinates


class _Way(NamedTuple):
    cost_m: float
    driven_m: float
    at_m: float  # along its last lanelet
    steps: tuple[Step, ...]
    has_arrived: bool = False


def route_between(
    network: Network, frame: LocalFrame, start: Point, goal: Point, describe: Describe
) -> tuple[Route, list[Step]]:
    """The start's lane is lane 0."""
    starts, goals = _holding(network, start, "start", describe), _holding(network, goal, "goal", describe)
    steps = _search(network, starts, goals, start, goal, describe)
    first = network[steps[0].lanelet].curve
    pose = *start, float(first.heading_rad(first.project(*start)[0]))
    # Both ends lie well inside the map's road, where smoothing treats them like any other place.
    whole = route_along(network, frame, steps, pose, goals, _SETTLE_M, zero_lane=0, smoothing=_CLOSE_TO_THE_MAP)
    from_m = whole.curve.project(*start, (0.0, _lead_m(network, steps[0].lanelet) + 10), yaw_rad=pose[2])[0]
    about_m = from_m + _length_m(network, steps, start, goal)
    slack_m = 20 + 0.05 * (about_m - from_m)
    to_m = whole.curve.project(*goal, (about_m - slack_m, about_m + slack_m))[0]
    if to_m - from_m < MIN_LENGTH_M + SPACING_M:
        raise InputError(
            f"{network.source}: the goal is under {MIN_LENGTH_M + SPACING_M:g} m from the start. Move one."
        )
    route = _cut(whole, from_m, to_m, steps[-1].lane)
    if any(step.lane for step in steps):
        route = _fitted_to_the_map(route, network, steps)
    _check_keeps_to_the_map(route, network, steps, describe)
    return route, steps


def solid_lines_crossed(network: Network, steps: list[Step]) -> list[str]:
    """The lanelets that the way leaves over a solid line."""
    changes = [(step.lanelet, after.lane - step.lane) for step, after in pairwise(steps) if after.lane != step.lane]
    return [name for name, side in changes if network.is_solid(name, side)]


def _fitted_to_the_map(route: Route, network: Network, steps: list[Step]) -> Route:
    """Where the centreline crosses over in a bend, its normals are not the lanes'. So this measures along them."""
    curve, lanes = route.curve, route.values["lane"]
    normals = unit_vectors(curve.heading_rad(curve.s_m) + math.pi / 2)
    centres = {
        lane: KDTree(np.vstack([network[step.lanelet].curve.points_m for step in steps if step.lane == lane]))
        for lane in np.unique(lanes)
    }
    for _ in range(_FITTING_ROUNDS):
        wanted_m, shift_m = _wanted_lane_m(route), route.values["shift_m"].copy()
        for lane, centre in centres.items():
            rows = lanes == lane
            to_centre_m = centre.data[centre.query(wanted_m[rows])[1]] - wanted_m[rows]
            shift_m[rows] += (to_centre_m * normals[rows]).sum(axis=1)
        shift_m = smooth(shift_m[:, None], _CLOSE_TO_THE_MAP.most_m)[:, 0]
        route = Route(route.frame, curve, route.values | {"shift_m": shift_m}, route.stop_lines)
    beyond_shoulder = np.maximum(route.values["extra_left_m"], route.values["extra_right_m"]) > 0
    route.values["extra_left_m"], route.values["extra_right_m"] = np.zeros((2, len(lanes)))
    mark_edges(route, network.outlines_m, beyond_shoulder)
    return route


def _wanted_lane_m(route: Route) -> Floats:
    s_m = route.curve.s_m
    return route.curve.position_m(s_m, route.lane_offset_m(s_m, route.values["lane"]))


def _check_keeps_to_the_map(route: Route, network: Network, steps: list[Step], describe: Describe) -> None:
    """Lanes are offsets from one centreline. Those cannot follow several changes close together in a tight bend."""
    wanted_m = _wanted_lane_m(route)
    apart_m = KDTree(np.vstack([network[name].curve.points_m for name, _ in steps])).query(wanted_m)[0]
    if (astray := apart_m > route.values["lane_width_m"] / 2).any():
        raise InputError(
            f"{network.source}: the way changes lane with too little room near {describe(wanted_m[astray.argmax()])}, "
            "so the route would leave the map's lanes. Move the start or the goal further away, or into another lane."
        )


def _holding(network: Network, point: Point, what: str, describe: Describe) -> dict[str, float]:
    if not (misfits_m := network.misfits_m(*point)):
        nearest_m = network.nearest_place_m(*point)
        raise InputError(
            f"{network.source}: the {what} is on no lane for cars. The nearest is {math.dist(point, nearest_m):.1f} m "
            f"away, at {describe(nearest_m)}. Move it there, and check the order of its two numbers."
        )
    return {name: misfit_m for name, misfit_m in misfits_m.items() if misfit_m <= min(misfits_m.values()) + _ALIKE_M}


def _along_m(network: Network, name: str, point: Point) -> float:
    curve = network[name].curve
    return min(max(curve.project(*point)[0], 0.0), curve.length_m)


def _search(
    network: Network, starts: dict[str, float], goals: dict[str, float], start: Point, goal: Point, describe: Describe
) -> list[Step]:
    """Dijkstra's. Those lanelets on which we stand count apart, since a goal behind us needs a way round."""
    queue = [
        _Way(_MISFIT_COST * m, 0.0, _along_m(network, name, start), (Step(name, 0),)) for name, m in starts.items()
    ]
    heapq.heapify(queue)
    seen: set[tuple[str, bool]] = set()
    while queue:
        cost_m, driven_m, at_m, steps, has_arrived = heapq.heappop(queue)
        name, lane = steps[-1]
        if has_arrived:
            return list(steps)
        if (name, at_m > 0) in seen:
            continue
        seen.add((name, at_m > 0))
        lanelet = network[name]
        left_m = lanelet.curve.length_m - at_m
        if name in goals and (to_go_m := _along_m(network, name, goal) - at_m) >= 0:
            heapq.heappush(queue, _Way(cost_m + to_go_m + _MISFIT_COST * goals[name], 0.0, 0.0, steps, True))
        for after in lanelet.successors:
            heapq.heappush(queue, _Way(cost_m + left_m, driven_m + left_m, 0.0, (*steps, Step(after, lane))))
        for side in (1, -1):
            if (beside := lanelet.neighbour(side)) is not None:
                change_m = _CHANGE_M + _LATE_CHANGE * driven_m + _SOLID_LINE_M * network.is_solid(name, side)
                change_m += _SHORT_OF_ROOM_M * ((name in network.junctions) + (left_m < _ROOM_M))
                there_m = _along_m(network, beside, start) if at_m > 0 else 0.0
                heapq.heappush(queue, _Way(cost_m + change_m, driven_m, there_m, (*steps, Step(beside, lane + side))))
    raise _no_way(network, {name for name, _ in seen}, goal, describe)


def _no_way(network: Network, reached: set[str], goal: Point, describe: Describe) -> InputError:
    ends = [name for name in sorted(reached) if not network[name].successors] or sorted(reached)
    last = min(ends, key=lambda name: math.dist(network[name].centre_m[-1], goal))
    end_m = network[last].centre_m[-1]
    return InputError(
        f"{network.source}: no way leads from the start to the goal. The nearest one ends at {describe(end_m)}, on "
        f"lanelet {last[:40]!r}, {math.dist(end_m, goal):.0f} m from it. Check that both points lie in lanes that run "
        "the right way, and the map's links there."
    )


def _lead_m(network: Network, name: str) -> float:
    """No route runs further before its start."""
    before = network.straight_on(name, 40.0, backwards=True)
    return 2 * _SETTLE_M + 40.0 + sum(network[each].curve.length_m for each in (*before, name))


def _length_m(network: Network, steps: list[Step], start: Point, goal: Point) -> float:
    driven = [step.lanelet for step, after in pairwise(steps) if step.lane == after.lane]
    first, last = [*driven, steps[-1].lanelet][0], steps[-1].lanelet
    whole_m = sum(network[name].curve.length_m for name in driven)
    return whole_m - _along_m(network, first, start) + _along_m(network, last, goal)


def _cut(whole: Route, from_m: float, to_m: float, last_lane: int) -> Route:
    """That stretch, with a row every 0.5 m, and its centreline bent to begin and end in the lanes of its two points."""
    s_m = np.linspace(from_m, to_m, 4 * round((to_m - from_m) / SPACING_M) + 1)
    blend_m = min(_BLEND_M, to_m - from_m)
    aside_m = np.zeros(len(s_m))
    for end_m, lane in ((from_m, 0), (to_m, last_lane)):
        u = np.minimum(np.abs(s_m - end_m) / blend_m, 1.0)
        offset_m = whole.value("shift_m", end_m) + lane * whole.value("lane_width_m", end_m)
        aside_m += offset_m * (1 - u**3 * (10 - 15 * u + 6 * u**2))
    points_m = whole.curve.position_m(s_m, aside_m)
    samples = resample(points_m, np.column_stack([points_m, s_m, aside_m]))
    curve, old_m = Curve(samples[:, :2]), samples[:, 2]
    values = {name: whole.value(name, old_m) for name in COLUMNS}
    values["shift_m"] = np.interp(old_m, whole.curve.s_m, whole.values["shift_m"]) - samples[:, 3]
    values["lane"][curve.s_m < _SETTLE_M] = 0
    values["lanes_left"] = np.maximum(values["lanes_left"], values["lane"])
    values["lanes_right"] = np.maximum(values["lanes_right"], -values["lane"])
    values["stop_sign"][:] = 0
    for sign_m in (sign_m for sign_m in whole.stop_signs_m if from_m < sign_m < to_m):
        values["stop_sign"][max(old_m.searchsorted(sign_m, "right") - 1, 0)] = 1
    lines = [line for line in whole.stop_lines if from_m < line.s_m < to_m]
    moved = tuple(StopLine(float(np.interp(line.s_m, old_m, curve.s_m)), line.light) for line in lines)
    return Route(whole.frame, curve, values, moved)
