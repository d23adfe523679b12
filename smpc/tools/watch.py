"""The service's status for people: once, or as a live view."""

import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from smpc.controller.files.text import InputError
from smpc.controller.service.control_socket import ControlClient, default_socket
from smpc.tools.commands.common import printable
from smpc.tools.last_check_text import last_check_text

_STYLES = {"engaged": "bold white on green", "disengaged": "bold white on blue"}
_ALARM = "bold white on red"
_SHOWN_VEHICLES = 5


def status_lines(answer: dict[str, Any]) -> dict[str, str]:
    lines = {"State": answer["state"] + (" (shadow: nothing is sent)" if answer["shadow"] else "")}
    if (tick := answer["tick"]) and tick["s_m"] is not None:
        lines["Car"] = (
            f"{tick['measured_speed_mps']:.1f} m/s, {tick['s_m']:.1f} m along, {tick['offset_m']:+.2f} m left"
        )
        lines["Command"] = f"{tick['accel_mps2']:+.2f} m/s2, {tick['yaw_rate_radps']:+.3f} rad/s"
        lines["Plan"] = f"{tick['plan'] or 'none'}, {tick['joint_modes']} joint modes, {tick['tick_ms']:.1f} ms"
        for name, modes in list(tick["probabilities"].items())[:_SHOWN_VEHICLES]:
            lines[f"Vehicle {printable(name)}"] = ", ".join(f"{mode} {p:.0%}" for mode, p in modes.items())
    if tick and (acted := answer.get("last_check")):
        ago_s = tick["t"] - acted["t"]
        lines["Last check"] = f"{f'{ago_s:.0f} s ago' if ago_s >= 1 else 'NOW'}: {last_check_text(acted)}"
    lines["Ticks"] = f"{answer['ticks']}, {answer['missed_deadlines']} missed, {answer['gain_sets_adopted']} gain sets"
    if (effort := answer.get("effort", "full")) != "full":
        lines["Effort"] = f"{effort}: the computer is busy"
    if counters := [f"{name} {count}" for name, count in answer["counters"].items() if count]:
        lines["Errors"] = ", ".join(counters)
    lines |= {f"Link {key}": text for key, text in answer.get("links", {}).items()}
    return {**lines, **answer["faults"]}


def watch_service(socket: Path | None) -> None:
    """A service that stops answering is shown as such at once, never as its last state."""
    from rich.live import Live
    from rich.table import Table
    from rich.text import Text

    with closing(ControlClient(socket or default_socket())) as client, suppress(KeyboardInterrupt):
        answer: dict[str, Any] | None = client.ask("status")
        with Live(auto_refresh=False) as live:
            while True:
                view = Table.grid(padding=(0, 2))
                lines = status_lines(answer) if answer else {"State": "no answer from the service: take over"}
                view.add_row(
                    "State",
                    Text(f" {lines.pop('State').upper()} ", _STYLES.get(answer["state"] if answer else "", _ALARM)),
                )
                for label, text in lines.items():
                    view.add_row(
                        Text(label), Text(printable(text), "yellow" if answer and label in answer["faults"] else "")
                    )
                live.update(view, refresh=True)
                time.sleep(0.2)
                answer = None
                with suppress(InputError):
                    while client.receive(0.0):  # a late answer to an earlier call
                        pass
                    client.send("status")
                    answer = client.receive(0.4)
