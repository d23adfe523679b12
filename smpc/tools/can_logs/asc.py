"""Vector's ASC. Times are seconds of the measurement, negative before its trigger."""

import re

from smpc.firmware_bridge.messages import CanFrame
from smpc.tools.can_logs.entry import ERROR_FRAME, FD_LENGTHS, Entry, OtherEventError, data_bytes, decimal

_BASE = re.compile(r"base\s+(hex|dec)(?:\s+timestamps\s+(absolute|relative))?")
_HEADER = re.compile(r"date\s|//|(no\s+)?internal\s+events|(begin|end)\s+triggerblock")
_TIME = re.compile(r"[-+]?\d+([.,]\d*)?")
_DECIMAL_ID = re.compile(r"\bid = (\d+x?)")
_DIRECTIONS = ("rx", "tx")
_EDL_FLAG, _REMOTE_FLAG = 0x1000, 0x10


def is_asc(line: str) -> bool:
    return bool(_BASE.match(line.lower()))


class AscReader:
    def __init__(self) -> None:
        self._base, self._relative, self._time_s = 16, False, 0.0

    def entry(self, line: str) -> Entry | None:
        line = line.lower()
        words = line.split()
        if not _TIME.fullmatch(words[0]):
            if header := _BASE.match(line):
                self._base, self._relative = 16 if header[1] == "hex" else 10, header[2] == "relative"
            elif not _HEADER.match(line):
                raise ValueError("it begins with no time")
            return None
        # A relative time counts from the event before, of whatever kind.
        self._time_s = round(self._time_s + decimal(words[0]), 9) if self._relative else decimal(words[0])
        if words[1] == "canfd":
            return self._fd_line(words[2:])
        if words[1].isdecimal():
            return Entry(self._time_s, words[1], self._classic(words[2:], line))
        if words[1:4] == ["start", "of", "measurement"]:
            return None
        raise OtherEventError

    def _classic(self, words: list[str], line: str) -> CanFrame:
        """ID, direction, d or r, length code, data."""
        if words[0] == "errorframe":
            return ERROR_FRAME
        if words[0].endswith(":") or words[1] == "txrq":  # statistics; a request to send, which its frame follows
            raise OtherEventError
        if words[1] not in _DIRECTIONS or words[2] not in ("d", "r"):
            raise ValueError("expected Rx or Tx, and d or r, after the ID")
        remote = words[2] == "r"
        data = b"" if remote else data_bytes(words[4:], min(FD_LENGTHS[int(words[3], self._base)], 8), self._base)
        try:
            can_id, extended = _identifier(words[0], self._base)
        except ValueError:  # the message's name stands in its place
            if not (number := _DECIMAL_ID.search(line)):
                raise ValueError("the ID is no number; log with numeric IDs") from None
            can_id, extended = _identifier(number[1], 10)
        return CanFrame(can_id, data, extended, remote=remote)

    def _fd_line(self, words: list[str]) -> Entry:
        """Channel, direction, ID, perhaps a name, BRS, ESI, length code, length, data, duration, bits, flags."""
        channel, direction, identifier = words[0], words[1], words[2]
        if direction == "txrq":
            raise OtherEventError
        if direction not in _DIRECTIONS:
            raise ValueError("expected Rx or Tx after the channel")
        if identifier == "errorframe":
            return Entry(self._time_s, channel, ERROR_FRAME, fd=True)
        rest = words[3:] if words[3].isdecimal() else words[4:]
        length = int(rest[3])
        data, after = data_bytes(rest[4:], length, self._base), rest[4 + length :]
        flags = int(after[2], 16) if len(after) > 2 else _EDL_FLAG  # such a line may also hold a classic frame
        can_id, extended = _identifier(identifier, self._base)
        frame = CanFrame(can_id, data, extended, remote=bool(flags & _REMOTE_FLAG))
        return Entry(self._time_s, channel, frame, fd=bool(flags & _EDL_FLAG) or length > 8)


def _identifier(text: str, base: int) -> tuple[int, bool]:
    return int(text.removesuffix("x"), base), text.endswith("x")
