"""CAN logs in text formats, in any encoding."""

import base64
import io
from collections.abc import Iterator
from pathlib import Path

import can

from smpc.controller.files.table import read_table
from smpc.controller.files.text import InputError
from smpc.firmware_bridge.messages import CanFrame
from smpc.firmware_bridge.transports.can_bus import to_frame
from smpc.raw_files import encoding_of

_FLAGS = ("extended", "error", "remote")


def read_can_text(path: Path) -> Iterator[tuple[float, CanFrame]]:
    with path.open("rb") as raw:
        encoding = encoding_of(raw.peek(4))
        lines = io.TextIOWrapper(raw, "utf-8-sig" if encoding == "utf-8" else encoding, errors="replace")
        ending = ".log" if lines.read(400).lstrip().startswith("(") else path.suffix.lower()
        lines.seek(0)
        if ending == ".csv":
            yield from _read_csv(path)
        else:
            reader = {".asc": can.ASCReader, ".trc": can.TRCReader}.get(ending, can.CanutilsLogReader)(lines)
            yield from ((message.timestamp, to_frame(message)) for message in reader)


def _read_csv(path: Path) -> Iterator[tuple[float, CanFrame]]:
    """python-can's columns, with the data in base64; read here because spreadsheets change the form."""
    table = read_table(path, ("timestamp", "arbitration_id", "dlc", "data"))
    times_s, lengths = table.numbers("timestamp", 0, 1e10).tolist(), table.numbers("dlc", 0, 64)
    flags = list(zip(*((table.numbers(name, 0, 1, 0) > 0).tolist() for name in _FLAGS), strict=True))
    for row, (can_id, data) in enumerate(zip(table.texts("arbitration_id"), table.texts("data"), strict=True)):
        try:
            frame = CanFrame(int(can_id, 16), base64.b64decode(data, validate=True), *flags[row])
            if len(frame.data) != lengths[row] and not (frame.error or frame.remote):
                raise ValueError
        except ValueError:
            raise InputError(
                f"{path}:{table.lines[row]}: give the ID in hex, and dlc bytes of data in base64."
            ) from None
        yield times_s[row], frame
