"""`decode` and `route`."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from smpc.tools.commands.common import Channel, Dbc, Json, Overrides, Vehicle, finish, warn

app = typer.Typer()


@app.command()
def decode(
    file: Annotated[Path, typer.Argument(help="An NCOM, NMEA or CAN recording.")],
    vehicle: Vehicle = None,
    dbc: Dbc = None,
    everything: Annotated[bool, typer.Option("--all", help="Every message and field, as sent.")] = False,
    channel: Channel = None,
) -> None:
    """Print a recording as CSV."""
    from smpc.controller.service.config import load_vehicle
    from smpc.firmware_bridge.dbc import read_dbc
    from smpc.tools.can_logs.log import CanLog
    from smpc.tools.decode import can_log, nav
    from smpc.tools.losses import Losses
    from smpc.tools.recordings import format_of

    losses = Losses()
    log = CanLog(file, channel, losses)
    if (kind := format_of(file)) != "can":
        note = (nav.write_everything if everything else nav.write_fixes)(file, kind, sys.stdout, losses)
    elif dbc and (everything or not vehicle):
        database, warnings = read_dbc(dbc)
        warn(*warnings)
        note = can_log.write_dbc_signals(log, database, sys.stdout)
    elif vehicle and not everything:
        note = can_log.write_signals(log, load_vehicle(vehicle, dbc, warn=warn), sys.stdout)
    else:
        note = can_log.write_frames(log, sys.stdout)
    warn(*losses.notes())
    if note:
        typer.echo(f"smpc: {note}", err=True)


@app.command()
def route(
    file: Annotated[Path, typer.Argument(help="A recorded drive, waypoints as CSV or GPX, or a map.")],
    out: Annotated[Path, typer.Option(metavar="ROUTE.csv", help="The route to write.")],
    speed: Annotated[float | None, typer.Option(min=0.5, max=45, help="m/s. [default: as driven or signed]")] = None,
    smoothing: Annotated[float, typer.Option(min=0, max=10, help="m; ripples under 6 times this go.")] = 1.5,
    start: Annotated[float, typer.Option(min=0, help="Seconds into the recording.")] = 0.0,
    end: Annotated[float | None, typer.Option(min=0, help="Seconds into the recording.")] = None,
    origin: Annotated[str | None, typer.Option(metavar="LAT,LON", help="Where x and y are zero.")] = None,
    start_at: Annotated[str | None, typer.Option("--from", metavar="LAT,LON", help="On a map: the start.")] = None,
    goal_at: Annotated[str | None, typer.Option("--to", metavar="LAT,LON", help="On a map: the goal.")] = None,
    from_xy: Annotated[str | None, typer.Option(metavar="X,Y", help="The start in the map's own metres.")] = None,
    to_xy: Annotated[str | None, typer.Option(metavar="X,Y", help="The goal in the map's own metres.")] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Make a drivable route from a recorded drive, from waypoints, or on a map."""
    from smpc.controller.files.text import InputError
    from smpc.controller.files.yaml_file import build_model
    from smpc.controller.road.maps.any_map import is_map
    from smpc.controller.road.recorded import route_from_drive
    from smpc.controller.road.route_file import save_route
    from smpc.controller.road.waypoints import route_from_waypoints
    from smpc.controller.settings import Settings
    from smpc.tools.losses import Losses
    from smpc.tools.recordings import read_fixes
    from smpc.tools.waypoint_files import SUFFIXES, read_waypoints

    if out.resolve() == file.resolve():
        raise InputError(f"{out}: this would overwrite its source. Choose another --out.")
    if not math.isfinite(smoothing + (speed or 0)):
        raise InputError("--speed and --smoothing must be numbers.")
    settings = build_model(Settings, {}, overrides or [])
    extra, lines = dict[str, object](), dict[str, str]()
    on_map = None
    if is_map(file):
        from smpc.tools.map_routes.make import End, MapRoute

        if start or end is not None:
            raise InputError("--start and --end cut a recording. On a map, move --from and --to.")
        on_map = MapRoute(file, (End("--from", start_at, from_xy), End("--to", goal_at, to_xy)), origin, settings, out)
        made, (extra, lines) = on_map.route, on_map.summary()
        warn(*on_map.warnings)
    elif start_at or goal_at or from_xy or to_xy:
        raise InputError(f"{file}: --from and --to are for a map, whose name ends in .osm, .xodr or .xml.")
    elif file.suffix.lower() in SUFFIXES:
        if start or end is not None:
            raise InputError("--start and --end cut a recording. For waypoints, delete rows in place of them.")
        waypoints = read_waypoints(file, origin)
        made, miss_m = route_from_waypoints(waypoints, settings, smoothing)
        extra = {"furthest_from_waypoint_m": miss_m, "ignored_columns": waypoints.ignored}
        lines = {"Waypoints": f"all passed within {miss_m:.2f} m"}
        if waypoints.ignored:
            lines["Ignored columns"] = ", ".join(waypoints.ignored)
    elif origin:
        raise InputError("--origin is for waypoints. Leave it out for a recording.")
    else:
        losses, end_s = Losses(), math.inf if end is None else end
        fixes = (fix for fix in read_fixes(file, losses) if start <= fix.clock_s <= end_s)
        made = route_from_drive(fixes, settings, smoothing, str(file))
        warn(*losses.notes())
    if speed is not None:
        made.values["speed_mps"][:] = speed
    save_route(made, out)
    if on_map:
        on_map.write_beside(f"{out.name}, on {file.name}")
    length_m, speeds_mps = made.curve.length_m, made.values["speed_mps"]
    radius_m = 1 / max(float(abs(made.curve.curvatures_per_m).max()), 1e-6)
    result = {"route": str(out), "points": len(speeds_mps), "length_m": length_m, "min_radius_m": radius_m}
    text = f"{length_m:.0f} m, tightest radius {radius_m:.0f} m, {speeds_mps.min():.1f} to {speeds_mps.max():.1f} m/s"
    finish(result | extra, as_json, {str(out): text} | lines)
