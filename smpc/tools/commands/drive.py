"""`sim` and `hil`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smpc.tools.commands.common import Json, Out, Overrides, finish, make_folder, progress

if TYPE_CHECKING:
    from smpc.hil_tests.outcome import Outcome
    from smpc.hil_tests.rig import Rig

app = typer.Typer()


class Policy(StrEnum):
    PROPOSED = "proposed"
    FIXED_RISK = "fixed-risk"
    OPEN_LOOP = "open-loop"
    BLIND = "blind"


ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="A built-in name, a YAML file or a route.")]
Seed = Annotated[int, typer.Option(min=0, help="Draws the start, the other drivers' behaviour and the noise.")]
PolicyOption = Annotated[Policy | None, typer.Option(help="The method. [default: the scenario's, or proposed]")]
FaultOption = Annotated[str | None, typer.Option(metavar="NAME", help="A fault to inject in mid-manoeuvre.")]


@app.command()
def sim(
    scenario: ScenarioName,
    policy: PolicyOption = None,
    seed: Seed = 0,
    fault: FaultOption = None,
    out: Out = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Drive a scenario in lock-step, as fast as it goes."""
    from smpc.hil_tests.lockstep import run_lockstep

    rig = _rig(scenario, policy, seed, fault, overrides)
    make_folder(out)
    with progress(f"Driving {scenario}", 1.0) as advance:
        outcome = run_lockstep(rig, lambda _: advance(rig.world.progress))
    _report(outcome, scenario, seed, out, as_json)


@app.command()
def hil(
    scenario: ScenarioName,
    policy: PolicyOption = None,
    seed: Seed = 0,
    fault: FaultOption = None,
    out: Out = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Drive a scenario in real time: the service as a process of its own, against the bench."""
    from smpc.controller.files.text import InputError
    from smpc.hil_tests.realtime import run_realtime

    rig = _rig(scenario, policy, seed, fault, overrides)
    if rig.world.scenario.controller.smpc.policy == "blind":
        raise InputError("the policy blind is for 'smpc sim' only. Choose another.")
    make_folder(out)
    with progress(f"Driving {scenario} in real time", 1.0) as advance:
        outcome = run_realtime(rig, out, lambda: advance(rig.world.progress))
    _report(outcome, scenario, seed, out, as_json)


def _rig(name: str, policy: Policy | None, seed: int, fault: str | None, overrides: list[str] | None) -> "Rig":
    from smpc.hil_tests.faults import find_fault
    from smpc.hil_tests.rig import Rig
    from smpc.hil_tests.scenario import load_scenario
    from smpc.hil_tests.world import World

    scenario, source = load_scenario(name, [*(overrides or []), *([f"smpc.policy={policy}"] if policy else [])])
    return Rig(World(scenario, source, seed), find_fault(fault))


def _report(outcome: "Outcome", name: str, seed: int, out: Path | None, as_json: bool) -> None:
    policy = outcome.rig.world.scenario.controller.smpc.policy
    summary = {"scenario": name, "policy": policy, "seed": seed, **outcome.summary()}
    lines = {"Scenario": f"{name}, policy {policy}, seed {seed}", **_lines(summary)}
    if out is not None:
        from smpc.tools.pictures import draw_drive

        outcome.save(out)
        draw_drive(outcome, lines["Scenario"], out / "drive.png")
        lines["Picture"] = str(out / "drive.png")
    finish(summary, as_json, lines, summary["passed"])


def _lines(summary: dict[str, Any]) -> dict[str, str]:
    tick_ms, error_m, gap_m = summary["tick_ms"], summary["lateral_error_m"], summary["min_gap_m"]
    lines = {
        "Result": "passed" if summary["passed"] else "FAILED. " + " ".join(summary["failures"]),
        "Drive": f"{summary['duration_s']:.1f} s, goal {'' if summary['goal_reached'] else 'not '}reached, "
        f"ended {summary['final_state']}{', at rest in a lane' if summary['stopped_in_lane'] else ''}",
    }
    if gap_m is None:
        lines["Lateral error"] = f"{error_m['rms']:.3f} m RMS, {error_m['max']:.3f} m at worst"
    else:
        lines["Others"] = ", ".join(f"{name}: {drawn}" for name, drawn in summary["behaviours"].items())
        lines["Closest gap"] = f"{gap_m:.2f} m between outlines"
    lines["Feasible"] = f"{summary['feasible_pct'] or 0:.1f} % of planned ticks"
    lines["Tick"] = f"median {tick_ms['p50']:.1f} ms, p99 {tick_ms['p99']:.1f} ms, worst {tick_ms['max']:.1f} ms"
    if summary.get("missed_deadlines") is not None:
        lines["Service"] = (
            f"{summary['missed_deadlines']} missed deadlines, {summary['gain_sets_adopted']} gain sets adopted"
        )
    lines["Faults"] = ", ".join(summary["faults"]) or "none"
    return lines
