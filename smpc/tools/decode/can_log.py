import contextlib
from pathlib import Path
from typing import TextIO

from cantools.database import DecodeError

from smpc.firmware_bridge.dbc import decode_numbers, load_dbc
from smpc.firmware_bridge.vehicle.decoder import VehicleDecoder
from smpc.tools.decode.rows import Cell, Rows, write_rows
from smpc.tools.recordings import read_can

_COLUMNS = {
    "speed": "speed_mps",
    "yaw_rate": "yaw_rate_radps",
    "brake": "brake_pressed",
    "steering_angle": "steering_wheel_rad",
    "accelerator": "accelerator_pressed",
    "steering_override": "steering_override",
}
_STALE_S = 0.25


def write_signals(path: Path, decoder: VehicleDecoder, out: TextIO) -> str:
    """A row per valid speed frame, with the other signals while they are fresh."""

    def cell(name: str, time_s: float) -> Cell:
        reading = decoder.readings.get(name)
        if reading is None or time_s - reading.arrival_s > _STALE_S:
            return None
        return reading.value if name in ("speed", "yaw_rate", "steering_angle") else int(reading.value)

    rows = (
        [time_s, *(cell(name, time_s) for name in _COLUMNS)]
        for time_s, frame in read_can(path)
        if "speed" in decoder.feed(time_s, frame)
    )
    count = write_rows(out, ",".join(["time_s", *_COLUMNS.values()]), rows)
    empty = "" if count else "No valid speed frame: is this the right --vehicle? "
    return (empty + (f"{decoder.refused} frames failed their checksum or counter." if decoder.refused else "")).strip()


def write_dbc_signals(path: Path, dbc: Path, out: TextIO) -> str:
    """Every signal of every frame that the DBC knows, in its units and unchecked."""
    messages = {(message.frame_id, message.is_extended_frame): message for message in load_dbc(dbc).messages}

    def rows() -> Rows:
        for time_s, frame in read_can(path):
            if (message := messages.get((frame.can_id, frame.extended))) and not (frame.error or frame.remote):
                with contextlib.suppress(DecodeError):
                    yield from ((time_s, message.name, *pair) for pair in decode_numbers(message, frame.data).items())

    return "" if write_rows(out, "time_s,message,signal,value", rows()) else "The DBC knows none of these frames."


def write_frames(path: Path, out: TextIO) -> str:
    rows = (
        (time_s, hex(frame.can_id), int(frame.extended), int(frame.remote), int(frame.error), frame.data.hex(" "))
        for time_s, frame in read_can(path)
    )
    write_rows(out, "time_s,id,extended,remote,error,data", rows)
    return "These are raw frames. Give --vehicle for speed, yaw rate and pedals."
