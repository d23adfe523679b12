"""`sim` and `hil`."""

import math
from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smpc.controller.files.text import InputError, write_text
from smpc.tools.commands.common import (
    Json,
    Out,
    Overrides,
    bench_file,
    columns,
    finish,
    make_folder,
    progress,
    say,
    warn,
)

if TYPE_CHECKING:
    from smpc.hil_tests.outcome import Outcome
    from smpc.hil_tests.rig import Rig
    from smpc.hil_tests.rig.bench_file import BenchConfig

_SIGNS_LISTED = 10

app = typer.Typer()


class Policy(StrEnum):
    PROPOSED = "proposed"
    FIXED_RISK = "fixed-risk"
    OPEN_LOOP = "open-loop"
    BLIND = "blind"


ScenarioName = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A built-in name; a YAML, route or CommonRoad file; for sim also a log."),
]
_SEED_HELP = "Draws the start, the other drivers' behaviour and the noise."
Seed = Annotated[int, typer.Option(min=0, help=_SEED_HELP)]
PolicyOption = Annotated[Policy | None, typer.Option(help="The method. [default: the scenario's, or proposed]")]
FaultOption = Annotated[str | None, typer.Option(metavar="NAME", help="A fault to inject in mid-manoeuvre.")]


@app.command()
def sim(
    scenario: ScenarioName,
    policy: PolicyOption = None,
    seed: Annotated[int | None, typer.Option(min=0, help=f"{_SEED_HELP} [default: 0, or a bench log's own]")] = None,
    fault: FaultOption = None,
    start: Annotated[float | None, typer.Option(help="Of a log, on its report's clock. [default: engaging]")] = None,
    end: Annotated[float | None, typer.Option(help="Of a log. [default: the hand-over, or its end]")] = None,
    save_scenario: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a log's stretch as one.")] = None,
    out: Out = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Drive a scenario, or a logged drive again, in lock-step and as fast as it goes."""
    from smpc.hil_tests.lockstep import run_lockstep

    with ExitStack() as cleanup:
        source, more = scenario, dict[str, Any]()
        if _names_a_log(scenario):
            path = save_scenario or (out or Path(cleanup.enter_context(TemporaryDirectory()))) / "scenario.yaml"
            logged_seed, more = _save_stretch(Path(scenario), start, end, path, out)
            source, seed = str(path), logged_seed if seed is None else seed
        elif start is not None or end is not None or save_scenario:
            raise InputError("--start, --end and --save-scenario are for a log. Leave them out.")
        rig = _rig(source, policy, seed or 0, fault, overrides)
        make_folder(out)
        with progress(f"Driving {scenario}", 1.0) as advance:
            outcome = run_lockstep(rig, lambda _: advance(rig.world.progress), out and out / "log")
    _report(outcome, scenario, seed or 0, out, as_json, more)


def _names_a_log(name: str) -> bool:
    """A folder may have a built-in scenario's name, as after `--out left-turn`."""
    from smpc import config
    from smpc.tools.logs.reader import is_log

    return is_log(Path(name)) and not (name == Path(name).name and (config.SCENARIOS / f"{name}.yaml").is_file())


def _save_stretch(
    source: Path, start_s: float | None, end_s: float | None, path: Path, out: Path | None
) -> tuple[int, dict[str, Any]]:
    """Returns the seed of a bench drive, and what the summary says of the stretch."""
    from smpc.tools.logs.as_scenario import LoggedStretch
    from smpc.tools.logs.reader import open_log

    log = open_log(source)
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{path}: a scenario's name must end in .yaml.")
    if out and (out / "log").resolve() == log.segments[0].path.resolve().parent:
        raise InputError(f"{out}: this holds the drive that is to be repeated. Choose another --out.")
    if not math.isfinite((start_s or 0) + (end_s or 0)):
        raise InputError("--start and --end must be numbers.")
    with progress("Reading the log", 1.0) as advance:
        stretch = LoggedStretch(log, start_s, end_s, advance)
        stretch.save(path)
    warn(*log.warnings)
    span_s = {"log_start_s": round(stretch.start_s, 2), "log_end_s": round(stretch.end_s, 2)}
    return stretch.facts.seed if stretch.facts else 0, span_s


@app.command()
def hil(
    scenario: Annotated[str | None, typer.Argument(metavar="[SCENARIO]", help="As for sim.")] = None,
    every_case: Annotated[bool, typer.Option("--all", help="The whole fault campaign; writes junit.xml.")] = False,
    steps: Annotated[bool, typer.Option("--steps", help="Estimate the actuators' lag and delay.")] = False,
    bench: Annotated[Path | None, typer.Option(metavar="FILE", help="Other links, or real hardware.")] = None,
    socket: Annotated[Path | None, typer.Option(metavar="PATH", help="For the service's control socket.")] = None,
    policy: PolicyOption = None,
    seed: Seed = 0,
    fault: FaultOption = None,
    out: Out = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Drive in real time: the service as a process of its own, against the bench."""
    from smpc.hil_tests.faults.catalogue import find_case
    from smpc.hil_tests.realtime.run import run_realtime

    if every_case + steps + bool(scenario or fault) != 1:
        raise InputError("give one of: a SCENARIO or --fault, --all, or --steps.")
    if every_case:
        _campaign(bench_file(bench), seed, _with_policy(overrides, policy), out or Path("out/hil"), as_json)
        return
    if steps:
        _steps(_rig("fault-course", None, seed, None, ["vehicles={}", *(overrides or [])], bench), as_json)
        return
    case = find_case(fault)
    name = scenario or (case.scenario if case else "")
    rig = _rig(name, policy, seed, fault, overrides, bench)
    if rig.world.scenario.controller.smpc.policy == "blind":
        raise InputError("the policy blind is for 'smpc sim' only. Choose another.")
    make_folder(out)
    with progress(f"Driving {name} in real time", 1.0) as advance:
        outcome = run_realtime(rig, out, lambda: advance(rig.world.progress), socket)
    _report(outcome, name, seed, out, as_json, {})


def _campaign(bench: "BenchConfig", seed: int, overrides: list[str], out: Path, as_json: bool) -> None:
    from smpc.hil_tests.faults.campaign import campaign_lines, junit_xml, run_campaign

    make_folder(out)
    with progress("Fault campaign", 1.0) as advance:
        rows = run_campaign(bench, seed, overrides, out, advance)
    write_text(out / "junit.xml", junit_xml(rows))
    failed, skipped = (sum(bool(row[key]) for row in rows) for key in ("failures", "skipped"))
    if not as_json:
        typer.echo(columns(campaign_lines(rows)))
    totals = f"{len(rows) - failed - skipped} passed, {failed} failed, {skipped} skipped; see {out / 'junit.xml'}"
    finish({"rows": rows, "passed": not failed}, as_json, {"Cases": totals}, not failed)


def _steps(rig: "Rig", as_json: bool) -> None:
    from smpc.hil_tests.realtime.step_response import measure_steps

    with progress("Step responses", 1.0) as advance:
        result = measure_steps(rig, advance)
    lines = {
        label: "gain {gain:.2f}, delay {delay_s:.3f} s, lag {lag_s:.3f} s, fit error {rms_error:.3f}".format(
            **result[key]
        )
        for label, key in (("Acceleration", "accel"), ("Yaw rate", "yaw_rate"))
    }
    finish(
        result, as_json, lines | {"controller.vehicle": ", ".join(f"{k}: {v}" for k, v in result["vehicle"].items())}
    )


def _with_policy(overrides: list[str] | None, policy: Policy | None) -> list[str]:
    return [*(overrides or []), *([f"smpc.policy={policy}"] if policy else [])]


def _rig(
    name: str,
    policy: Policy | None,
    seed: int,
    fault: str | None,
    overrides: list[str] | None,
    bench: Path | None = None,
) -> "Rig":
    from smpc.hil_tests.faults.campaign import case_rig, why_not
    from smpc.hil_tests.faults.catalogue import find_case
    from smpc.hil_tests.world.recorded import ReplayedWorld

    case, links = find_case(fault), bench_file(bench)
    if case and (reason := why_not(case, links)):
        raise InputError(f"--fault {fault}: {reason}. Leave out --bench.")
    rig = case_rig(name, case, links, seed, _with_policy(overrides, policy))
    if isinstance(rig.world, ReplayedWorld) and (signs := rig.world.file.unread_signs):
        listed = ", ".join(repr(sign[:20]) for sign in signs[:_SIGNS_LISTED]) + " and more" * (
            len(signs) > _SIGNS_LISTED
        )
        say(f"Warning: {name}: the car does not understand these traffic signs, and will not heed them: {listed}.")
    return rig


def _report(outcome: "Outcome", name: str, seed: int, out: Path | None, as_json: bool, more: dict[str, Any]) -> None:
    policy = outcome.rig.world.scenario.controller.smpc.policy
    summary = {"scenario": name, "policy": policy, "seed": seed, **outcome.summary(), **more}
    lines = {"Scenario": f"{name}, policy {policy}, seed {seed}", **_lines(summary)}
    if out is not None:
        from smpc.tools.logs.bench_facts import save_facts
        from smpc.tools.logs.reader import open_log
        from smpc.tools.pictures import draw_drive
        from smpc.tools.report.page import report_folder

        outcome.save(out)
        save_facts(outcome, summary, open_log(out / "log"), out)
        draw_drive(outcome, lines["Scenario"], out / "drive.png")
        lines |= {"Picture": str(out / "drive.png"), "Report": str(report_folder(out))}
    finish(summary, as_json, lines, summary["passed"])


def _lines(summary: dict[str, Any]) -> dict[str, str]:
    tick_ms, error_m, gap_m = summary["tick_ms"], summary["lateral_error_m"], summary["min_gap_m"]
    lines = {}
    if "solved" in summary:
        lines["Solved"] = "yes" if summary["solved"] else f"NO: {summary['unsolved_because']}"
    lines |= {
        "Result": "passed" if summary["passed"] else "FAILED. " + " ".join(summary["failures"]),
        "Drive": f"{summary['duration_s']:.1f} s, goal {'' if summary['goal_reached'] else 'not '}reached, "
        f"ended {summary['final_state']}{', at rest in a lane' if summary['stopped_in_lane'] else ''}",
    }
    if "progress_pct" in summary:
        reached = "reached" if summary["goal_lane_reached"] else "not reached"
        lines["Goal lane"] = f"{reached}; the car drove {summary['progress_pct']:.0f} % of the way to the goal"
    if "furthest_from_log_m" in summary:
        from smpc.tools.report.verdict import repeat_sentences

        lines["Drive"] = f"{summary['duration_s']:.1f} s, ended {summary['final_state']}"
        lines |= dict(zip(("Logged drive", "Recorded others"), repeat_sentences(summary), strict=True))
    if gap_m is None:
        lines["Lateral error"] = f"{error_m['rms']:.3f} m RMS, {error_m['max']:.3f} m at worst"
    else:
        if summary["behaviours"]:
            lines["Others"] = ", ".join(f"{name}: {drawn}" for name, drawn in summary["behaviours"].items())
        lines["Closest gap"] = f"{gap_m:.2f} m between outlines"
    lines["Feasible"] = f"{summary['feasible_pct'] or 0:.1f} % of planned ticks"
    lines["Tick"] = f"median {tick_ms['p50']:.1f} ms, p99 {tick_ms['p99']:.1f} ms, worst {tick_ms['max']:.1f} ms"
    if summary.get("missed_deadlines") is not None:
        lines["Service"] = (
            f"{summary['missed_deadlines']} missed deadlines, {summary['gain_sets_adopted']} gain sets adopted"
        )
    if (injected := summary.get("injected")) and injected["at_s"] is not None:
        after = "" if injected["reaction_ms"] is None else f" after {injected['reaction_ms']} ms"
        lines["Injected"] = f"{injected['fault']} at {injected['at_s']:.2f} s; response: {injected['response']}{after}"
    lines["Faults"] = ", ".join(summary["faults"]) or "none"
    return lines
