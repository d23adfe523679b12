"""A scenario's road: the route for the controller, and the lanes for the other vehicles."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from smpc.controller.arrays import Floats, unit_vectors
from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import load_model
from smpc.controller.road.curve import Curve, arc_lengths
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.lane_text import lane_file_of
from smpc.controller.road.lanes import SIGN_KEYS, LaneFile, LaneSpec
from smpc.controller.road.route import COLUMNS, Route, StopLine
from smpc.controller.road.route_file import MAX_LENGTH_M, MIN_LENGTH_M, load_route
from smpc.controller.road.smoothing import SPACING_M, resample, smooth
from smpc.hil_tests.scenario.file import Road, Shape

ORIGIN = LocalFrame(37.915, -122.335)
_EASING_M = 1.5  # turns a step in curvature into a ramp that a steering wheel can follow


def _points_m(shape: Shape, source: Path) -> Floats:
    turns_rad, steps_m = [], []
    for piece in shape.pieces:
        turn_rad, length_m = math.radians(piece.turn_deg or 0.0), piece.length_m
        count = math.ceil(length_m / SPACING_M * 2)
        turns_rad += [turn_rad / count] * count
        steps_m += [length_m / count] * count
    if not MIN_LENGTH_M <= sum(steps_m) <= MAX_LENGTH_M:
        raise InputError(
            f"{source}: a shape is {sum(steps_m):.0f} m long. Give {MIN_LENGTH_M:g} to {MAX_LENGTH_M:g} m."
        )
    yaw_rad = math.radians(shape.yaw_deg) + np.cumsum(turns_rad) - np.array(turns_rad) / 2
    chords_m = np.vstack([[shape.x_m, shape.y_m], np.array(steps_m)[:, None] * unit_vectors(yaw_rad)])
    return smooth(resample(np.cumsum(chords_m, axis=0)), _EASING_M)


def build_route(road: Road, source: Path, cruise_mps: float | None) -> Route:
    route = (
        Route(ORIGIN, Curve(_points_m(road.shape, source)))
        if road.shape
        else load_route(source.parent / str(road.route))
    )
    values = {name: column.copy() for name, column in route.values.items()}
    for rule in sorted(road.rules, key=lambda rule: rule.from_m):
        for name in COLUMNS:
            if (value := getattr(rule, name)) is not None:
                values[name][route.curve.s_m >= rule.from_m] = value
    for sign_m in road.stop_signs_m:
        if sign_m > route.curve.length_m:
            raise InputError(
                f"{source}: road.stop_signs_m: {sign_m:g} is beyond the route's end. "
                f"Give 0 to {route.curve.length_m:.1f} m."
            )
        values["stop_sign"][route.curve.point_before(sign_m)] = 1
    if cruise_mps is not None:
        values["speed_mps"][:] = max(cruise_mps, COLUMNS["speed_mps"].low)
    if ((values["lane"] > values["lanes_left"]) | (values["lane"] < -values["lanes_right"])).any():
        raise InputError(f"{source}: road.rules ask for a lane that is not there. Set lanes_left or lanes_right.")
    lines = tuple(StopLine(light.s_m, name) for name, light in road.lights.items() if light.s_m is not None)
    return replace(route, values=values, stop_lines=route.stop_lines + lines)


def build_lanes(road: Road, source: Path, frame: LocalFrame) -> LaneFile:
    lanes = {}
    if road.lane_file:
        given = load_model(LaneFile, source.parent / road.lane_file)
        moved = math.hypot(*frame.to_local(given.origin_lat_deg, given.origin_lon_deg)) > 0.01
        lanes = dict((lane_file_of(given.in_frame(frame), frame) if moved else given).lanes)
    for name, lane in road.lanes.items():
        points_m = tuple((x_m, y_m) for x_m, y_m in _points_m(lane, source).round(4).tolist())
        # Easing may have shortened the lane that these places were checked against.
        length_m = float(arc_lengths(np.array(points_m))[-1])
        signs = {key: tuple(min(s_m, length_m) for s_m in getattr(lane, key)) for key in SIGN_KEYS}
        lanes[name] = LaneSpec(
            points_m=points_m, width_m=lane.width_m, yield_at_m=lane.yield_at_m, lights=lane.lights, **signs
        )
    return LaneFile(version=1, origin_lat_deg=frame.lat_deg, origin_lon_deg=frame.lon_deg, lanes=lanes)
