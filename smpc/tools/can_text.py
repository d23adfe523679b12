"""python-can's text readers, fed in the way that each expects."""

import io
from pathlib import Path
from typing import Any

import can

from smpc.controller.files.text import InputError, encoding_of

_CSV_HEADER = "timestamp,arbitration_id,extended,remote,error,dlc,data"


class _Lines(io.TextIOWrapper):
    """Without blank lines; a CSV file also loses its semicolons and decimal commas."""

    semicolons = False

    def __next__(self) -> str:  # type: ignore[override]
        while not (line := super().__next__()).strip(" \t\r\n,;\x1a"):
            pass
        return line.replace(",", ".").replace(";", ",") if self.semicolons else line


def open_can_text(path: Path) -> Any:
    raw = path.open("rb")
    encoding = encoding_of(raw.peek(4))
    lines = _Lines(raw, "utf-8-sig" if encoding == "utf-8" else encoding, errors="replace")
    first = lines.read(400).lstrip().split("\n")[0].strip()
    lines.seek(0)
    if first.startswith("("):
        return can.CanutilsLogReader(lines)
    if (ending := path.suffix.lower()) == ".csv":
        lines.semicolons = ";" in first
        if first.lower().replace(";", ",").replace(" ", "") != _CSV_HEADER:
            lines.close()
            raise InputError(f"{path}:1: a CAN log in CSV must begin with the header {_CSV_HEADER}.")
        return can.CSVReader(lines)
    return {".asc": can.ASCReader, ".trc": can.TRCReader}.get(ending, can.CanutilsLogReader)(lines)
