"""`run`, and the commands that talk to it."""

import os
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from smpc.controller.extras import import_without
from smpc.controller.files.text import InputError
from smpc.firmware_bridge.errors import BridgeError
from smpc.tools.commands.common import Json, Overrides, finish, warn

app = typer.Typer()

Socket = Annotated[Path | None, typer.Option("--socket", metavar="PATH", help="The service's control socket.")]
Shadow = Annotated[bool, typer.Option("--shadow", help="Compute and log, but transmit nothing.")]


@app.command()
def run(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The service's YAML configuration.")],
    shadow: Shadow = False,
    overrides: Overrides = None,
    priority: Annotated[
        int | None, typer.Option(min=2, max=99, envvar="SMPC_PRIORITY", help="Real-time priority of the control loop.")
    ] = None,
    cpu: Annotated[
        int | None, typer.Option(min=0, max=4095, envvar="SMPC_CPU", help="The processor to pin the control loop to.")
    ] = None,
    lock_memory: Annotated[
        bool, typer.Option("--lock-memory", envvar="SMPC_LOCK_MEMORY", help="Keep memory from being paged out.")
    ] = False,
) -> None:
    """Run the service. It starts disengaged."""
    import_without("can", "asammdf")  # which would cost a second and 80 MB
    from smpc.controller.service.links import DeviceError
    from smpc.controller.service.main import serve
    from smpc.controller.service.notify import Notifier
    from smpc.controller.service.realtime import Wishes

    with closing(Notifier(os.environ)) as notifier:
        try:
            if not notifier.supervised:  # the unit sets the links up itself
                _warn_of_links(config, overrides or [], shadow)
            serve(config, overrides or [], shadow, Wishes(priority, cpu, lock_memory), notifier)
        except (InputError, BridgeError) as error:
            notifier.failed(str(error))
            if notifier.supervised and isinstance(error, DeviceError):
                # Status 2 would end systemd's retries, and a USB adapter may appear long after boot.
                typer.echo(f"smpc: {error}", err=True)
                raise typer.Exit(1) from None
            raise


def _warn_of_links(path: Path, overrides: list[str], shadow: bool) -> None:
    """The service may not change a link, and cannot see whether it is silent."""
    from smpc.controller.files.yaml_file import load_model
    from smpc.controller.service.config import ServiceConfig
    from smpc.deploy.doctor.can_link import can_link_check
    from smpc.deploy.link_state import read_link

    given = load_model(ServiceConfig, path, overrides)
    for link in given.can_links:
        if link.interface == "socketcan" and read_link(link.channel):
            check = can_link_check(link, given.listens_only(link, shadow or given.shadow), {})
            if check.remedy:
                warn(f"{check.name}: {check.found}. {check.remedy}")


@app.command("check-config")
def check_config(file: Path, shadow: Shadow = False, overrides: Overrides = None, as_json: Json = False) -> None:
    """Validate a configuration and every file that it names, without opening a device."""
    from smpc.controller.planning.paths import slowest_cruise
    from smpc.controller.service.config import load_config

    warnings: list[str] = []
    given, setup = load_config(file, overrides or [], shadow, warnings.append)
    warn(*warnings)
    length_m = round(setup.route.curve.length_m, 1)
    limits = setup.settings.limits
    unset = "" if limits.emergency_decel_mps2 else ", as in planning; controller.limits.emergency_decel_mps2 is not set"
    result = {
        "valid": True,
        "emergency_decel_mps2": limits.hardest_decel_mps2,
        "route_m": length_m,
        "warnings": warnings,
        "socketcan_bitrates": {link.channel: link.bitrate for link in given.can_links if link.interface == "socketcan"},
        "controller": setup.settings.model_dump(mode="json"),
    }
    lines = {str(file): f"valid; the route is {length_m:.0f} m long"}
    lines["Emergency braking"] = f"up to {limits.hardest_decel_mps2:g} m/s2{unset}"
    result["cruise_mps"], result["cruise_limited_by"] = slowest_cruise(setup.route, setup.settings)
    if result["cruise_limited_by"]:
        lines["Cruise"] = str(result["cruise_limited_by"])
    finish(result, as_json, lines)


@app.command()
def status(
    watch: Annotated[bool, typer.Option("--watch", help="A live view, until Ctrl-C.")] = False,
    socket: Socket = None,
    as_json: Json = False,
) -> None:
    """Show the state of the running service."""
    if watch and not as_json:
        from smpc.tools.watch import watch_service

        watch_service(socket)
    else:
        _call("status", socket, as_json)


@app.command()
def engage(socket: Socket = None, as_json: Json = False) -> None:
    """Hand the car to the controller, if every check passes."""
    _call("engage", socket, as_json)


@app.command()
def disengage(socket: Socket = None, as_json: Json = False) -> None:
    """Hand the car back to its driver."""
    _call("disengage", socket, as_json)


@app.command()
def mark(text: str, socket: Socket = None, as_json: Json = False) -> None:
    """Note this moment in the log."""
    from smpc.controller.service.control_socket import MAX_TEXT

    if len(text) > MAX_TEXT:
        raise InputError(f"the mark has {len(text)} characters. Shorten it to {MAX_TEXT}.")
    _call("mark", socket, as_json, text)


def _call(command: str, socket: Path | None, as_json: bool, text: str = "") -> None:
    from smpc.controller.service.control_socket import ControlClient, default_socket
    from smpc.tools.watch import status_lines

    with closing(ControlClient(socket or default_socket())) as client:
        answer = client.ask(command, text)
    reasons = {f"Refused {index}": reason for index, reason in enumerate(answer["reasons"], 1)}
    finish(answer, as_json, {"State": answer["state"], **reasons} if reasons else status_lines(answer), answer["ok"])
