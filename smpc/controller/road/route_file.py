"""The route file: CSV, a row per point."""

from difflib import get_close_matches
from pathlib import Path

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.files.table import Table, csv_text, read_table
from smpc.controller.files.text import InputError, write_text
from smpc.controller.road.curve import Curve, arc_lengths
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.route import COLUMNS, Route, StopLine

VERSION = 1
MIN_LENGTH_M = 10.0
MAX_LENGTH_M = 50_000.0
_EXACT_M = 5e-8  # a file that agrees with itself so closely has all its digits, and is read bit for bit
_MAX_SPACING_M = 5.0
_MAX_CURVATURE_PER_M = 0.5
_HEADER = ("version", "lat_deg", "lon_deg", "x_m", "y_m", *COLUMNS, "stop_line")


def save_route(route: Route, path: Path, exact: bool = False) -> None:
    """With `exact`, every number keeps all its digits."""

    def rounded(values: Floats, decimals: int) -> Floats:
        return values if exact else values.round(decimals)

    points_m = route.curve.points_m
    lights = [""] * len(points_m)
    for line in route.stop_lines:
        lights[route.curve.point_before(line.s_m)] = line.light
    rules = [route.values[n].astype(int) if c.whole else rounded(route.values[n], 2) for n, c in COLUMNS.items()]
    columns = [*route.frame.to_geodetic(*points_m.T), *rounded(points_m, 4).T, *rules]
    rows = zip([VERSION] * len(lights), *(column.tolist() for column in columns), lights, strict=True)
    write_text(path, csv_text(_HEADER, rows, decimals=300 if exact else 11))


def load_route(path: Path) -> Route:
    table = read_table(path, ("lat_deg", "lon_deg"))
    _check_header(table)
    frame, points_m = _points(table)
    steps_m = np.diff(arc_lengths(points_m), prepend=-1.0)
    keep = steps_m > 0.01  # repeated waypoints
    if (far := np.flatnonzero(steps_m > _MAX_SPACING_M)).size:
        raise InputError(
            f"{path}:{table.lines[far[0]]}: this point is {steps_m[far[0]]:.1f} m from the one before; the limit "
            f"is {_MAX_SPACING_M:g} m. Check it, or make the route with 'smpc route'."
        )
    if not MIN_LENGTH_M <= (length_m := steps_m[1:].sum()) <= MAX_LENGTH_M:
        raise InputError(f"{path}: the route is {length_m:.0f} m long. Give {MIN_LENGTH_M:g} to {MAX_LENGTH_M:g} m.")
    curve = Curve(points_m[keep])
    if (kinks := np.flatnonzero(np.abs(curve.curvatures_per_m) > _MAX_CURVATURE_PER_M)).size:
        raise InputError(
            f"{path}:{np.array(table.lines)[keep][kinks[0]]}: the route kinks here. Check the order of the rows, "
            "and that latitude and longitude have kept all their decimals."
        )
    s_of_row_m = curve.s_m[np.cumsum(keep) - 1].tolist()
    lines = (StopLine(*line) for line in zip(s_of_row_m, table.texts("stop_line"), strict=True) if line[1])
    values = {name: column[keep] for name, column in _rules(table).items()}
    return Route(frame, curve, values, tuple(dict.fromkeys(lines)))


def _check_header(table: Table) -> None:
    if (other := np.flatnonzero((versions := table.numbers("version", 0, 1e6, VERSION)) != VERSION)).size:
        raise InputError(
            f"{table.path}:{table.lines[other[0]]}: this release reads route version {VERSION}, not "
            f"{versions[other[0]]:g}. Is the file from a newer smpc?"
        )
    for name in table.columns:
        # Users may add columns of their own, but a misspelt one must not silently take its default.
        absent = [known for known in _HEADER if known not in table.columns]
        if name not in _HEADER and (nearest := get_close_matches(name, absent, n=1, cutoff=0.7)):
            raise InputError(f"{table.path}:{table.header_line}: unknown column {name}. Did you mean {nearest[0]}?")
    if len(table.lines) < 3:
        raise InputError(f"{table.path}: a route needs at least 3 points. Make one with 'smpc route'.")


def _points(table: Table) -> tuple[LocalFrame, Floats]:
    """Latitude and longitude rule. x and y, where given, fix the origin of the frame."""
    lat_deg, lon_deg = table.numbers("lat_deg", -89, 89), table.numbers("lon_deg", -180, 180)
    if not {"x_m", "y_m"} <= set(table.columns):
        frame = LocalFrame(float(lat_deg[0]), float(lon_deg[0]))
        return frame, np.column_stack(frame.to_local(lat_deg, lon_deg))
    given_m = np.column_stack([table.numbers(name, -MAX_LENGTH_M, MAX_LENGTH_M) for name in ("x_m", "y_m")])
    frame = LocalFrame.through(float(lat_deg[0]), float(lon_deg[0]), *given_m[0].tolist())
    points_m = np.column_stack(frame.to_local(lat_deg, lon_deg))
    errors_m = np.linalg.norm(points_m - given_m, axis=1)
    if (wrong := np.flatnonzero(errors_m > 0.02)).size:
        raise InputError(
            f"{table.path}:{table.lines[wrong[0]]}: x_m and y_m are {errors_m[wrong[0]]:.2f} m from lat_deg and "
            "lon_deg. If you moved points, delete the columns x_m and y_m; if not, decimals were lost in saving."
        )
    if errors_m.max() < _EXACT_M:
        return LocalFrame(round(frame.lat_deg, 11), round(frame.lon_deg, 11)), given_m
    return frame, points_m


def _rules(table: Table) -> dict[str, Floats]:
    values = {}
    for name, column in COLUMNS.items():
        # Only a whole column may be left out: one empty speed must not become the default.
        values[name] = table.numbers(name, column.low, column.high, None if name in table.columns else column.default)
        if column.whole and (wrong := np.flatnonzero(values[name] % 1)).size:
            raise InputError(f"{table.path}:{table.lines[wrong[0]]}: {name} must be a whole number.")
    absent = (values["lane"] > values["lanes_left"]) | (values["lane"] < -values["lanes_right"])
    if absent.any():
        raise InputError(
            f"{table.path}:{table.lines[int(absent.argmax())]}: there is no such lane here. "
            "Change lane, lanes_left or lanes_right."
        )
    return values
