"""The MABX link over UDP: the same protected frames as on CAN, in six 32-bit words.

magic, sequence, the last sequence received from the other side, CAN ID, data bytes 0-3, data bytes 4-7.
"""

import struct
from typing import Literal, NamedTuple

from smpc.firmware_bridge.messages import CanFrame

ByteOrder = Literal["big", "little"]

MAGIC = 0x534D5043  # "SMPC"; read in the wrong byte order it does not match
_WORDS = {"big": struct.Struct(">6I"), "little": struct.Struct("<6I")}
_ECHO_WINDOW = 10
_WRAP = 1 << 32


class Datagram(NamedTuple):
    sequence: int
    echo: int
    frame: CanFrame


def pack(datagram: Datagram, order: ByteOrder) -> bytes:
    frame = datagram.frame
    return _WORDS[order].pack(MAGIC, datagram.sequence, datagram.echo, frame.can_id, *struct.unpack("<2I", frame.data))


def unpack(data: bytes, order: ByteOrder) -> Datagram | None:
    if len(data) != _WORDS[order].size:
        return None
    magic, sequence, echo, can_id, *payload = _WORDS[order].unpack(data)
    return Datagram(sequence, echo, CanFrame(can_id, struct.pack("<2I", *payload))) if magic == MAGIC else None


def is_after(sequence: int, other: int) -> bool:
    return 0 < (sequence - other) % _WRAP < _WRAP // 2


class MabxUdpCodec:
    """Our side. An answer must echo one of our last sequences, which a recording cannot."""

    def __init__(self, order: ByteOrder, first_sequence: int) -> None:
        self.refused = 0
        self._order = order
        self._sequence = first_sequence % _WRAP
        self._last: Datagram | None = None

    def encode(self, frame: CanFrame) -> bytes:
        self._sequence = (self._sequence + 1) % _WRAP
        return pack(Datagram(self._sequence, self._last.sequence if self._last else 0, frame), self._order)

    def decode(self, data: bytes) -> CanFrame | None:
        datagram, last = unpack(data, self._order), self._last
        fresh = datagram is not None and (self._sequence - datagram.echo) % _WRAP < _ECHO_WINDOW
        # A newer echo lets a restarted MABX count from anywhere.
        if (
            datagram
            and fresh
            and (not last or is_after(datagram.sequence, last.sequence) or is_after(datagram.echo, last.echo))
        ):
            self._last = datagram
            return datagram.frame
        self.refused += 1
        return None
