"""Sends a log's inputs to a running service again, in real time, over the bench's links."""

import base64
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import yaml

from smpc import config
from smpc.controller.files.text import InputError, write_text
from smpc.controller.road.lane_text import lane_file_of
from smpc.controller.service.control_socket import ControlClient
from smpc.controller.service.recording.header import rebuild_setup
from smpc.firmware_bridge.dbc import load_dbc
from smpc.hil_tests.realtime.harness import Harness
from smpc.hil_tests.realtime.service_process import ServiceProcess, road_config
from smpc.hil_tests.rig.bench_file import BenchConfig
from smpc.hil_tests.rig.hook import Outputs
from smpc.tools.logs.playback import INPUTS, logged_frames
from smpc.tools.logs.reader import Log
from smpc.tools.logs.versions import usable_header

_ASK_EVERY_S = 0.2
_LONGEST_PAUSE_S = 2.0


def emit_log(
    log: Log,
    bench: BenchConfig,
    socket: Path | None,
    out: Path | None,
    span_s: tuple[float, float | None],
    advance: Callable[[float], None],
) -> dict[str, Any]:
    """Without `socket`, a shadow service is started with the log's own set-up."""
    header = usable_header(log)
    # The logged echo may carry a bench flag, so sending it again could pass a real car off as a bench.
    mabx_ids = {message.frame_id for message in load_dbc(config.MABX_DBC).messages}
    with ExitStack() as cleanup, log.expecting_our_content():
        if socket is None and bench.nav != "udp":
            bench = bench.model_copy(update={"nav": header["nav"]["format"]})
        vehicle = rebuild_setup(header).vehicle
        harness = Harness(bench, cleanup, fd=vehicle is not None and vehicle.needs_fd)
        if socket is None:
            folder = out or harness.scratch
            control = cleanup.enter_context(
                closing(ServiceProcess(folder, _config(header, harness, folder), "--shadow"))
            ).control
        else:
            control = cleanup.enter_context(closing(ControlClient(socket)))
        first = status = _harmless_status(control)
        segments, sent, offset_s, asked_s = log.between(*span_s), 0, None, time.monotonic()
        for index, segment in enumerate(segments):
            for topic, fields in log.records(segment, INPUTS):
                since_s = fields["t"] - log.zero_s
                if since_s < span_s[0] or (span_s[1] is not None and since_s > span_s[1]):
                    continue
                if offset_s is None or since_s + offset_s - time.monotonic() > _LONGEST_PAUSE_S:
                    offset_s = time.monotonic() - since_s
                time.sleep(max(since_s + offset_s - time.monotonic(), 0.0))
                if time.monotonic() - asked_s > _ASK_EVERY_S:
                    status, asked_s = _harmless_status(control), time.monotonic()
                    advance((index + min((fields["t"] - segment.start_s) / 60, 1)) / len(segments))
                harness.receive()
                if topic == "/input/can":
                    harness.send(
                        Outputs(can=[frame for frame in logged_frames(fields) if frame.can_id not in mabx_ids])
                    )
                else:
                    data = base64.b64decode(fields["data"])
                    harness.send(Outputs(nav=data) if topic == "/input/nav" else Outputs(traffic=[data]))
                sent += 1
    counts = {key: status[key] - first[key] for key in ("ticks", "missed_deadlines", "gain_sets_adopted")}
    return {"records_sent": sent, **counts, "state": status["state"], "faults": list(status["faults"])}


def _harmless_status(control: ControlClient) -> dict[str, Any]:
    if not (status := control.ask("status"))["harmless"]:
        raise InputError("that service could move a real car. Run it with --shadow, or with the MABX's bench flag set.")
    return status


def _config(header: dict[str, Any], harness: Harness, folder: Path) -> dict[str, Any]:
    setup, links = rebuild_setup(header), harness.service_links()
    lanes = lane_file_of(setup.lanes, setup.route.frame)
    if vehicle := header["vehicle"]:
        write_text(folder / "vehicle.dbc", vehicle["dbc"])
        write_text(folder / "vehicle.yaml", yaml.safe_dump({**vehicle["profile"], "dbc": "vehicle.dbc"}))
    links["can"] = vehicle and {**links["can"], "vehicle": "vehicle.yaml"}
    links["traffic"] = links["traffic"] if setup.wiring.traffic else None
    config = road_config(setup.route, lanes, setup.settings, folder) | links
    if setup.weights:
        (folder / "weights.npz").write_bytes(setup.weights.content)
        config["controller"].setdefault("prediction", {})["weights"] = "weights.npz"
    return config
