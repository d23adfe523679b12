"""`bench regulation`, and one of its cases alone."""

from functools import partial
from typing import Annotated

import typer

from smpc.tools.commands.bench import Campaign, campaign_command, misses, show
from smpc.tools.commands.common import Json, Out, Overrides, finish, make_folder

app = typer.Typer()

Seed = Annotated[int, typer.Option(min=0, help="Draws the sensors' noise.")]


@app.command()
@campaign_command
def regulation(
    campaign: Campaign,
    runs: Annotated[int, typer.Option(min=1, max=100_000, help="Cases per test, drawn from its grid.")] = 300,
    tests: Annotated[
        list[str] | None, typer.Option("--test", metavar="NAME", help="Only this test; may be repeated.")
    ] = None,
) -> None:
    """UN R157 and Euro NCAP, beside two reference drivers. With --out, also the maps of collisions."""
    from smpc.tools.benchmarks.regulation.campaign import bench_regulation, regulation_lines
    from smpc.tools.benchmarks.regulation.maps import draw_maps

    result = campaign.measure("regulation", partial(bench_regulation, tests or []), runs)
    if campaign.out:
        draw_maps(result["cases"], campaign.out / "regulation.png")
    note = (
        "`careful driver` and `FSM` are the references' collisions; they are point masses with no lag.\n"
        "`start m/s` is the most by which our speed differed from the grid's as the event began.\n"
    )
    show(result, campaign.as_json, regulation_lines, note + misses(result))


@app.command("regulation-case")
def regulation_case(
    name: Annotated[str, typer.Argument(metavar="CASE", help="Such as ccrb-2023:gap_m=12,decel_mps2=6.")],
    seed: Seed = 0,
    out: Out = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """One case of `bench regulation`. With --out, also its log, picture and report."""
    from smpc.hil_tests.lockstep import run_lockstep
    from smpc.hil_tests.suites.regulation.catalogue import find_case
    from smpc.hil_tests.suites.regulation.rig import CaseRig
    from smpc.tools.benchmarks.regulation.one_case import case_lines, judge

    case = find_case(name)
    rig = CaseRig(case, seed, overrides or [])
    make_folder(out)
    outcome = run_lockstep(rig, log=out and out / "log")
    figures = judge(case, rig, outcome)
    lines = {"Case": f"{name}, seed {seed}", **case_lines(figures)}
    if out is not None:
        from smpc.tools.pictures import draw_drive
        from smpc.tools.report.page import report_folder

        outcome.save(out)
        draw_drive(outcome, lines["Case"], out / "drive.png")
        lines |= {"Picture": str(out / "drive.png"), "Report": str(report_folder(out))}
    passed = not figures["failures"]
    finish({"case": name, "seed": seed, **figures, "passed": passed}, as_json, lines, passed)
