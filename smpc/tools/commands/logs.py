"""`replay` and `report`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smpc.controller.files.text import InputError, write_text
from smpc.tools.commands.common import (
    Channel,
    Dbc,
    Json,
    Out,
    Overrides,
    Vehicle,
    bench_file,
    finish,
    make_folder,
    progress,
    warn,
)

if TYPE_CHECKING:
    from smpc.tools.logs.reader import Log

app = typer.Typer()

Start = Annotated[float, typer.Option(min=0, help="Seconds into the log.")]
End = Annotated[float | None, typer.Option(min=0, help="Seconds into the log.")]
_CSV_FIELDS = ("state", "accel_mps2", "yaw_rate_radps", "measured_speed_mps", "measured_yaw_rate_radps", "plan")


def _file(help_text: str) -> Any:
    return typer.Option(metavar="FILE", help=help_text)


@app.command()
def replay(
    log: Annotated[Path | None, typer.Argument(help="A log's folder, or one segment.")] = None,
    start: Start = 0.0,
    end: End = None,
    tolerance: Annotated[
        float | None, typer.Option(min=0, help="[default: 0 where it was recorded, else 0.001]")
    ] = None,
    recompute_gains: Annotated[bool, typer.Option("--recompute-gains", help="In place of the logged ones.")] = False,
    csv: Annotated[Path | None, _file("Write the logged and the replayed commands.")] = None,
    save_problem: Annotated[Path | None, _file("Save the problem of the first tick from --start on.")] = None,
    problem: Annotated[Path | None, _file("Solve a saved problem again, alone.")] = None,
    emit: Annotated[bool, typer.Option("--emit", help="Send the inputs to a service again, in real time.")] = False,
    bench: Annotated[Path | None, _file("With --emit: the links to send over.")] = None,
    socket: Annotated[Path | None, _file("With --emit: a running service. [default: start one in shadow]")] = None,
    nav: Annotated[Path | None, _file("Shadow a raw NCOM or NMEA recording.")] = None,
    route: Annotated[Path | None, _file("With --nav: the route that it follows.")] = None,
    can: Annotated[Path | None, _file("With --nav: a CAN log of the same drive.")] = None,
    can_offset: Annotated[float, typer.Option(help="Seconds by which the CAN log starts later.")] = 0.0,
    vehicle: Vehicle = None,
    dbc: Dbc = None,
    channel: Channel = None,
    out: Out = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Run a log through the decoders and the core again and compare; or shadow raw recordings."""
    if sum(source is not None for source in (log, nav, problem)) != 1 or bool(nav) != bool(route):
        raise InputError("give one of: a LOG, --nav with --route, or --problem.")
    if nav and (start or end is not None or emit or csv or save_problem):
        raise InputError("these options work on a log. Make one with --out, and replay that.")
    if tolerance is not None and not math.isfinite(tolerance):
        raise InputError("--tolerance must be a finite number.")
    for output in (csv, save_problem):
        if output and ".mcap" in (output.suffix.lower(), output.resolve().suffix.lower()):
            raise InputError(f"{output}: that is a log's name, and logs are never overwritten. Choose another.")
    make_folder(out)
    if problem:
        _solve_again(problem, as_json)
    elif nav and route:
        if bool(can) != bool(vehicle) or not math.isfinite(can_offset):
            raise InputError("--can needs --vehicle, the profile that tells how to read it, and a finite --can-offset.")
        _shadow(nav, route, can and vehicle and (can, vehicle, dbc, can_offset, channel), out, overrides or [], as_json)
    elif log and emit:
        _emit(_open(log, start, end), bench, socket, out, (start, end), as_json)
    elif log:
        options = overrides or [], tolerance, recompute_gains
        _compare(
            _open(log, start, end), options, (start, end), csv or (out and out / "commands.csv"), save_problem, as_json
        )


@app.command()
def report(
    log: Annotated[Path, typer.Argument(help="A log's folder, or one segment.")],
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The report to write.")],
    start: Start = 0.0,
    end: End = None,
    as_json: Json = False,
) -> None:
    """Write one HTML file that explains a drive, and works offline."""
    from smpc.tools.report.page import write_report

    opened = _open(log, start, end)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the report's name must end in .html.")
    with progress("Writing the report", 1.0) as advance:
        metrics, verdict = write_report(opened, out, start, end, advance)
    warn(*opened.warnings)
    result = {"report": str(out), "metrics": metrics, "verdict": verdict, "warnings": opened.warnings}
    finish(result, as_json, {"Verdict": verdict["headline"], "Report": f"{out} ({out.stat().st_size / 1e6:.1f} MB)"})


def _open(path: Path, start_s: float, end_s: float | None) -> "Log":
    from smpc.tools.logs.reader import open_log

    if not start_s <= (math.inf if end_s is None else end_s):
        raise InputError("--end must not come before --start.")
    return open_log(path)


def _compare(
    log: "Log",
    options: tuple[list[str], float | None, bool],
    span_s: tuple[float, float | None],
    csv: Path | None,
    problem: Path | None,
    as_json: bool,
) -> None:
    from smpc.controller.files.table import csv_rows
    from smpc.tools.logs.playback import Playback
    from smpc.tools.logs.saved_problem import save_problem
    from smpc.tools.logs.verdict import verdict_lines, verdict_values

    playback, saved = Playback(log, *options), list[float]()
    header = ["t", *_CSV_FIELDS, *(f"logged_{name}" for name in _CSV_FIELDS[:3]), "faults", "marks"]
    with csv_rows(csv, header) as write_row, progress("Replaying", 1.0) as advance:

        def on_tick(since_s: float, logged: Any, record: Any, tick: Any) -> None:
            cells = [*(getattr(record, name) for name in _CSV_FIELDS), *(logged[name] for name in _CSV_FIELDS[:3])]
            write_row([since_s, *cells, " ".join(record.faults), " | ".join(playback.take_marks())])
            if problem and tick.intent and not saved:
                save_problem(tick.intent.plan, problem)
                saved.append(since_s)

        playback.run(span_s[0], span_s[0] + 1 if problem and span_s[1] is None else span_s[1], advance, on_tick)
    warn(*log.warnings)
    if problem and not saved:
        raise InputError(f"{log.source}: no tick has a plan from {span_s[0]:g} s on. Choose another --start.")
    found, lines = playback.comparison, verdict_lines(playback)
    result = verdict_values(playback) | {"open_loop": bool(options[0]), "warnings": log.warnings}
    if options[0]:
        lines["Note"] = "This is open loop: the recorded car and traffic do not respond to the new commands."
    if saved:
        lines["Problem"] = f"{problem}, of the tick at {saved[0]:.1f} s"
    finish(result, as_json, lines, passed=found.ticks_compared > 0 and found.ticks_different == 0)


def _solve_again(path: Path, as_json: bool) -> None:
    from smpc.tools.logs.saved_problem import solve_saved

    result = solve_saved(path)
    lines = {
        label: "{}, {:+.4f} m/s2, {:+.4f} rad/s".format(result[f"status{key}"], *result[f"command{key}"])
        for label, key in (("Now", ""), ("Then", "_then"))
    }
    for index, row in enumerate(result["binding"], 1):
        lines[f"Binding {index}"] = "{label}, step {step}, in {mode}, multiplier {multiplier:.2f}".format(**row)
    finish(result, as_json, lines, result["agrees"])


def _emit(
    log: "Log",
    bench: Path | None,
    socket: Path | None,
    out: Path | None,
    span_s: tuple[float, float | None],
    as_json: bool,
) -> None:
    from smpc.tools.logs.emit import emit_log

    links = bench_file(bench)
    if socket and not (links.serial or links.nav == "udp"):
        raise InputError("a running service can be reached only over its own ports. Name them in a --bench file.")
    with progress("Sending the log", 1.0) as advance:
        result = emit_log(log, links, socket, out, span_s, advance)
    warn(*log.warnings)
    text = "{ticks} ticks, {missed_deadlines} missed, {gain_sets_adopted} gain sets; ended {state}".format(**result)
    finish(result, as_json, {"Sent": f"{result['records_sent']} records", "Service": text}, result["records_sent"] > 0)


def _shadow(nav: Path, route: Path, can: Any, out: Path | None, overrides: list[str], as_json: bool) -> None:
    from smpc.controller.files.yaml_file import build_model
    from smpc.controller.road.route_file import load_route
    from smpc.controller.service.config import load_vehicle
    from smpc.controller.service.tick_record import commands_csv
    from smpc.controller.settings import Settings
    from smpc.tools.can_logs.log import CanLog
    from smpc.tools.logs.shadow import CarBus, shadow_drive
    from smpc.tools.report.page import report_folder

    settings, loaded = build_model(Settings, {}, overrides), load_route(route)
    bus = CarBus(CanLog(can[0], can[4]), load_vehicle(can[1], can[2], warn=warn), can[3]) if can else None
    with progress(f"Shadowing {nav}", 1.0) as advance:
        shadow = shadow_drive(nav, bus, loaded, settings, out and out / "log", advance)
    warn(*shadow.nav_losses.notes(), *(bus.log.losses.notes() if bus else ()))
    summary = shadow.summary()
    correlation = summary["yaw_rate_correlation"]
    lines = {
        "Ticks": ", ".join(f"{count} {state}" for state, count in summary["states"].items()),
        "Feasible": f"{summary['feasible_pct']:.1f} % of planned ticks",
        "Yaw rate": "too little driving above 3 m/s to compare"
        if correlation is None
        else f"commanded and recorded correlate at {correlation:.3f} above 3 m/s (open loop)",
        **{code: f"{fault['ticks']} ticks. {fault['first']}" for code, fault in summary["faults"].items()},
    }
    if out is not None and shadow.records:
        write_text(out / "commands.csv", commands_csv(shadow.records))
        lines |= {"Commands": str(out / "commands.csv"), "Report": str(report_folder(out))}
    finish(summary, as_json, lines, passed=summary["ticks_commanded"] > 0)
