"""`bench safety`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from smpc.tools.commands.bench import Campaign, campaign_command, misses, show

app = typer.Typer()

_DRAWN_RUNS = 200


@app.command()
@campaign_command
def safety(
    campaign: Campaign,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[SCENARIO]...", help="Judge these, in place of drawn scenarios.")
    ] = None,
    runs: Annotated[
        int | None, typer.Option(min=1, max=10_000, help=f"Seeds. [default: {_DRAWN_RUNS}, or 1 for each SCENARIO]")
    ] = None,
    shrink: Annotated[bool, typer.Option(help="Take out of each failing scenario what it does not need.")] = True,
) -> None:
    """Hunt for unsafe driving in drawn scenarios. Writes each violation to --out, by default out/safety."""
    from smpc.tools.benchmarks.safety.campaign import Hunt, bench_safety

    out = campaign.out or Path("out/safety")
    bench = partial(bench_safety, Hunt(out, files or (), shrink))
    result = replace(campaign, out=out).measure("safety", bench, runs or (1 if files else _DRAWN_RUNS))
    broken = "".join(f"{rule}: {count}\n" for rule, count in result["by_rule"].items() if count)
    note = f"{len(result['violations'])} of {result['runs']} runs break a rule.\n{broken}{misses(result)}"
    show(result, campaign.as_json, note=note)
