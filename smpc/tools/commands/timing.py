"""`bench timing`."""

import typer

from smpc.tools.commands.bench import FirstSeed, Runs, _measure, _show
from smpc.tools.commands.common import Json, Out, Overrides

app = typer.Typer()


@app.command()
def timing(
    runs: Runs = 3, seed: FirstSeed = 0, out: Out = None, overrides: Overrides = None, as_json: Json = False
) -> None:
    """Start the service and drive a lane change. Passes if it is ready within 3 s and stays under 250 MB."""
    from smpc.tools.benchmarks.start_up import bench_start_up

    _show(_measure("timing", bench_start_up, runs, seed, overrides, out), as_json)
