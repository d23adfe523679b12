"""One frame of a log, and the checks that every format shares."""

from typing import NamedTuple

import can

from smpc.firmware_bridge.messages import CanFrame
from smpc.firmware_bridge.transports.can_bus import to_frame

FD_LENGTHS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64)  # in bytes, by data length code
ERROR_FRAME = CanFrame(0, b"", extended=True, error=True)  # where a format tells no more of it


class Entry(NamedTuple):
    time_s: float
    channel: str  # as the file names it
    frame: CanFrame
    fd: bool = False


class OtherEventError(Exception):
    """A sound line that is no CAN frame."""


def checked(entry: Entry) -> Entry:
    frame = entry.frame
    if not abs(entry.time_s) < 1e12:
        raise ValueError("the time is out of range")
    if not 0 <= frame.can_id < 1 << (29 if frame.extended or frame.error else 11):
        raise ValueError("the ID is too large")
    if len(frame.data) > (64 if entry.fd else 8):
        raise ValueError("too many bytes of data")
    return entry


def entry_of(message: can.Message, channel: str) -> Entry:
    return Entry(message.timestamp, channel, to_frame(message), message.is_fd)


def decimal(text: str) -> float:
    return float(text.replace(",", "."))


def data_bytes(words: list[str], length: int, base: int = 16) -> bytes:
    """The first `length` words. In hex each has two digits, so that half a byte at a cut does not pass."""
    data = bytes.fromhex(" ".join(words[:length])) if base == 16 else bytes(map(int, words[:length]))
    if len(data) != length:
        raise ValueError(f"{length} bytes of data are announced, and {len(data)} follow")
    return data
