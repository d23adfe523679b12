"""From a pose to a goal on the lanelet graph, as a route."""

import heapq
import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, clamp, unit_vectors
from smpc.controller.files.text import InputError
from smpc.controller.road.asphalt import mark_edges
from smpc.controller.road.curve import Curve, arc_lengths
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.map_rules import Stretch, mark_rules
from smpc.controller.road.network import BEND_RAD, ROOM_TO_WAIT_M, SMOOTHING_M, Network
from smpc.controller.road.route import COLUMNS, Route, StopLine
from smpc.controller.road.route_file import MAX_LENGTH_M, MIN_LENGTH_M
from smpc.controller.road.smoothing import SPACING_M, fill_dips, resample, running_mean, smooth_within

_CHANGE_M = 30.0  # what a lane change costs, as distance
_CHANGE_IN_JUNCTION_M = 100.0
_OVER_SOLID_LINE_M = 300.0  # costly but not barred: some goals can be reached in no other way
_LATE_CHANGE = 0.2  # per metre driven before it: an early change leaves time to find a gap
_MISFIT_COST = 10.0
_BLEND_M = (20.0, 150.0)
_BEFORE_M, _AFTER_M = 40.0, 200.0
_SPACINGS_M = (2.0, 6.0)  # between the centres of lanes that count as side by side
_MOST_LANES = 8
_CORNERS_M = 4.0  # a turn begins before its lanelet does


class Step(NamedTuple):
    lanelet: str
    lane: int  # the lane changes so far, positive to the left


class Smoothing(NamedTuple):
    """A map's kinks are smoothed over the first length, and towards the second as far as that strays no more."""

    least_m: float
    most_m: float
    strays_m: float


_AS_DRIVEN = Smoothing(SMOOTHING_M, 4.0, 0.3)


def plan_route(
    network: Network,
    frame: LocalFrame,
    start: tuple[float, float, float],
    goals: Collection[str],
    run_on_m: float = 0.0,
    speed_mps: float = COLUMNS["speed_mps"].default,
) -> Route:
    """From (x, y, yaw) through any of the goal lanelets, and straight on from there; with no goal, straight on.

    The goal's lane is lane 0. `run_on_m` carries the road on beyond both ends, for a map that is an excerpt.
    `speed_mps` holds where the map gives no limit.
    """
    steps = _search(network, start, goals)
    return route_along(network, frame, steps, start, goals, run_on_m, speed_mps)


def route_along(
    network: Network,
    frame: LocalFrame,
    steps: list[Step],
    start: tuple[float, float, float],
    goals: Collection[str],
    run_on_m: float = 0.0,
    speed_mps: float = COLUMNS["speed_mps"].default,
    *,
    zero_lane: int | None = None,
    smoothing: Smoothing = _AS_DRIVEN,
) -> Route:
    """It runs on a little beyond both ends. `zero_lane` is the steps' lane that becomes lane 0, by default the last."""
    zero_lane = steps[-1].lane if zero_lane is None else zero_lane
    # Of lanelets side by side the last one carries the centreline.
    spine = [step for step, after in zip(steps, [*steps[1:], steps[-1]], strict=True) if step.lane == after.lane]
    before = [Step(name, spine[0].lane) for name in network.straight_on(spine[0].lanelet, _BEFORE_M, backwards=True)]
    after = [Step(name, spine[-1].lane) for name in network.straight_on(spine[-1].lanelet, _AFTER_M, rather=goals)]
    spine = [Step(name, lane - zero_lane) for name, lane in (*before, *spine, *after)]

    centre_m, beside_m, index = _centreline(network, spine, run_on_m)
    curve = Curve(smooth_within(centre_m, *smoothing))
    if not MIN_LENGTH_M <= curve.length_m <= MAX_LENGTH_M or max(abs(step.lane) for step in spine) > _MOST_LANES:
        raise InputError(
            f"{network.source}: the route is {curve.length_m:.0f} m long. Choose a start and goal that make it "
            f"{MIN_LENGTH_M:g} to {MAX_LENGTH_M:g} m, across at most {_MOST_LANES} lanes."
        )
    values = {name: np.zeros(len(index)) for name in COLUMNS if name != "shoulder_m"}
    changes = [steps[0].lane - zero_lane, *(step.lane for step in spine)]
    for number, (name, lane) in enumerate(spine):
        if (here := index == number).any():
            wanted = min(changes) - lane, max(changes) - lane
            right, left, values["lane_width_m"][here] = _lanes_beside(network, name, curve.points_m[here], wanted)
            values["lanes_right"][here], values["lanes_left"][here] = right - lane, left + lane
            values["lane"][here] = lane
            lane_m = curve.position_m(curve.s_m[here], beside_m[here])
            crossed = network.crossed(
                name, [step.lanelet for step in spine], lane_m, curve.heading_rad(curve.s_m[here])
            )
            values["junction"][here] = crossed & (name in network.junctions)
            values["speed_mps"][here] = _limit_mps(network, spine, number) or speed_mps
    values["junction"] = fill_dips(values["junction"], round(ROOM_TO_WAIT_M / SPACING_M))
    values["lane_width_m"] = running_mean(values["lane_width_m"], 21)
    values["shift_m"] = beside_m - values["lane"] * values["lane_width_m"]
    values = {name: np.clip(column, COLUMNS[name].low, COLUMNS[name].high) for name, column in values.items()}
    stretches = [_stretch(network, step, curve, index == number) for number, step in enumerate(spine)]
    route = Route(frame, curve, values, _stop_lines(network, stretches))
    mark_rules(route, network, stretches, curve.project(*start[:2], yaw_rad=start[2])[0], changes[0])
    if outlines_m := network.outlines_m:
        turning = np.array([step.lanelet in network.junctions for step in spine], dtype=float)[index.astype(int)]
        mark_edges(route, outlines_m, running_mean(turning, 2 * round(_CORNERS_M / SPACING_M) + 1) > 1e-6)
    return route


def _limit_mps(network: Network, spine: list[Step], number: int) -> float | None:
    """Maps seldom sign the lanelets inside a junction. There the higher limit of the roads on either side holds."""
    if (own_mps := network[spine[number].lanelet].speed_mps) or spine[number].lanelet not in network.junctions:
        return own_mps
    limits_mps = []
    for side in (spine[:number][::-1], spine[number + 1 :]):
        limits_mps += [network[name].speed_mps for name, _ in side if name not in network.junctions][:1]
    return None if None in limits_mps else max(filter(None, limits_mps), default=None)


def _search(network: Network, start: tuple[float, float, float], goals: Collection[str]) -> list[Step]:
    """Dijkstra's, over the starts of lanelets."""
    misfits_m = network.misfits_m(*start)
    if not misfits_m:
        raise InputError(
            f"{network.source}: the start ({start[0]:.1f}, {start[1]:.1f}) is on no lanelet that runs its way. "
            "Move it onto the road."
        )
    queue: list[tuple[float, float, tuple[Step, ...]]] = []
    for name, misfit_m in misfits_m.items():
        behind_m = network[name].curve.project(*start[:2])[0] * bool(goals)
        heapq.heappush(queue, (_MISFIT_COST * misfit_m - behind_m, -behind_m, (Step(name, 0),)))
    seen = set()
    while queue:
        cost_m, driven_m, steps = heapq.heappop(queue)
        name, lane = steps[-1]
        if name in goals or not goals:
            return list(steps)
        if name in seen:
            continue
        seen.add(name)
        lanelet, length_m = network[name], network[name].curve.length_m
        for successor in lanelet.successors:
            heapq.heappush(queue, (cost_m + length_m, driven_m + length_m, (*steps, Step(successor, lane))))
        change_m = _CHANGE_M + _LATE_CHANGE * max(driven_m, 0.0) + _CHANGE_IN_JUNCTION_M * (name in network.junctions)
        for neighbour, side in ((lanelet.left, 1), (lanelet.right, -1)):
            if neighbour is not None:
                over_m = change_m + _OVER_SOLID_LINE_M * network.is_solid(name, side)
                heapq.heappush(queue, (cost_m + over_m, driven_m, (*steps, Step(neighbour, lane + side))))
    raise network.error(
        min(misfits_m, key=misfits_m.__getitem__),
        f"no way leads from here to the goal, lanelet {min(goals)[:40]!r}. Check the successors and neighbours.",
    )


def _centreline(network: Network, spine: list[Step], run_on_m: float) -> tuple[Floats, Floats, Floats]:
    """Evenly spaced points; how far left of each the wanted lane runs; and its place in the spine."""
    parts = [network[name].curve.points_m for name, _ in spine]
    ends = network[spine[0].lanelet].curve, network[spine[-1].lanelet].curve
    if run_on_m:
        outwards = unit_vectors(
            np.array([ends[0].heading_rad(2.0) + math.pi, ends[1].heading_rad(ends[1].length_m - 2)])
        )
        parts[0] = np.vstack([parts[0][0] + run_on_m * outwards[0], parts[0]])
        parts[-1] = np.vstack([parts[-1], parts[-1][-1] + run_on_m * outwards[1]])
        parts[0], parts[-1] = resample(parts[0]), resample(parts[-1])
    index = np.repeat(np.arange(len(spine)), [len(part) for part in parts])
    points_m = np.vstack(parts)
    moves_m, steps_m = np.zeros_like(points_m), np.diff(arc_lengths(points_m), prepend=0.0)
    # Where the wanted lane changes the centreline may not jump.
    joints = np.flatnonzero(np.diff([spine[number].lane for number in index])) + 1
    steps_m[joints] = 0.0
    s_m = np.cumsum(steps_m)
    beside_m = np.zeros(len(s_m))
    bends = np.array([abs(network[name].turn_rad) > BEND_RAD for name, _ in spine])[index]
    normals = np.vstack([_normals(part) for part in parts])
    for joint in joints:
        jump_m = points_m[joint] - points_m[joint - 1]
        if bends[:joint].any():  # cross over after it, as gently as the next bend allows
            room_m = s_m[joint:][bends[joint:]].min(initial=s_m[-1]) - s_m[joint]
            u = np.minimum((s_m[joint:] - s_m[joint]) / clamp(room_m, *_BLEND_M), 1.0)
            left_over = 1 - u**3 * (10 - 15 * u + 6 * u**2)
            moves_m[joint:] -= np.outer(left_over, jump_m)
            beside_m[joint:] += left_over * (normals[joint:] @ jump_m)
        else:  # run beside the road from the start
            moves_m[:joint] += jump_m
            beside_m[:joint] -= normals[:joint] @ jump_m
    samples = resample(points_m + moves_m, np.column_stack([points_m + moves_m, np.arange(len(index))]))
    nearest = np.rint(samples[:, 2]).astype(int)
    return samples[:, :2], beside_m[nearest], index[nearest]


def _normals(points_m: Floats) -> Floats:
    curve = Curve(points_m)
    return unit_vectors(curve.heading_rad(curve.s_m) + math.pi / 2)


def _lanes_beside(network: Network, name: str, points_m: Floats, wanted: tuple[int, int]) -> tuple[Floats, ...]:
    """At each point the number of lanes to the right and left, and the spacing of those that we will use."""
    own = network[name].curve
    points_m = own.position_m(np.clip(own.project_many(points_m)[0], 0.0, own.length_m))
    counts, spans_m, spanned = [], np.zeros(len(points_m)), np.zeros(len(points_m))
    for sign, used in ((-1, -wanted[0]), (1, wanted[1])):
        lanelet, count, inner_m = network[name], np.zeros(len(points_m)), np.zeros(len(points_m))
        for number in range(_MOST_LANES):
            if (neighbour := lanelet.neighbour(sign)) is None:
                break
            lanelet = network[neighbour]
            apart_m = -sign * lanelet.curve.project_many(points_m)[1]
            there = (count == number) & (apart_m - inner_m > _SPACINGS_M[0]) & (apart_m - inner_m < _SPACINGS_M[1])
            if number < (used if any(wanted) else 1):
                spans_m, spanned = spans_m + there * (apart_m - inner_m), spanned + there
            count, inner_m = count + there, apart_m
        counts.append(count)
    return *counts, np.where(spanned > 0, spans_m / np.maximum(spanned, 1), network[name].width_m)


def _stretch(network: Network, step: Step, curve: Curve, rows: Bools) -> Stretch:
    lanelet, line_m = network[step.lanelet], None
    if (places_m := curve.s_m[rows]).size:
        x_m, y_m = lanelet.stop_point_m or lanelet.centre_m[-1].tolist()
        line_m = curve.project(x_m, y_m, (places_m[0] - 5, places_m[-1] + 5))[0]
    return Stretch(*step, rows, line_m)


def _stop_lines(network: Network, stretches: list[Stretch]) -> tuple[StopLine, ...]:
    lines = []
    for number, stretch in enumerate(stretches):
        light = network.light_at_end(stretch.lanelet, [later.lanelet for later in stretches[number + 1 :]])
        if light is not None and stretch.line_m is not None:
            lines.append(StopLine(stretch.line_m, light))
    return tuple(lines)
