"""`bench traffic` and `fit-predictor`."""

import json
import shlex
from collections.abc import Callable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smpc.controller.files.text import InputError, write_text
from smpc.tools.commands.bench import Campaign, Runs, campaign_command, failure_lines, plain_lines, verdict
from smpc.tools.commands.common import Json, Overrides, columns, printable, progress, say
from smpc.tools.commands.predictor import SCENE_WITHIN_S, LanesFile, RouteFile, lanes_of_tracks

if TYPE_CHECKING:
    from smpc.controller.road.lanes import LaneMap
    from smpc.controller.settings import Prediction
    from smpc.tools.campaign.runner import Runner

app, bench_app = typer.Typer(), typer.Typer()


class Part(StrEnum):
    COMMONROAD = "commonroad"
    PREDICTOR = "predictor"
    CROWD = "crowd"
    SUMO = "sumo"
    INTERSECTION = "intersection-v0"
    HIGHWAY = "highway-v0"


class Driver(StrEnum):
    PROPOSED = "proposed"
    FIXED_RISK = "fixed-risk"
    OPEN_LOOP = "open-loop"
    IDM = "idm"


@bench_app.command()
@campaign_command
def traffic(
    campaign: Campaign,
    paths: Annotated[list[Path] | None, typer.Argument(metavar="PATH...", help="CommonRoad files or folders.")] = None,
    parts: Annotated[list[Part] | None, typer.Option("--part", help="Only this part; may be repeated.")] = None,
    drivers: Annotated[list[Driver] | None, typer.Option("--policy", help="Only this one; may be repeated.")] = None,
    runs: Runs = 100,
) -> None:
    """Drive in traffic that we did not write. Each part is judged on the first policy. All of it takes hours."""
    from smpc.tools.benchmarks.traffic.scene_files import scenario_files
    from smpc.tools.campaign.cluster import ClusterError

    files, policies = scenario_files(paths or []), [str(driver) for driver in dict.fromkeys(drivers or Driver)]
    if not files and {Part.COMMONROAD, Part.PREDICTOR} & set(parts or Part):
        raise InputError("give CommonRoad files or a folder of them, or choose a --part that needs none.")
    results: dict[str, Any] = {}
    for part in dict.fromkeys(parts or Part):
        try:
            with campaign.runner(part) as runner, progress(f"bench traffic, {part}", 1.0) as advance:
                results[part] = runner.judged(_measure(campaign, runner, part, files, policies, runs, advance))
        except InputError as error:
            if parts or part is Part.COMMONROAD or isinstance(error, ClusterError):
                raise
            results[part] = {"rows": [], "skipped": str(error), "passed": None}  # an absent extra, or too few files
        if campaign.out is not None:
            write_text(campaign.out / f"{part}.json", json.dumps(results[part], indent=1) + "\n")
        if not campaign.as_json:
            typer.echo(f"{part}\n{_text(results[part])}\n")
    passed = not any(result["passed"] is False for result in results.values())
    if campaign.as_json:
        rows = [{"part": part, **row} for part, result in results.items() for row in result["rows"]]
        folders = results.get(Part.COMMONROAD, {}).get("folders", [])
        typer.echo(json.dumps({"folders": folders, "rows": rows, "parts": results, "passed": passed}))
    raise typer.Exit(not passed)


def _measure(
    campaign: Campaign,
    runner: "Runner",
    part: Part,
    files: list[Path],
    policies: list[str],
    runs: int,
    advance: Callable[[float], None],
) -> dict[str, Any]:
    from smpc.hil_tests.world.on_map import traffic_scenario
    from smpc.tools.benchmarks.drives import set_flags
    from smpc.tools.benchmarks.traffic import crowd, recorded, simulated
    from smpc.tools.world.rehearsal import rehearse

    seed, overrides, out = campaign.seed, campaign.overrides or [], campaign.out
    match part:
        case Part.COMMONROAD:
            if not (own := [policy for policy in policies if policy != Driver.IDM]):
                raise InputError("the policy idm drives in highway-env only. Add another, or choose a --part.")
            return recorded.bench_recorded(runner, files, own, seed, overrides, advance)
        case Part.PREDICTOR:
            start = traffic_scenario((4.5, 1.8), 1.0, overrides).controller.prediction
            return _fit(runner, files, None, start, advance, skips_refused=True)
        case Part.CROWD:
            return crowd.bench_crowd(runner, seed, overrides, advance)
        case Part.SUMO:
            _, summary = rehearse(overrides=overrides, seed=seed, out=out and out / "sumo", advance=advance)
            row = {key: summary[key] for key in ("lanes_moved", "feasible_pct", "min_gap_m", "missed_deadlines")}
            run = {"case": "sumo-lane-change", "policy": "service", **summary}
            words = "world", "sumo-lane-change", "--rehearse", "--seed", str(seed), *set_flags(overrides)
            runner.note_failure("service, sumo-lane-change", summary["failures"], shlex.join(["smpc", *words]))
            passed = summary["passed"] and summary["lanes_moved"] > 0
            return {"rows": [row | {"tick_p99_ms": summary["tick_ms"]["p99"]}], "runs": [run], "passed": passed}
    return simulated.bench_simulated(runner, str(part), policies, range(seed, seed + runs), overrides, advance)


def _text(result: dict[str, Any]) -> str:
    if "skipped" in result:
        return f"skipped: {printable(result['skipped'])}"
    tables = [columns(plain_lines({"rows": result[key]})) for key in ("folders", "rows") if key in result]
    return failure_lines(result) + "\n\n".join(tables) + f"\n{verdict(result)}"


def _fit(
    runner: "Runner",
    files: Sequence[Path],
    lanes: "LaneMap | None",
    start: "Prediction",
    advance: Callable[[float], None],
    skips_refused: bool = False,
) -> dict[str, Any]:
    from smpc.tools.fitting.fit import cross_validate
    from smpc.tools.fitting.tracks import read_tracks

    tracks = []
    for number, path in enumerate(files, 1):
        try:
            tracks.append(read_tracks(path, lanes))
        except InputError as error:
            if not skips_refused or (number == len(files) and not tracks):
                raise
            say(f"Left out of the fit: {error}")
        advance(0.3 * number / len(files))
    return cross_validate(runner, tracks, start, lambda share: advance(0.3 + 0.7 * share))


@app.command("fit-predictor")
def fit_predictor(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Tracks as CSV; CommonRoad files or folders.")],
    route: RouteFile = None,
    lanes: LanesFile = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the settings as YAML.")] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Fit the predictor's noise to tracks, and score it on those left out of the fit."""
    import yaml

    from smpc.controller.files.yaml_file import build_model
    from smpc.controller.settings import Settings
    from smpc.tools.benchmarks.traffic.scene_files import scenario_files

    if out is not None and out.exists():
        raise InputError(f"{out}: it exists, and may be your configuration. Choose another --out.")
    files = [file for path in paths for file in (scenario_files([path]) if path.is_dir() else [path])]
    road = lanes_of_tracks(route, lanes)
    start = build_model(Settings, {}, overrides or []).prediction
    with Campaign(timeout=SCENE_WITHIN_S).runner("fit") as runner, progress("Fitting", 1.0) as advance:
        result = _fit(runner, list(dict.fromkeys(files)), road, start, advance)
    settings = yaml.safe_dump({"controller": {"prediction": result["prediction"]}})
    if out is not None:
        write_text(out, settings)
    typer.echo(json.dumps(result) if as_json else f"{settings}\n{_text(result)}")
    raise typer.Exit(not result["passed"])
