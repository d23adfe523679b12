"""The `bench` commands that time this computer, and so run on it alone."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from smpc.controller.files.text import InputError
from smpc.tools.commands.bench import FirstSeed, Runs, measure, misses, show, upright_lines
from smpc.tools.commands.common import Channel, Dbc, Json, Out, Overrides, make_folder, progress, warn

app = typer.Typer()

Priority = Annotated[int | None, typer.Option(min=2, max=99, help="Real-time priority of the control loop.")]


@app.command()
def load(
    nav: Annotated[Path, typer.Option(metavar="FILE", help="A recorded drive.")],
    can: Annotated[Path, typer.Option(metavar="FILE", help="A recorded CAN bus.")],
    vehicle: Annotated[str, typer.Option(metavar="PROFILE", help="The bus's profile.")],
    dbc: Dbc = None,
    channel: Channel = None,
    factor: Annotated[float, typer.Option(min=0.1, max=50, help="Times the recorded rates.")] = 1.0,
    seconds: Annotated[float, typer.Option(min=2, max=3600)] = 15.0,
    as_json: Json = False,
) -> None:
    """Play recordings to a shadow service. Passes with no missed deadline and flat memory."""
    from smpc.controller.service.config import load_vehicle
    from smpc.tools.benchmarks.load import bench_load
    from smpc.tools.can_logs.log import CanLog

    log = CanLog(can, channel)
    frames = log.one_bus(load_vehicle(vehicle, dbc, warn=warn).ids)
    profile = {"vehicle": str(Path(vehicle).resolve()) if Path(vehicle).is_file() else vehicle}
    profile |= {"dbc": str(dbc.resolve())} if dbc else {}
    with progress("bench load", 1.0) as advance:
        result = bench_load(nav, frames, profile, factor, seconds, advance)
    warn(*log.losses.notes())
    show(result, as_json)


@app.command()
def decode(
    log: Annotated[Path, typer.Argument(help="A CAN log, whose frames are repeated.")],
    frames: Annotated[int, typer.Option(min=100, max=1_000_000, help="Of the short log.")] = 50_000,
    formats: Annotated[list[str] | None, typer.Option("--format", help="Such as asc. [default: all]")] = None,
    as_json: Json = False,
) -> None:
    """Decode a log and one ten times as long. Passes at no more than 11 times the time, in flat memory."""
    from smpc.controller.extras import import_extra
    from smpc.tools.benchmarks.decode import FORMATS, bench_decode

    if not set(formats := formats or list(FORMATS)) <= set(FORMATS):
        raise InputError(f"--format must be one of {', '.join(FORMATS)}.")
    if "mf4" in formats:
        import_extra("asammdf", "mf4")
    with progress("bench decode", 1.0) as advance:
        result = bench_decode(log, frames, formats, advance)
    show(result, as_json)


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
    show(result, as_json)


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

    result = measure("timing", partial(bench_timing, priority=priority), runs, seed, overrides, out)
    note = f"Ready in {result['start_to_ready_s']} s, with {result['resident_mb']} MB at most.\n"
    show(result, as_json, timing_lines, note + _refusals(result) + misses(result))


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

    result = measure("soak", bench, 1, seed, overrides, out)
    show(result, as_json, upright_lines, _refusals(result))


@app.command()
def busy(
    runs: Runs = 10,
    seed: FirstSeed = 0,
    spinners: Annotated[int, typer.Option(min=0, max=16, help="Programs that spin on the same processor.")] = 3,
    out: Out = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """The real service and the bench on one busy processor. Passes if every drive reaches its goal engaged."""
    from smpc.tools.benchmarks.timing.busy import bench_busy

    show(measure("busy", partial(bench_busy, spinners), runs, seed, overrides, out), as_json, upright_lines)


@app.command()
def growth(
    runs: Runs = 5, seed: FirstSeed = 0, out: Out = None, overrides: Overrides = None, as_json: Json = False
) -> None:
    """Time against modes, vehicles and horizon. Passes if near linear in the first two. With --out, also the plot."""
    from smpc.tools.benchmarks.solver.growth import bench_growth, draw_growth

    result = measure("growth", bench_growth, runs, seed, overrides, out)
    if out is not None:
        draw_growth(result, out / "growth.png")
    note = "".join(f"Exponent in {name}: {found}\n" for name, found in result["exponents"].items())
    show(result, as_json, note=note)


@app.command()
def ticks(
    against: Annotated[Path, typer.Option(metavar="DIR", help="Another checkout, to time beside this.")],
    scenarios: Annotated[list[str] | None, typer.Argument(metavar="[SCENARIO]...", help="As for sim.")] = None,
    runs: Runs = 3,
    seed: FirstSeed = 0,
    as_json: Json = False,
) -> None:
    """The tick's processor time in lock-step, beside that of another checkout."""
    from smpc.tools.benchmarks.timing.side_by_side import bench_side_by_side

    with progress("bench ticks", 1.0) as advance:
        chosen = scenarios or ["lane-change", "three-vehicles"]
        result = bench_side_by_side(chosen, against, range(seed, seed + runs), advance)
    show(result, as_json, upright_lines)


@app.command()
def overhead(
    scenarios: Annotated[list[str] | None, typer.Argument(metavar="[SCENARIO]...", help="As for sim.")] = None,
    against: Annotated[Path | None, typer.Option(metavar="DIR", help="Another checkout, to time beside this.")] = None,
    runs: Annotated[int, typer.Option(min=1, max=100, help="Processes per scenario.")] = 3,
    as_json: Json = False,
) -> None:
    """The bench's own processor time per drive. Passes if all drives of a scenario give the same commands."""
    from smpc.tools.benchmarks.overhead import bench_overhead, overhead_lines

    with progress("bench overhead", 1.0) as advance:
        result = bench_overhead(scenarios or ["lane-change", "left-turn", "traffic-light"], against, runs, advance)
    show(result, as_json, overhead_lines, "Processor seconds. Cold is a whole process, warm a further drive in it.\n")


def _refusals(result: dict[str, Any]) -> str:
    return "".join(f"Refused: {what}. {why}\n" for what, why in result["real_time"]["refused"].items())
