"""The `smpc` command. Commands import what they need when they run, so `status` is quick and `run` needs no extra."""

import os
import sys

import typer

from smpc.controller.files.text import InputError
from smpc.firmware_bridge.errors import BridgeError
from smpc.tools.commands import (
    campaigns,
    deploy,
    drive,
    identify,
    logs,
    measurements,
    predictor,
    recordings,
    regulation,
    safety,
    service,
    traffic,
    view,
    world,
)
from smpc.tools.quick_start import quick_start

app = typer.Typer(
    help="Real-time stochastic MPC for a test vehicle. Exit status: 0 passed, 1 ran but failed, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (drive, service, view, deploy, recordings, logs, identify, world, traffic, predictor):
    app.add_typer(module.app)
bench = typer.Typer(help="Rerun a published measurement.", no_args_is_help=True)
for commands in (campaigns.app, safety.app, regulation.app, traffic.bench_app, predictor.bench_app, measurements.app):
    bench.add_typer(commands)
app.add_typer(bench, name="bench")


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context, version: bool = typer.Option(False, "--version", help="Print the version.")
) -> None:
    if context.invoked_subcommand == "sim":
        context.with_resource(quick_start())
    if version:
        from smpc import __version__

        typer.echo(f"smpc {__version__}")
        raise typer.Exit


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the matrices are small; more threads only add jitter
    try:
        app(prog_name="smpc")
    except (InputError, BridgeError) as error:
        typer.echo(f"smpc: {error}", err=True)
        sys.exit(2)
    except OSError as error:
        if error.filename is None:
            raise
        typer.echo(f"smpc: {error.filename}: {error.strerror}. Check the path and its permissions.", err=True)
        sys.exit(2)
