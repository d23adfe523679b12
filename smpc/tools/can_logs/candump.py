"""candump's log format (-L), and the columns that it prints on a terminal."""

import re
from datetime import UTC, datetime

from smpc.controller.files.text import InputError
from smpc.firmware_bridge.messages import CanFrame
from smpc.tools.can_logs.entry import Entry, OtherEventError, data_bytes, decimal

_START = r"(?:\((?P<time>[^)]*)\)\s*)?(?P<channel>\S+)\s+"
_ID = r"(?P<id>[0-9a-f]{1,8})"
_LOGGED = re.compile(
    _START + _ID + r"#(?:(?P<remote>r[0-8]?)|(?P<fd>#[0-9a-f])?(?P<data>[0-9a-f]*))(?:_[9a-f])?(?:\s+[rt])?$", re.I
)
# With -x, the direction and two flags stand before the ID. A length in braces is a code above 8, for 8 bytes.
_COLUMNS = re.compile(
    _START + r"(?:[rt]x\s+\S\s+\S\s+)?" + _ID + r"\s+(?:\[(?P<length>\d\d?)]|\{[0-9a-f]})(?P<rest>.*)", re.I
)
_DETAILS = re.compile(r"[a-z]+(?:-[a-z]+)+(?:\{.*})?$|DROPCOUNT:")  # of an error frame with -e, or of lost ones with -d
_ERROR_FLAG = 0x2000_0000
_ADVICE = "Record with 'candump -L can0 > drive.log'."


def is_candump(line: str) -> bool:
    return bool(_LOGGED.match(line) or _COLUMNS.match(line))


class CandumpReader:
    def __init__(self) -> None:
        self._timed = False
        self._latest: dict[str, float] = {}

    def entry(self, line: str) -> Entry | None:
        if line.startswith("#"):
            return None
        if match := _LOGGED.match(line):
            data, remote, fd = bytes.fromhex(match["data"] or ""), bool(match["remote"]), bool(match["fd"])
        elif match := _COLUMNS.match(line):
            length, words = match["length"] or "8", match["rest"].split()
            remote, fd = words[:1] == ["remote"], len(length) == 2
            data = b"" if remote else data_bytes(words, int(length))
        elif _DETAILS.match(line):
            raise OtherEventError
        else:
            raise ValueError("not a line of candump")
        can_id = int(match["id"], 16)
        frame = CanFrame(can_id & ~_ERROR_FLAG, data, len(match["id"]) > 3, bool(can_id & _ERROR_FLAG), remote)
        return Entry(self._time_s(match["time"], match["channel"]), match["channel"], frame, fd)

    def _time_s(self, text: str | None, channel: str) -> float:
        if text is None:
            if self._timed:
                raise ValueError("it has no time")
            raise InputError(f"these frames have no times. {_ADVICE}")
        self._timed = True
        if ":" in text:  # -tA, in a time zone that the log does not name
            return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()
        time_s = decimal(text)
        if text.startswith("000.") and len(self._latest) < 256:  # -tz counts from the start, and -td looks the same
            if time_s < self._latest.get(channel, 0.0):
                raise InputError(f"these times seem to be gaps between frames, as 'candump -td' prints. {_ADVICE}")
            self._latest[channel] = time_s
        return time_s
