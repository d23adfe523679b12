"""Waypoints from CSV and GPX."""

import math
from pathlib import Path

import numpy as np

from smpc.controller.files.table import Table, read_table
from smpc.controller.files.text import InputError
from smpc.controller.files.xml_file import read_xml
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.route import COLUMNS
from smpc.controller.road.route_file import MAX_LENGTH_M
from smpc.controller.road.waypoints import Waypoints

SUFFIXES = (".csv", ".tsv", ".gpx")
MAX_POINTS = 200_000
_GEODETIC, _LOCAL = ("lat_deg", "lon_deg"), ("x_m", "y_m")
_ALIASES = {
    **dict.fromkeys(("lat", "latitude", "latitude_deg"), "lat_deg"),
    **dict.fromkeys(("lon", "lng", "long", "longitude", "longitude_deg"), "lon_deg"),
    **dict.fromkeys(("x", "east", "east_m"), "x_m"),
    **dict.fromkeys(("y", "north", "north_m"), "y_m"),
    "speed_m_s": "speed_mps",
}
_GPX_WAYS = {"trkpt": "trk", "rtept": "rte", "wpt": "gpx"}  # by preference


def read_waypoints(path: Path, origin: str | None) -> Waypoints:
    """`origin` is LAT,LON: where x and y are zero."""
    table = _gpx(path) if path.suffix.lower() == ".gpx" else read_table(path, _GEODETIC, _LOCAL, aliases=_ALIASES)
    if not 2 <= len(table.lines) <= MAX_POINTS:
        raise InputError(f"{path}: {len(table.lines)} waypoints. Give 2 to {MAX_POINTS}.")
    frame = parsed_origin(origin) if origin else None
    if set(_GEODETIC) <= set(table.columns):
        used, lat_deg, lon_deg = _GEODETIC, table.numbers("lat_deg", -90, 90), table.numbers("lon_deg", -180, 180)
        frame = frame or LocalFrame(float(lat_deg[0]), float(lon_deg[0]))
        points_m = np.column_stack(frame.to_local(lat_deg, lon_deg))
        far = (np.abs(points_m).max(axis=1) > MAX_LENGTH_M) | (np.abs(lat_deg - frame.lat_deg) > 1)
        if far.any():
            raise InputError(
                f"{table.place(int(far.argmax()))}: more than {MAX_LENGTH_M / 1000:g} km from "
                f"{'--origin' if origin else 'the first point'}. Check both, and which is the latitude."
            )
    elif frame:
        used, points_m = _LOCAL, np.column_stack([table.numbers(name, -MAX_LENGTH_M, MAX_LENGTH_M) for name in _LOCAL])
    else:
        raise InputError(f"{path}: x and y need a place on earth. Add --origin LAT,LON; for a simulation any will do.")
    low, high, speed_mps, _ = COLUMNS["speed_mps"]
    # A speed holds until the next one that is given.
    given_mps = table.numbers("speed_mps", 0, high, 0.0).tolist()
    speeds_mps = np.array([speed_mps := max(given, low) if given else speed_mps for given in given_mps])
    ignored = tuple(name for name in table.columns if name not in (*used, "speed_mps"))
    return Waypoints(str(path), table.place, frame, points_m, speeds_mps, ignored)


def parsed_origin(origin: str, option: str = "--origin") -> LocalFrame:
    try:
        lat_deg, lon_deg = map(float, origin.split(","))
    except ValueError:
        lat_deg = lon_deg = math.nan
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 180):
        raise InputError(f"{option} is {origin[:40]!r}. Give latitude and longitude in degrees, like 37.915,-122.335.")
    return LocalFrame(lat_deg, lon_deg)


def _gpx(path: Path) -> Table:
    """The points of its track, else of its route, else its waypoints."""
    found: dict[str, list[tuple[int, str, str]]] = {kind: [] for kind in _GPX_WAYS}
    ways, waiting = dict.fromkeys(_GPX_WAYS.values(), 0), [read_xml(path)]
    while waiting:
        element = waiting.pop()
        waiting += reversed(element.children)
        if (name := element.tag.lower()) in ways:
            ways[name] += 1
        elif name in found:
            found[name].append((element.line, element.attributes.get("lat", ""), element.attributes.get("lon", "")))
    kind = next((kind for kind, points in found.items() if points), None)
    if kind is None:
        raise InputError(f"{path}: no trkpt, rtept or wpt element. Give a GPX file with a track or a route.")
    if (count := ways[_GPX_WAYS[kind]]) > 1:
        raise InputError(f"{path}: {count} {_GPX_WAYS[kind]} elements. Export only the one to drive.")
    lines, lats, lons = map(list, zip(*found[kind], strict=True))
    names = [f"point {n} (lat={lat[:20]!r} lon={lon[:20]!r})" for n, (_, lat, lon) in enumerate(found[kind], 1)]
    return Table(path, 1, lines, {"lat_deg": lats, "lon_deg": lons}, names)
