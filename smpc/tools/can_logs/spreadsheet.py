"""python-can's CSV, with the data in base64. It is read here because spreadsheets change its form."""

import base64
import csv

from smpc.controller.files.table import TITLE_ROWS, header_in
from smpc.controller.files.text import InputError
from smpc.firmware_bridge.messages import CanFrame
from smpc.tools.can_logs.entry import Entry, decimal

_REQUIRED = ("timestamp", "arbitration_id", "dlc", "data")
_FLAGS = {"": False, "0": False, "1": True, "false": False, "true": True}


class CsvReader:
    def __init__(self) -> None:
        self._separator, self._names, self._title_rows = ",", list[str](), 0

    def entry(self, line: str) -> Entry | None:
        if not self._names:
            self._look_for_header(line)
            return None
        try:
            row = [cell.strip() for cell in next(csv.reader([line], delimiter=self._separator, skipinitialspace=True))]
        except csv.Error as error:
            raise ValueError(str(error)) from None
        if not any(row) or row[0].startswith("#"):
            return None
        if any(row[len(self._names) :]):
            raise ValueError("more cells than the header has; with decimal commas, separate cells by semicolons")
        cells = dict(zip(self._names, row, strict=False))
        extended, error_frame, remote = (_flag(cells.get(name, "")) for name in ("extended", "error", "remote"))
        data = base64.b64decode(cells.get("data", "").removeprefix("'"), validate=True)
        if len(data) != decimal(cells["dlc"]) and not (error_frame or remote):
            raise ValueError("give dlc bytes of data in base64")
        can_id = int(cells["arbitration_id"], 16)
        frame = CanFrame(can_id, data, extended or can_id > 0x7FF, error_frame, remote)
        return Entry(decimal(cells["timestamp"]), cells.get("channel", ""), frame, fd=len(data) > 8)

    def _look_for_header(self, line: str) -> None:
        self._title_rows += 1
        if header := header_in(line, [_REQUIRED]):
            self._separator, self._names = header
        elif self._title_rows >= TITLE_ROWS:
            raise InputError(f"no header row with {' and '.join(_REQUIRED)} so far. Add one.")


def _flag(cell: str) -> bool:
    flag = _FLAGS.get(cell.lower())
    return decimal(cell) > 0 if flag is None else flag
