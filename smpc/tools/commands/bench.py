"""`bench`: the published measurements."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from smpc.tools.commands.common import Dbc, Json, Out, Overrides, columns, make_folder, progress

app = typer.Typer(help="Rerun a published measurement.", no_args_is_help=True)

Runs = Annotated[int, typer.Option(min=1, max=10_000, help="Seeds per case.")]
FirstSeed = Annotated[int, typer.Option("--seed", min=0, help="The first seed.")]
Priority = Annotated[int | None, typer.Option(min=2, max=99, help="Real-time priority of the control loop.")]
Bench = Callable[[int, int, Sequence[str], Callable[[float], None]], dict[str, Any]]
Lines = Callable[[dict[str, Any]], list[list[str]]]


def _measure(
    name: str, bench: Bench, runs: int, seed: int, overrides: list[str] | None, out: Path | None
) -> dict[str, Any]:
    from smpc.controller.files.text import write_text

    make_folder(out)
    with progress(f"bench {name}", 1.0) as advance:
        result = bench(runs, seed, overrides or [], advance)
    if out is not None:
        write_text(out / f"{name}.json", json.dumps(result, indent=1) + "\n")
    return result


def plain_lines(result: dict[str, Any], digits: int = 2) -> list[list[str]]:
    def text(value: object) -> str:
        return "-" if value is None else f"{round(value, digits):g}" if isinstance(value, float) else str(value)

    rows = result["rows"] or [{"no result": None}]
    return [[name.replace("_", " ") for name in rows[0]], *([text(value) for value in row.values()] for row in rows)]


def upright_lines(result: dict[str, Any]) -> list[list[str]]:
    """A column per row, for few rows of many figures."""
    return [list(line) for line in zip(*plain_lines(result, 3), strict=True)]


def _show(result: dict[str, Any], as_json: bool, lines: Lines = plain_lines, note: str = "") -> None:
    verdict = "passed" if result["passed"] else "FAILED"
    typer.echo(json.dumps(result) if as_json else f"{columns(lines(result))}\n{note}{verdict}")
    if not result["passed"]:
        raise typer.Exit(1)


@app.command()
def table(
    runs: Runs = 50, seed: FirstSeed = 0, out: Out = None, overrides: Overrides = None, as_json: Json = False
) -> None:
    """The paper's table. Passes if `proposed` has no collision."""
    from smpc.tools.benchmarks.table import bench_table, table_lines

    note = "Means with 95 % intervals. *The paper's rows come from another simulator (CARLA), with other traffic.\n"
    _show(_measure("table", bench_table, runs, seed, overrides, out), as_json, table_lines, note)


@app.command()
def risk(
    runs: Runs = 4, seed: FirstSeed = 0, out: Out = None, overrides: Overrides = None, as_json: Json = False
) -> None:
    """Sample solved policies. Passes if the stated risk is kept, and more than half of it is used."""
    from smpc.tools.benchmarks.risk import bench_risk, risk_lines

    _show(_measure("risk", bench_risk, runs, seed, overrides, out), as_json, risk_lines)


@app.command("traffic-light")
def traffic_light(
    runs: Runs = 50, seed: FirstSeed = 0, out: Out = None, overrides: Overrides = None, as_json: Json = False
) -> None:
    """The tailgater at a yellow light. With --out, also the paper's plots."""
    from smpc.tools.benchmarks.traffic_light import bench_traffic_light, draw_traffic_light

    result = _measure("traffic-light", bench_traffic_light, runs, seed, overrides, out)
    if out is not None:
        draw_traffic_light(seed, overrides or [], out / "traffic-light.png")
    _show(result, as_json)


@app.command()
def field(
    runs: Runs = 10, seed: FirstSeed = 0, out: Out = None, overrides: Overrides = None, as_json: Json = False
) -> None:
    """The paper's road test. With --out, also the paper's plots."""
    from smpc.tools.benchmarks.field import bench_field, draw_field

    result = _measure("field", bench_field, runs, seed, overrides, out)
    if out is not None:
        draw_field(seed, overrides or [], out / "field.png")
    _show(result, as_json)


@app.command()
def load(
    nav: Annotated[Path, typer.Option(metavar="FILE", help="A recorded drive.")],
    can: Annotated[Path, typer.Option(metavar="FILE", help="A recorded CAN bus.")],
    vehicle: Annotated[str, typer.Option(metavar="PROFILE", help="The bus's profile.")],
    dbc: Dbc = None,
    factor: Annotated[float, typer.Option(min=0.1, max=50, help="Times the recorded rates.")] = 1.0,
    seconds: Annotated[float, typer.Option(min=2, max=3600)] = 15.0,
    as_json: Json = False,
) -> None:
    """Play recordings to a shadow service. Passes with no missed deadline and flat memory."""
    from smpc.tools.benchmarks.load import bench_load

    profile = {"vehicle": str(Path(vehicle).resolve()) if Path(vehicle).is_file() else vehicle}
    with progress("bench load", 1.0) as advance:
        result = bench_load(nav, can, profile | ({"dbc": str(dbc.resolve())} if dbc else {}), factor, seconds, advance)
    _show(result, as_json)


@app.command()
def logs(
    minutes: Annotated[float, typer.Option(min=1, max=60, help="Of the long log; the short one is a tenth.")] = 60.0,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the log and the reports.")] = Path("out/logs"),
    as_json: Json = False,
) -> None:
    """Record a long drive. Passes if playback and report keep their memory flat and their time linear."""
    from smpc.tools.benchmarks.logs import bench_logs

    make_folder(out)
    with progress("Recording", 1.0) as advance:
        result = bench_logs(minutes, out, advance)
    _show(result, as_json)


@app.command()
def timing(
    runs: Runs = 3,
    seed: FirstSeed = 0,
    priority: Priority = None,
    out: Out = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Time the real service with 4 and 27 modes. Passes if its ticks, gains and start-up meet their aims."""
    from smpc.tools.benchmarks.timing.ticks import bench_timing, timing_lines

    result = _measure("timing", partial(bench_timing, priority=priority), runs, seed, overrides, out)
    note = f"Ready in {result['start_to_ready_s']} s, with {result['resident_mb']} MB at most.\n"
    _show(result, as_json, timing_lines, note + _refusals(result) + _misses(result))


@app.command()
def soak(
    minutes: Annotated[float, typer.Option(min=0.1, max=60)] = 30.0,
    seed: FirstSeed = 0,
    priority: Priority = None,
    out: Out = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """A long drive of the real service. Passes with flat memory, and no missed deadline that an empty loop keeps."""
    from smpc.tools.benchmarks.timing.soak import bench_soak

    def bench(runs: int, seed: int, overrides: Sequence[str], advance: Callable[[float], None]) -> dict[str, Any]:
        return bench_soak(minutes, seed, overrides, advance, priority)

    result = _measure("soak", bench, 1, seed, overrides, out)
    _show(result, as_json, upright_lines, _refusals(result))


@app.command()
def solver(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[PATH]...", help="CommonRoad files or folders, for recorded traffic."),
    ] = None,
    runs: Runs = 6,
    seed: FirstSeed = 0,
    problems: Annotated[int, typer.Option(min=1, max=10_000, help="Of each kind, drawn from the drives.")] = 50,
    timed: Annotated[int, typer.Option(min=1, max=10_000, help="Of those, how many the conic solvers get.")] = 6,
    limit_s: Annotated[float, typer.Option(min=1, max=3600, help="A conic solver is stopped after this.")] = 15.0,
    out: Out = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """The gain search beside the paper's SOCP, and the QP solvers. Passes if it is as good and far faster."""
    from smpc.tools.benchmarks.solver.gains import Effort, bench_solver
    from smpc.tools.benchmarks.traffic.recorded import scenario_files

    effort = Effort(min(problems, 10 * runs), min(timed, runs), limit_s)
    result = _measure("solver", partial(bench_solver, scenario_files(paths or []), effort), runs, seed, overrides, out)
    note = f"\n{columns(plain_lines({'rows': result['qp_solvers']}))}\n" if result["qp_solvers"] else ""
    note += "" if paths else "Recorded traffic is left out. Name a folder of CommonRoad files to include it.\n"
    _show(result, as_json, upright_lines, note + _misses(result))


@app.command()
def growth(
    runs: Runs = 5, seed: FirstSeed = 0, out: Out = None, overrides: Overrides = None, as_json: Json = False
) -> None:
    """Time against modes, vehicles and horizon. Passes if near linear in the first two. With --out, also the plot."""
    from smpc.tools.benchmarks.solver.growth import bench_growth, draw_growth

    result = _measure("growth", bench_growth, runs, seed, overrides, out)
    if out is not None:
        draw_growth(result, out / "growth.png")
    note = "".join(f"Exponent in {name}: {found}\n" for name, found in result["exponents"].items())
    _show(result, as_json, note=note)


def _refusals(result: dict[str, Any]) -> str:
    return "".join(f"Refused: {what}. {why}\n" for what, why in result["real_time"]["refused"].items())


def _misses(result: dict[str, Any]) -> str:
    return "".join(f"Missed: {miss}\n" for miss in result["missed"])
