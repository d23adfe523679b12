"""The unmodified service against the rig, on the wall clock. They meet only in bytes."""

import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import yaml

from smpc.controller.files.text import InputError, write_text
from smpc.controller.road.route_file import save_route
from smpc.controller.service.heap import frozen_heap
from smpc.controller.service.tick_record import TickRecord
from smpc.firmware_bridge.messages import DriveMode, MabxState
from smpc.hil_tests.outcome import Outcome
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.service_process import ServiceProcess
from smpc.hil_tests.wires import LoopbackSender, Pty, PtyCan
from smpc.hil_tests.world import STEP_S, World

_ENGAGE_EVERY = 20


def run_realtime(rig: Rig, folder: Path | None = None, on_second: Callable[[], None] = lambda: None) -> Outcome:
    """The service's configuration and log stay in `folder`, if one is given."""
    world = rig.world
    with ExitStack() as cleanup:
        scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="smpc-")))
        nav, bus = cleanup.enter_context(closing(Pty())), cleanup.enter_context(closing(PtyCan()))
        traffic = cleanup.enter_context(closing(LoopbackSender()))
        links = {
            "nav": {"port": nav.path, "latency_s": 0.0},
            "can": {"interface": "serial", "channel": bus.pty.path, "vehicle": "bench"},
            "traffic": {"port": traffic.port},
            "control_socket": str(scratch / "control.sock"),
        }
        folder = folder or scratch
        service = cleanup.enter_context(closing(ServiceProcess(folder, _write_world(world, folder) | links)))
        cleanup.enter_context(frozen_heap())  # a long collection here would look like silent sensors

        zero_s, refusal, worst_late_s = time.monotonic() - world.time_s, [], 0.0
        while not rig.is_over(_is_driving(rig)):
            time.sleep(max(zero_s + world.time_s + STEP_S - time.monotonic(), 0.0))
            worst_late_s = max(worst_late_s, time.monotonic() - zero_s - world.time_s - STEP_S)
            for frame in bus.receive():
                rig.mabx.receive(frame)
            outputs = rig.step()
            nav.write(outputs.nav)
            bus.send(outputs.can)
            for datagram in outputs.traffic:
                traffic.send(datagram)
            if rig.wants_engage and world.step % _ENGAGE_EVERY == 0:
                with suppress(InputError):
                    service.control.send("engage")
            if answer := service.control.receive(0.0):
                refusal = answer["reasons"]
            if world.step % 100 == 0:
                on_second()

        status: dict[str, Any] = {}
        with suppress(InputError):
            status = service.control.ask("status")
            service.control.ask("disengage")
        service.close()
        records = _records(service.events(), zero_s, world.time_s)
    return Outcome(rig, records, tuple(refusal), _service_figures(status, worst_late_s))


def _is_driving(rig: Rig) -> bool:
    """As far as the bus tells: a hold that follows a fallback is the end."""
    if rig.mabx.state is not MabxState.ACTIVE:
        return False
    return rig.mabx.last_moving_mode is not DriveMode.FALLBACK


def _write_world(world: World, folder: Path) -> dict[str, Any]:
    save_route(world.route, folder / "route.csv")
    config: dict[str, Any] = {"version": 1, "route": "route.csv"}
    if world.lane_file.lanes:
        write_text(
            folder / "lanes.yaml", yaml.safe_dump(world.lane_file.model_dump(mode="json"), default_flow_style=None)
        )
        config["lanes"] = "lanes.yaml"
    controller = world.scenario.controller.model_dump(mode="json", exclude_defaults=True)
    return config | {"log": {"ticks": True}, "controller": controller}


def _records(events: list[dict[str, Any]], zero_s: float, end_s: float) -> list[TickRecord]:
    ticks = ({**event, "t": event["t"] - zero_s} for event in events if event["event"] == "tick")
    return [
        TickRecord(**{f.name: tick[f.name] for f in fields(TickRecord)}) for tick in ticks if 0 <= tick["t"] <= end_s
    ]


def _service_figures(status: dict[str, Any], bench_late_s: float) -> dict[str, Any]:
    """None where the service was no longer there to ask."""
    gap_s = status.get("worst_frame_gap_s")
    return {
        "missed_deadlines": status.get("missed_deadlines"),
        "gain_sets_adopted": status.get("gain_sets_adopted"),
        "worst_frame_gap_ms": gap_s and round(1e3 * gap_s, 1),
        "bench_worst_late_ms": round(1e3 * bench_late_s, 1),
    }
