"""Each sample file as this code reads it, in plain values. Where a reader moves or changes, follow it here."""

import json

import numpy as np
from released.schemas import MODELS

from smpc.controller.files.yaml_file import load_model
from smpc.controller.road.route_file import load_route
from smpc.firmware_bridge.traffic import decode_traffic
from smpc.tools.fitting.tracks import read_tracks
from smpc.tools.waypoint_files import read_waypoints

ORIGIN = "37.915,-122.335"
_EVERY = 7  # of a long column; the count is kept too


def sample_files(release):
    """Relative to the release's folder. A file's own folder tells its kind."""
    paths = sorted([*release.glob("given/*/*"), *release.glob("written/*/*")])
    return [path.relative_to(release) for path in paths if _reader(path)]


def read(path):
    return json.loads(json.dumps(_reader(path)(path), default=lambda array: np.asarray(array).tolist()))


def _reader(path):
    kind = path.parent.name
    if kind in MODELS:
        return _yaml if path.suffix == ".yaml" else None  # the rest are files that these name
    return {"routes": _route, "waypoints": _waypoints, "tracks": _tracks, "traffic": _traffic}.get(kind)


def _yaml(path):
    """Only what the file sets: defaults may change."""
    return load_model(MODELS[path.parent.name], path).model_dump(mode="json", exclude_unset=True)


def _route(path):
    route = load_route(path)
    return {
        "origin_deg": [route.frame.lat_deg, route.frame.lon_deg],
        "points": len(route.curve.points_m),
        "length_m": route.curve.length_m,
        "points_m": route.curve.points_m[::_EVERY],
        "columns": {name: column[::_EVERY] for name, column in route.values.items()},
        "stop_lines": [{"s_m": line.s_m, "light": line.light} for line in route.stop_lines],
    }


def _waypoints(path):
    waypoints = read_waypoints(path, ORIGIN)
    return {"points_m": waypoints.points_m, "speeds_mps": waypoints.speeds_mps, "ignored": waypoints.ignored}


def _tracks(path):
    return {
        track.id: {
            "size_m": [track.length_m, track.width_m],
            "rows": len(track.times_s),
            "times_s": track.times_s[::_EVERY],
            "states": track.states[::_EVERY],
        }
        for track in read_tracks(path, {}).recordings
    }


def _traffic(path):
    message, stream, sequence = decode_traffic(path.read_bytes())
    vehicles = []
    for track in message.tracks:
        vehicle = _fields(track, "id x_m y_m yaw_rad speed_mps length_m width_m")
        if track.mixture:
            vehicle["mixture"] = _fields(track.mixture, "step_s names probabilities means_m covariances_m2 yaws_rad")
        vehicles.append(vehicle)
    values = {"stream": stream, "sequence": sequence, "vehicles": vehicles, "lights": dict(message.lights)}
    return values | _fields(message, "origin_lat_deg origin_lon_deg age_s")


def _fields(thing, names):
    return {name: getattr(thing, name) for name in names.split()}
