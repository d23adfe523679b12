"""`train-predictor` and `bench predictor`."""

import json
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from smpc.controller.files.text import InputError, write_text
from smpc.tools.commands.bench import Campaign, misses, plain_lines, verdict
from smpc.tools.commands.common import Json, Out, Overrides, columns, finish, make_folder, progress, say

if TYPE_CHECKING:
    from smpc.controller.road.lanes import LaneMap

app, bench_app = typer.Typer(), typer.Typer()

SCENE_WITHIN_S = 36_000.0  # a file may hold an hour of dense traffic

Scenes = Annotated[
    list[Path] | None,
    typer.Argument(metavar="PATH...", help="CommonRoad files, tracks as CSV, logs, or their folders."),
]
RouteFile = Annotated[Path | None, typer.Option("--route", metavar="FILE", help="The road of tracks in CSV.")]
LanesFile = Annotated[Path | None, typer.Option("--lanes", metavar="FILE", help="Its other lanes.")]
Split = Annotated[Path | None, typer.Option(metavar="FILE", help="A CSV file that says which files are for what.")]
Simulate = Annotated[int, typer.Option(min=0, max=2000, help="Add so many scenes from SUMO and highway-env.")]
Jobs = Annotated[int | None, typer.Option(min=1, max=10_000, help="Scenes at a time. [default: all that fit]")]


def lanes_of_tracks(route: Path | None, lanes: Path | None) -> "LaneMap | None":
    from smpc.controller.files.yaml_file import load_model
    from smpc.controller.road.lanes import LaneFile, with_route_lanes
    from smpc.controller.road.route_file import load_route

    if route is None:
        return None
    own = load_route(route)
    return with_route_lanes(own, load_model(LaneFile, lanes).in_frame(own.frame) if lanes else {})


@app.command("train-predictor")
def train_predictor(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where the weights go, such as weights.npz.")],
    paths: Scenes = None,
    start: Annotated[
        str, typer.Option("--from", metavar="WEIGHTS", help="Start from 'shipped', from 'scratch', or from a file.")
    ] = "shipped",
    passes: Annotated[int, typer.Option(min=1, max=1000, help="Over all examples.")] = 10,
    seed: Annotated[int, typer.Option(min=0, help="The same seed and files give the same weights.")] = 0,
    simulate: Simulate = 0,
    split: Split = None,
    route: RouteFile = None,
    lanes: LanesFile = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Train the learned predictor, and calibrate it on a part that training does not see."""
    from smpc.controller.extras import import_extra
    from smpc.controller.prediction.learned.weights import load_weights
    from smpc.tools.training import sources
    from smpc.tools.training.gathering import gather
    from smpc.tools.training.samples import samples_of

    began_s = time.monotonic()
    if out.exists():
        raise InputError(f"{out}: it exists, and may hold weights that you drive with. Choose another --out.")
    if not (paths or simulate):
        raise InputError("give CommonRoad files, tracks as CSV or logs, or --simulate.")
    earlier = None if start == "scratch" else load_weights(None if start == "shipped" else Path(start))
    files = sources.file_sources(paths or [], lanes_of_tracks(route, lanes))
    parts = sources.split_by_file(files, split) if split else sources.split_by_group(files)
    trained = sources.simulated_sources(simulate, sources.TRAIN) + parts[sources.TRAIN]
    checked = sources.simulated_sources(-(-simulate // 5), sources.CHECK) + parts[sources.CHECK]
    make_folder(out.parent)
    import_extra("torch", "train")
    from smpc.tools.training.train import train

    with Campaign(jobs=jobs, timeout=SCENE_WITHIN_S).runner("train") as runner, progress("Reading", 1.0) as advance:
        samples = gather(runner, samples_of, trained + checked, seed, advance, say)
    with progress("Training", 1.0) as advance:
        weights, result = train(samples[: len(trained)], samples[len(trained) :], earlier, passes, seed, advance)
    with out.open("xb") as file:
        file.write(weights.content)
    result |= {"weights": str(out), "sha256": weights.digest, "seconds": round(time.monotonic() - began_s)}
    lines = {
        key.replace("_", " "): ", ".join(f"{n} {v}" for n, v in value.items())
        if isinstance(value, dict)
        else str(value)
        for key, value in result.items()
    }
    finish(result, as_json, lines | {"to drive with them": f"--set prediction.weights={out}"})


@bench_app.command()
def predictor(
    paths: Scenes = None,
    simulate: Simulate = 0,
    split: Split = None,
    part: Annotated[Literal["test", "check", "train"], typer.Option(help="Of the split and the simulation.")] = "test",
    route: RouteFile = None,
    lanes: LanesFile = None,
    out: Out = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Score the predictors as shipped, fitting nothing. --set prediction.weights=FILE scores other weights."""
    from smpc.controller.files.yaml_file import build_model
    from smpc.controller.prediction.choice import weights_for
    from smpc.controller.settings import Settings
    from smpc.tools.benchmarks.predictor.figures import figures
    from smpc.tools.benchmarks.predictor.plots import plot_reliability
    from smpc.tools.benchmarks.predictor.scene import score_scene
    from smpc.tools.training import sources
    from smpc.tools.training.gathering import gather

    settings = build_model(Settings, {}, [*(overrides or []), "prediction.predictor=learned"])
    weights = weights_for(settings)
    files = sources.file_sources(paths or [], lanes_of_tracks(route, lanes))
    chosen = sources.simulated_sources(simulate, part) + (sources.split_by_file(files, split)[part] if split else files)
    if not chosen:
        raise InputError(
            f"{split}: none of these files is for '{part}'. Choose another --part."
            if files
            else "give CommonRoad files, tracks as CSV or logs, or --simulate."
        )
    make_folder(out)
    with (
        Campaign(jobs=jobs, timeout=SCENE_WITHIN_S).runner("predictor") as runner,
        progress("bench predictor", 1.0) as advance,
    ):
        scenes = [scene for scene in gather(runner, score_scene, chosen, settings.prediction, advance, say) if scene]
    result = {"scenes": len(scenes), "weights": weights and weights.digest} | figures(scenes)
    if out is not None:
        write_text(out / "predictor.json", json.dumps(result, indent=1) + "\n")
        plot_reliability(scenes, out / "reliability.png")
    typer.echo(json.dumps(result) if as_json else _text(result))
    raise typer.Exit(not result["passed"])


def _text(result: dict[str, Any]) -> str:
    from smpc.tools.benchmarks.predictor.figures import ALL, JUDGED_AT_S
    from smpc.tools.benchmarks.predictor.scene import CONSTANT

    def judged(key: str) -> list[dict[str, Any]]:
        rows = (row for row in result[key] if row["horizon_s"] == JUDGED_AT_S and row["traffic"] != ALL)
        return [row for row in rows if row["predictor"] != CONSTANT]

    risk = [{name: value for name, value in row.items() if name != "violation_rates"} for row in judged("risk")]
    tables = [columns(plain_lines({"rows": rows}, 3)) for rows in (result["rows"], judged("breakdown"), risk) if rows]
    if times_ms := result["ms_for_30_vehicles"]:
        tables.append("For 30 vehicles: " + ", ".join(f"{name} {ms:g} ms" for name, ms in times_ms.items()))
    return "\n\n".join(tables) + f"\n{misses(result)}{verdict(result)}"
