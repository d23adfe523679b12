"""`world`."""

import json
import secrets
import signal
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smpc.controller.files.text import InputError
from smpc.tools.commands.common import Json, Out, Overrides, finish, make_folder, progress

if TYPE_CHECKING:
    from smpc.tools.world.site import Site
    from smpc.tools.world.stage import Stage

app = typer.Typer()

_SITE = "site."


@app.command()
def world(
    scenario: Annotated[
        str | None, typer.Argument(metavar="SCENARIO", help="A built-in name, a scenario, CommonRoad or world file.")
    ] = None,
    site_file: Annotated[
        Path | None, typer.Option("--site", metavar="FILE", help="The mark on the ground, and the links to the car.")
    ] = None,
    locate: Annotated[bool, typer.Option("--locate", help="Print where the car stands, as the site's mark.")] = False,
    export: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the service's route and lanes.")] = None,
    rehearse: Annotated[bool, typer.Option("--rehearse", help="Drive it with the service on the bench.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="Draws the traffic.")] = 0,
    out: Out = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Stream virtual traffic to a real car (vehicle in the loop)."""
    from smpc.tools.world.site import load_site
    from smpc.tools.world.world_file import load_stage

    if locate + rehearse + bool(export) > 1 or not (scenario or locate):
        raise InputError("give a SCENARIO, alone or with one of --export and --rehearse; or give --locate.")
    if out and not rehearse:
        raise InputError("--out is for --rehearse. To write the service's route and lanes, use --export.")
    site = load_site(site_file, [text.removeprefix(_SITE) for text in overrides or () if text.startswith(_SITE)])
    own = [text for text in overrides or () if not text.startswith(_SITE)]
    if locate or scenario is None:
        _locate(site, as_json)
    elif rehearse:
        _rehearse(scenario, own, seed, site, out, as_json)
    elif export:
        _export(load_stage(scenario, own, seed), site, export, as_json)
    else:
        _stream(load_stage(scenario, own, seed), site, as_json)


def _locate(site: "Site", as_json: bool) -> None:
    from smpc.tools.world.stream import locate

    found, fix = locate(site.nav, site.vehicle)
    mark, quality = found.model_dump(), fix.label
    line = "{" + ", ".join(f"{key}: {value}" for key, value in mark.items()) + f"}}  # {quality}"
    finish({"mark": mark, "fix": quality}, as_json, {"mark:": line})


def _export(stage: "Stage", site: "Site", folder: Path, as_json: bool) -> None:
    from smpc.hil_tests.realtime.service_process import road_config
    from smpc.tools.world.placement import Placement

    make_folder(folder)
    placement = Placement(stage, site.mark)
    config, frame = road_config(placement.route, placement.lanes, stage.controller, folder), placement.route.frame
    files = {key: str(folder / config[key]) for key in ("route", "lanes") if key in config}
    lines = {key.capitalize(): path for key, path in files.items()}
    lines["Origin"] = f"{frame.lat_deg:.8f}, {frame.lon_deg:.8f}{'' if site.mark else ' (the site has no mark)'}"
    lines["Ground"] = "from the mark " + ", ".join(f"{reach} m {side}" for side, reach in placement.extent_m.items())
    lines["Top speed"] = f"{placement.route.values['speed_mps'].max():g} m/s"
    if config["controller"]:
        lines["Written for"] = f"controller: {json.dumps(config['controller'])}"
    finish(files | {"extent_m": placement.extent_m, "controller": config["controller"]}, as_json, lines)


def _stream(stage: "Stage", site: "Site", as_json: bool) -> None:
    from smpc.tools.world.mirror import Mirror
    from smpc.tools.world.stream import stream

    def say(text: str) -> None:
        typer.echo(f"{time.strftime('%H:%M:%S')} {text}", err=True)

    signals: set[int] = set()
    with closing(Mirror(stage, site, f"world-{secrets.token_hex(4)}")) as mirror:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda received, _: signals.add(received))
        summary = stream(mirror, site, say, lambda: bool(signals))
    failure = f"The car touched {summary['collided_with']}." if summary["traffic_s"] else "The traffic never began."
    result = "passed" if summary["passed"] else f"FAILED. {failure}"
    finish(summary, as_json, {"Result": result, **_world_lines(summary)}, summary["passed"])


def _rehearse(name: str, overrides: Sequence[str], seed: int, site: "Site", out: Path | None, as_json: bool) -> None:
    from smpc.tools.world.rehearsal import rehearse

    make_folder(out)
    with progress(f"Rehearsing {name} in real time", 1.0) as advance:
        outcome, summary = rehearse(name, overrides, seed, site, out, advance)
    lines = {
        "Result": "passed" if summary["passed"] else "FAILED. " + " ".join(summary["failures"]),
        "Drive": "{duration_s:.1f} s, lanes moved: {lanes_moved}, ended {final_state}".format(**summary),
        "Service": f"{summary['feasible_pct'] or 0:.1f} % feasible, tick p99 {summary['tick_ms']['p99']:.1f} ms, "
        f"{summary['missed_deadlines']} missed deadlines",
        "Faults": ", ".join(summary["faults"]) or "none",
        **({} if "error" in summary["world"] else _world_lines(summary["world"])),
    }
    if out:
        from smpc.tools.pictures import draw_drive
        from smpc.tools.report.page import report_folder

        outcome.save(out)
        draw_drive(outcome, f"{name}, seed {seed}", picture := out / "drive.png")
        lines |= {"Picture": str(picture), "Report": str(report_folder(out))}
    finish({"scenario": name, "seed": seed, **summary}, as_json, lines, summary["passed"])


def _world_lines(summary: dict[str, Any]) -> dict[str, str]:
    lines = {
        "Traffic": "{traffic_s:g} s, {stale_pose_s:g} s of it without a pose, up to {most_vehicles_in_range} vehicles",
        "Link": "{messages} messages, {send_errors} not sent, at worst {worst_late_ms:g} ms late",
    }
    if summary["min_gap_m"] is not None:
        lines["Closest gap"] = "{min_gap_m:.2f} m between outlines"
    return {label: text.format(**summary) for label, text in lines.items()}
