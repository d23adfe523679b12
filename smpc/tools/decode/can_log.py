from typing import TextIO

from cantools.database import DecodeError
from cantools.database.can import Database

from smpc.firmware_bridge.dbc import decode_numbers
from smpc.firmware_bridge.vehicle.decoder import VehicleDecoder
from smpc.tools.can_logs.log import CanLog
from smpc.tools.decode.rows import Cell, Rows, write_rows
from smpc.tools.losses import counted

_COLUMNS = {
    "speed": "speed_mps",
    "yaw_rate": "yaw_rate_radps",
    "brake": "brake_pressed",
    "steering_angle": "steering_wheel_rad",
    "accelerator": "accelerator_pressed",
    "steering_override": "steering_override",
}
_STALE_S = 0.25


def write_signals(log: CanLog, decoder: VehicleDecoder, out: TextIO) -> str:
    """A row per valid speed frame, with the other signals while they are fresh."""

    def cell(name: str, time_s: float) -> Cell:
        reading = decoder.readings.get(name)
        if reading is None or time_s - reading.arrival_s > _STALE_S:
            return None
        return reading.value if name in ("speed", "yaw_rate", "steering_angle") else int(reading.value)

    rows = (
        [time_s, *(cell(name, time_s) for name in _COLUMNS)]
        for time_s, frame in log.one_bus(decoder.ids)
        if "speed" in decoder.feed(time_s, frame)
    )
    count = write_rows(out, ",".join(["time_s", *_COLUMNS.values()]), rows)
    empty = "" if count else "No valid speed frame: is this the right --vehicle? "
    refused = f"{decoder.refused} frames failed their length, checksum or counter." if decoder.refused else ""
    return (empty + refused).strip()


def write_dbc_signals(log: CanLog, database: Database, out: TextIO) -> str:
    """Every signal of every frame that the DBC knows, in its units and unchecked."""
    messages = {(message.frame_id, message.is_extended_frame): message for message in database.messages}
    unknown = misfits = 0

    def rows() -> Rows:
        nonlocal unknown, misfits
        for time_s, frame in log.one_bus(messages):
            message = messages.get((frame.can_id, frame.extended))
            if message is None or frame.error or frame.remote:
                unknown += 1
                continue
            try:
                yield from ((time_s, message.name, *pair) for pair in decode_numbers(message, frame.data).items())
            except DecodeError:
                misfits += 1

    if not write_rows(out, "time_s,message,signal,value", rows()) and not misfits:
        return "The DBC knows none of these frames."
    notes = {"that the DBC does not know": unknown, "whose length or multiplexer does not fit the DBC": misfits}
    return " ".join(f"Left out {counted(count, 'frame')} {why}." for why, count in notes.items() if count)


def write_frames(log: CanLog, out: TextIO) -> str:
    def rows() -> Rows:
        for time_s, channel, frame, fd in log.entries():
            flags = int(frame.extended), int(frame.remote), int(frame.error)
            yield time_s, hex(frame.can_id), *flags, frame.data.hex(" "), channel, int(fd)

    write_rows(out, "time_s,id,extended,remote,error,data,channel,fd", rows())
    return "These are raw frames. Give --vehicle for speed, yaw rate and pedals."
