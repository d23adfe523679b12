"""PEAK's TRC. From version 2 the header lists the columns; the earlier versions' are fixed."""

from smpc.controller.files.text import InputError
from smpc.firmware_bridge.messages import CanFrame
from smpc.tools.can_logs.entry import ERROR_FRAME, FD_LENGTHS, Entry, OtherEventError, data_bytes, decimal

# Number, Offset in ms, Bus, Type, ID, Reserved, Length code (or l, in bytes), Data.
_COLUMNS = {"1.0": "NOILD", "1.1": "NOTILD", "1.2": "NOBTILD", "1.3": "NOBTIRLD", "2.0": "NOTIdlD"}
_CLASSIC, _FD, _ERRORS = ("DT", "RX", "TX", "RR"), ("FD", "FB", "FE", "BI"), ("ER", "ERROR")
_EVENTS = ("ST", "EC", "EV", "WARNG")
_UNIX_EPOCH_DAYS = 25_569  # the start time counts days from 30 December 1899


def is_trc(line: str) -> bool:
    return line.upper().startswith(";$FILEVERSION")


class TrcReader:
    def __init__(self) -> None:
        self._columns, self._start_s = _COLUMNS["1.0"], 0.0

    def entry(self, line: str) -> Entry | None:
        if line.startswith(";"):
            key, _, value = line.partition("=")
            self._read_header(key.strip().upper(), value.strip())
            return None
        if not self._columns:
            raise InputError("the header has no $COLUMNS line. Export the trace again.")
        words = line.upper().split()
        cells = dict(zip(self._columns, words, strict=False))
        time_s, channel, kind = decimal(cells["O"]) / 1000 + self._start_s, cells.get("B", "1"), cells.get("T", "RX")
        if kind in _ERRORS:
            return Entry(time_s, channel, ERROR_FRAME)
        if kind in _EVENTS or cells["I"] == "FFFFFFFF":
            raise OtherEventError
        if kind not in _CLASSIC + _FD:
            raise ValueError("an unknown type of record")
        data = words[self._columns.index("D") :]
        remote = kind == "RR" or data[:1] == ["RTR"]
        length = int(cells["l"]) if "l" in cells else FD_LENGTHS[int(cells["L"])]
        payload = b"" if remote else data_bytes(data, length if kind in _FD else min(length, 8))
        frame = CanFrame(int(cells["I"], 16), payload, len(cells["I"]) > 4, remote=remote)
        return Entry(time_s, channel, frame, kind in _FD)

    def _read_header(self, key: str, value: str) -> None:
        if key == ";$FILEVERSION":
            self._columns = _COLUMNS.get(value.replace(",", "."), "")
        elif key == ";$STARTTIME":
            self._start_s = round((decimal(value) - _UNIX_EPOCH_DAYS) * 86_400, 6)
        elif key == ";$COLUMNS":
            self._columns = value.replace(",", "").replace(" ", "")
