"""`run`, and the commands that talk to it."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from smpc.tools.commands.common import Json, Overrides, finish

app = typer.Typer()

Socket = Annotated[Path | None, typer.Option("--socket", metavar="PATH", help="The service's control socket.")]
Shadow = Annotated[bool, typer.Option("--shadow", help="Compute and log, but transmit nothing.")]


@app.command()
def run(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The service's YAML configuration.")],
    shadow: Shadow = False,
    overrides: Overrides = None,
) -> None:
    """Run the service. It starts disengaged."""
    from smpc.controller.service.main import serve

    serve(config, overrides or [], shadow)


@app.command("check-config")
def check_config(file: Path, shadow: Shadow = False, overrides: Overrides = None, as_json: Json = False) -> None:
    """Validate a configuration and every file that it names, without opening a device."""
    from smpc.controller.service.config import load_config

    _, setup = load_config(file, overrides or [], shadow)
    length_m = round(setup.route.curve.length_m, 1)
    result = {"valid": True, "route_m": length_m, "controller": setup.settings.model_dump(mode="json")}
    finish(result, as_json, {str(file): f"valid; the route is {length_m:.0f} m long"})


@app.command()
def status(socket: Socket = None, as_json: Json = False) -> None:
    """Show the state of the running service."""
    _call("status", socket, as_json)


@app.command()
def engage(socket: Socket = None, as_json: Json = False) -> None:
    """Hand the car to the controller, if every check passes."""
    _call("engage", socket, as_json)


@app.command()
def disengage(socket: Socket = None, as_json: Json = False) -> None:
    """Hand the car back to its driver."""
    _call("disengage", socket, as_json)


def _call(command: str, socket: Path | None, as_json: bool) -> None:
    from smpc.controller.service.control_socket import ControlClient, default_socket

    with closing(ControlClient(socket or default_socket())) as client:
        answer = client.ask(command)
    reasons = {f"Refused {index}": reason for index, reason in enumerate(answer.get("reasons", []), 1)}
    finish(answer, as_json, {"State": answer["state"], **reasons} if reasons else status_lines(answer), answer["ok"])


def status_lines(answer: dict[str, Any]) -> dict[str, str]:
    lines = {"State": answer["state"] + (" (shadow: nothing is sent)" if answer["shadow"] else "")}
    if (tick := answer["tick"]) and tick["s_m"] is not None:
        lines["Car"] = (
            f"{tick['measured_speed_mps']:.1f} m/s, {tick['s_m']:.1f} m along, {tick['offset_m']:+.2f} m left"
        )
        lines["Command"] = f"{tick['accel_mps2']:+.2f} m/s2, {tick['yaw_rate_radps']:+.3f} rad/s"
        lines["Plan"] = f"{tick['plan'] or 'none'}, {tick['joint_modes']} joint modes, {tick['tick_ms']:.1f} ms"
    lines["Ticks"] = f"{answer['ticks']}, {answer['missed_deadlines']} missed, {answer['gain_sets_adopted']} gain sets"
    if counters := [f"{name} {count}" for name, count in answer["counters"].items() if count]:
        lines["Errors"] = ", ".join(counters)
    return {**lines, **answer["faults"]}
