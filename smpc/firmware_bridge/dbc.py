"""Loading a DBC, and the raw values of its messages."""

import logging
import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, cast

import cantools
from cantools.database.can import Database, Message, Signal
from cantools.database.errors import UnsupportedDatabaseFormatError

from smpc.firmware_bridge import e2e
from smpc.firmware_bridge.dbc_salvage import MOST_FLAWS, HopelessError, salvage
from smpc.firmware_bridge.errors import BridgeError
from smpc.firmware_bridge.messages import CanFrame
from smpc.raw_files import decoded, read_at_most

_MAX_BYTES = 20_000_000
_SHOWN_FLAWS = 10
_LAYOUT = (
    "name",
    "start",
    "length",
    "byte_order",
    "is_signed",
    "conversion",
    "is_multiplexer",
    "multiplexer_ids",
    "multiplexer_signal",
)


class DbcFile(NamedTuple):
    database: Database
    warnings: tuple[str, ...]  # of the lines that were skipped or mended


def load_dbc(path: Path) -> Database:
    return read_dbc(path).database


def read_dbc(path: Path) -> DbcFile:
    return _parse(decoded(read_at_most(path, _MAX_BYTES, BridgeError, "DBC")), str(path))


def parse_dbc(text: str, source: str) -> Database:
    return _parse(text, source).database


@lru_cache(maxsize=4)
def _parse(text: str, source: str) -> DbcFile:
    """Every drive needs ours several times, so callers share the result and must not change it."""
    logging.getLogger("cantools").setLevel(logging.ERROR)
    text = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    try:
        return DbcFile(_database(text), ())
    except UnsupportedDatabaseFormatError as error:
        reason = " ".join(str(error.e_dbc).split())
    number = _line_of(reason, text)
    place = f"{source}:{number}" if number else source
    try:
        layouts, flaws = salvage(text, _complaint)
        database = _database(layouts)
    except (HopelessError, UnsupportedDatabaseFormatError):
        raise BridgeError(
            f"{place}: not a valid DBC ({reason[:200]!r}). It has no sound message, or over {MOST_FLAWS} flaws. "
            "Export it again."
        ) from None
    warnings = [f"{source}:{flaw.line.number}: {flaw.line.text[:60]!r} is {flaw.outcome}." for flaw in flaws]
    if len(warnings) > _SHOWN_FLAWS:
        warnings[_SHOWN_FLAWS:] = [f"{source}: {len(warnings) - _SHOWN_FLAWS} more lines are skipped or mended."]
    if not flaws or (number and number < flaws[0].line.number):
        warnings.insert(0, f"{place}: skipped a flawed line that lays out no message ({reason[:200]!r}).")
    return DbcFile(database, tuple(warnings))


def _database(text: str) -> Database:
    # Makers' files often have overlapping signals in messages that we never read.
    return cast(Database, cantools.database.load_string(text, database_format="dbc", strict=False))


def _complaint(text: str) -> str | None:
    try:
        _database(text)
    except UnsupportedDatabaseFormatError as error:
        return str(error.e_dbc)
    return None


def _line_of(reason: str, text: str) -> int | None:
    if line := re.search(r"line (\d+)", reason):
        return int(line[1])
    if table := re.search(r"VAL_ (\d+) (\w+)", reason):
        found = re.search(rf"VAL_\s+{table[1]}\s+{table[2]}\b", text)
    else:
        name = re.search(r"message '?(\w+)", reason)
        found = re.search(rf"^BO_ +\d+ +{name[1]} *:", text, re.MULTILINE) if name else None
    return text.count("\n", 0, found.start()) + 1 if found else None


def dbc_text(messages: Iterable[Message]) -> str:
    """A DBC of these layouts alone, without the attributes that refer to the rest of the maker's file."""
    bare = [
        Message(
            message.frame_id,
            message.name,
            message.length,
            [Signal(**{name: getattr(signal, name) for name in _LAYOUT}) for signal in message.signals],
            is_extended_frame=message.is_extended_frame,
            strict=False,
        )
        for message in messages
    ]
    return Database(bare, strict=False).as_dbc_string()


def decode_numbers(message: Message, data: bytes, *, scaled: bool = True) -> dict[str, float]:
    """Enumerations come back as plain numbers."""
    return cast(dict[str, float], message.decode(data, decode_choices=False, scaling=scaled))


class _Field(NamedTuple):
    """A signal's bits in the payload, which is taken as one little-endian number."""

    name: str
    shift: int
    mask: int
    sign_bit: int  # 0 if it is unsigned
    low: float
    high: float
    scale: float
    offset: float


@lru_cache(maxsize=32)
def _fields(message: Message) -> tuple[_Field, ...]:
    """Of a message laid out like ours, which we pack several times faster than cantools. Empty for any other."""
    fields = []
    for signal in message.signals:
        plain = signal.byte_order == "little_endian" and not signal.is_float and not signal.is_multiplexer
        if not plain or signal.minimum is None or signal.maximum is None:
            return ()
        mask, sign_bit = (1 << signal.length) - 1, signal.is_signed << (signal.length - 1)
        low, high, scale, offset = signal.minimum, signal.maximum, signal.scale, signal.offset
        if not all(-sign_bit <= round((end - offset) / scale) <= mask - sign_bit for end in (low, high)):
            return ()
        fields.append(_Field(signal.name, signal.start, mask, sign_bit, low, high, scale, offset))
    return tuple(fields)


def _encode(message: Message, values: dict[str, float]) -> bytes:
    """Anything but one value within range for each signal is left to cantools, which says what is wrong."""
    fields, payload = _fields(message), 0
    if len(values) != len(fields):
        return message.encode(values)
    for name, shift, mask, _, low, high, scale, offset in fields:
        value = values.get(name)
        if value is None or not low <= value <= high:
            return message.encode(values)
        payload |= (round((value - offset) / scale) & mask) << shift
    return payload.to_bytes(message.length, "little")


def _decode(message: Message, data: bytes) -> dict[str, float]:
    if not (fields := _fields(message)):
        return decode_numbers(message, data)
    payload, values = int.from_bytes(data, "little"), {}
    for name, shift, mask, sign_bit, _, _, scale, offset in fields:
        bits = (payload >> shift) & mask
        values[name] = (bits - 2 * (bits & sign_bit)) * scale + offset  # two's complement
    return values


class ProtectedSender:
    """Encodes one DBC message with its E2E counter and CRC; the data ID is the CAN ID."""

    def __init__(self, message: Message) -> None:
        self._message = message
        self.counter = -1

    def frame(self, values: dict[str, float]) -> CanFrame:
        self.counter = (self.counter + 1) % e2e.COUNTER_MODULO
        data = _encode(self._message, {"Crc": 0, "Counter": self.counter, **values})
        return CanFrame(self._message.frame_id, e2e.protect(data, self._message.frame_id))


class ProtectedReceiver:
    """The other end of `ProtectedSender`."""

    def __init__(self, message: Message) -> None:
        self.refused = 0
        self._message = message
        self._counter = e2e.CounterCheck()

    def values(self, frame: CanFrame) -> dict[str, float] | None:
        """None for another message, and for a damaged or repeated frame."""
        if frame.can_id != self._message.frame_id or frame.error or frame.remote or frame.extended:
            return None
        intact = len(frame.data) == self._message.length and e2e.is_intact(frame.data, frame.can_id)
        if not (intact and self._counter.accepts(frame.data[1] & 0x0F)):
            self.refused += 1
            return None
        return _decode(self._message, frame.data)
