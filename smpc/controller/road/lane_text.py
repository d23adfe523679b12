"""Lanes as the text of their file."""

import math
from itertools import pairwise
from pathlib import Path

import yaml

from smpc.controller.arrays import wrap_angle
from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import MAX_BYTES, MAX_NODES
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.lanes import SIGN_KEYS, LaneFile, LaneMap, LaneSpec

_STRAIGHT_RAD, _LONGEST_LEG_M = 0.001, 20.0
_HEAD_BYTES = 200  # room for a comment


def lane_file_of(lanes: LaneMap, frame: LocalFrame) -> LaneFile:
    specs = {
        name: LaneSpec(
            points_m=lane.curve.points_m.tolist(),
            **{key: getattr(lane, key) for key in ("width_m", "yield_at_m", *SIGN_KEYS)},
            lights={line.light: line.s_m for line in lane.stop_lines},
            resampled=True,
        )
        for name, lane in lanes.items()
    }
    return LaneFile(version=1, origin_lat_deg=frame.lat_deg, origin_lon_deg=frame.lon_deg, lanes=specs)


def lanes_text(lanes: LaneFile, path: Path, every_point: bool = False) -> str:
    """`path` is where it is to go. With `every_point` they are thinned only if they would not fit otherwise."""
    values = lanes.model_dump(mode="json", exclude_defaults=True)
    nodes = 0
    for lane in values["lanes"].values():
        if not every_point:
            lane["points_m"] = [[round(x_m, 4), round(y_m, 4)] for x_m, y_m in _thinned(lane["points_m"])]
        nodes += (
            3 * len(lane["points_m"]) + sum(len(lane.get(k, ())) for k in ("yield_at_m", "lights", *SIGN_KEYS)) + 10
        )
    if nodes < MAX_NODES - 5:
        text = yaml.dump(
            values, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper), default_flow_style=None, sort_keys=False
        )
        if len(text) < MAX_BYTES - _HEAD_BYTES:
            return text
    if every_point:
        return lanes_text(lanes, path)
    raise InputError(f"{path}: more lanes than the service reads. Shorten the route, or cut the map.")


def _thinned(points_m: list[list[float]]) -> list[list[float]]:
    """Without the points along straights, a town's lanes fit the file. The line moves by a centimetre at most."""
    kept, first_rad = points_m[:1], None
    for point_m, next_m in pairwise(points_m):
        heading_rad = math.atan2(next_m[1] - point_m[1], next_m[0] - point_m[0])
        if first_rad is None:
            first_rad = heading_rad
        elif abs(wrap_angle(heading_rad - first_rad)) > _STRAIGHT_RAD or math.dist(kept[-1], next_m) > _LONGEST_LEG_M:
            kept.append(point_m)
            first_rad = heading_rad
    return [*kept, points_m[-1]]
