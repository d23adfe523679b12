"""The drive in Foxglove's standard scene and location messages, so that the usual viewer can show a segment."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from foxglove import messages as fox

from smpc.controller.service.config import Setup

SCHEMAS = {"/scene": fox.SceneUpdate.get_schema(), "/location": fox.LocationFix.get_schema()}
_OURS, _THEIRS, _ROAD = (0.1, 0.6, 0.4), (0.85, 0.45, 0.05), (0.6, 0.6, 0.6)
_HEIGHT_M = 1.5
_ROAD_WITHIN_M = 100.0


def _line(points: Iterable[Sequence[float]], colour: tuple[float, float, float], opacity: float) -> fox.LinePrimitive:
    return fox.LinePrimitive(
        thickness=0.15,
        points=[fox.Point3(x=point[0], y=point[1], z=0.0) for point in points],
        color=fox.Color(r=colour[0], g=colour[1], b=colour[2], a=opacity),
    )


def _box(
    x_m: float, y_m: float, yaw_rad: float, size_m: Sequence[float], colour: tuple[float, float, float]
) -> fox.CubePrimitive:
    turned = fox.Quaternion(x=0.0, y=0.0, z=math.sin(yaw_rad / 2), w=math.cos(yaw_rad / 2))
    return fox.CubePrimitive(
        pose=fox.Pose(position=fox.Vector3(x=x_m, y=y_m, z=_HEIGHT_M / 2), orientation=turned),
        size=fox.Vector3(x=size_m[0], y=size_m[1], z=_HEIGHT_M),
        color=fox.Color(r=colour[0], g=colour[1], b=colour[2], a=1.0),
    )


def viewer_messages(tick: Mapping[str, Any], time_ns: int, setup: Setup, with_road: bool) -> dict[str, bytes]:
    if not tick["ego"]:
        return {}
    (x_m, y_m, yaw_rad, *_), size, route = tick["ego"], setup.settings.vehicle, setup.route
    stamp = fox.Timestamp(*divmod(time_ns, 10**9))
    cubes = [_box(x_m, y_m, yaw_rad, (size.length_m, size.width_m), _OURS)]
    cubes += [_box(other[1], other[2], other[3], other[5:], _THEIRS) for other in tick["vehicles"]]
    paths = [(branch, _OURS) for branch in tick.get("branches", ())]
    paths += [(mode, _THEIRS) for modes in tick.get("predictions", {}).values() for mode in modes.values()]
    lines = [_line(path["steps"][::2], colour, 0.25 + 0.75 * path["probability"]) for path, colour in paths]
    entities = [fox.SceneEntity(timestamp=stamp, frame_id="map", id="drive", cubes=cubes, lines=lines)]
    if with_road:
        s_m = route.curve.s_m[abs(route.curve.s_m - tick["s_m"]) < _ROAD_WITHIN_M][::6]
        edges = [_line(route.curve.position_m(s_m, edge_m).tolist(), _ROAD, 1.0) for edge_m in route.edges_m(s_m)]
        entities.append(fox.SceneEntity(timestamp=stamp, frame_id="map", id="road", lines=edges))
    lat_deg, lon_deg = route.frame.to_geodetic(x_m, y_m)
    location = fox.LocationFix(timestamp=stamp, frame_id="map", latitude=float(lat_deg), longitude=float(lon_deg))
    return {"/scene": fox.SceneUpdate(entities=entities).encode(), "/location": location.encode()}
