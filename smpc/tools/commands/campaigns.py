"""The `bench` commands that are lock-step campaigns, but for `traffic`."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from smpc.tools.commands.bench import Campaign, Runs, campaign_command, misses, plain_lines, show, upright_lines
from smpc.tools.commands.common import columns

app = typer.Typer()


@app.command()
@campaign_command
def table(campaign: Campaign, runs: Runs = 50) -> None:
    """The paper's table. Passes if `proposed` has no collision."""
    from smpc.tools.benchmarks.table import bench_table, table_lines

    note = "Means with 95 % intervals. *The paper's rows come from another simulator (CARLA), with other traffic.\n"
    show(campaign.measure("table", bench_table, runs), campaign.as_json, table_lines, note)


@app.command()
@campaign_command
def frontier(
    campaign: Campaign,
    runs: Runs = 50,
    epsilon: Annotated[
        list[float] | None, typer.Option(min=1e-5, max=0.4, help="May be repeated. [default: 0.001 to 0.1]")
    ] = None,
) -> None:
    """Time against risk, by policy and eps. Passes if `proposed` always arrives, with no collision."""
    from smpc.tools.benchmarks.frontier import EPSILONS, bench_frontier, draw_frontier

    result = campaign.measure("frontier", partial(bench_frontier, epsilon or EPSILONS), runs)
    if campaign.out:
        draw_frontier(result, campaign.out / "frontier.png")
    show(result, campaign.as_json, partial(plain_lines, digits=3))


@app.command()
@campaign_command
def risk(campaign: Campaign, runs: Runs = 4) -> None:
    """Sample solved policies. Passes if the stated risk is kept, and more than half of it is used."""
    from smpc.tools.benchmarks.risk import bench_risk, risk_lines

    note = (
        "The branch is inferred from the sampled motion. Contacts are of true boxes, between steps and at the edges.\n"
    )
    show(campaign.measure("risk", bench_risk, runs), campaign.as_json, risk_lines, note)


@app.command("traffic-light")
@campaign_command
def traffic_light(campaign: Campaign, runs: Runs = 50) -> None:
    """The tailgater at a yellow light. With --out, also the paper's plots."""
    from smpc.tools.benchmarks.traffic_light import bench_traffic_light, draw_traffic_light

    result = campaign.measure("traffic-light", bench_traffic_light, runs)
    if campaign.out and not result["errors"]:
        draw_traffic_light(campaign.seed, campaign.overrides or [], campaign.out / "traffic-light.png")
    show(result, campaign.as_json)


@app.command()
@campaign_command
def field(campaign: Campaign, runs: Runs = 10) -> None:
    """The paper's road test. With --out, also the paper's plots."""
    from smpc.tools.benchmarks.field import bench_field, draw_field

    result = campaign.measure("field", bench_field, runs)
    if campaign.out and not result["errors"]:
        draw_field(campaign.seed, campaign.overrides or [], campaign.out / "field.png")
    show(result, campaign.as_json)


@app.command()
@campaign_command
def solver(
    campaign: Campaign,
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[PATH]...", help="CommonRoad files or folders, for recorded traffic."),
    ] = None,
    runs: Runs = 6,
    problems: Annotated[int, typer.Option(min=1, max=10_000, help="Of each kind, drawn from the drives.")] = 50,
    timed: Annotated[int, typer.Option(min=1, max=10_000, help="Of those, how many the conic solvers get.")] = 6,
    limit_s: Annotated[float, typer.Option(min=1, max=3600, help="A conic solver is stopped after this.")] = 15.0,
) -> None:
    """The gain search beside the paper's SOCP, and the QP solvers. Passes if it is as good and far faster."""
    from smpc.tools.benchmarks.solver.gains import Effort, bench_solver
    from smpc.tools.benchmarks.traffic.scene_files import scenario_files

    effort = Effort(min(problems, 10 * runs), min(timed, runs), limit_s)
    result = campaign.measure("solver", partial(bench_solver, scenario_files(paths or []), effort), runs)
    note = (
        "`speedup` is over a solver that is given every row. Like for like, it is given only those that come close.\n"
    )
    note += f"\n{columns(plain_lines({'rows': result['qp_solvers']}))}\n" if result["qp_solvers"] else ""
    note += "" if paths else "Recorded traffic is left out. Name a folder of CommonRoad files to include it.\n"
    show(result, campaign.as_json, upright_lines, note + misses(result))


@app.command()
def alone(
    work: Annotated[str, typer.Argument(metavar="WORK")], arguments: Annotated[str, typer.Argument(metavar="JSON")]
) -> None:
    """Repeat one run that is more than a drive, as a failed campaign printed it. It runs in this process."""
    from smpc.tools.campaign.job import job_from_command

    job = job_from_command(work, arguments)
    typer.echo(json.dumps(job.work(*job.arguments)))
