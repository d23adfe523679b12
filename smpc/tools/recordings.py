"""Raw recordings, read in bounded pieces. The content tells the format, or else the file's ending."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import can

from smpc.controller.estimation.differences import completed
from smpc.controller.files.text import InputError
from smpc.controller.service.config import NavFormat
from smpc.controller.service.stack import NAV_DECODERS
from smpc.firmware_bridge.messages import CanFrame, NavFix
from smpc.firmware_bridge.nav.ncom import PACKET_BYTES, NcomDecoder
from smpc.firmware_bridge.nav.nmea_sentences import SentenceReader
from smpc.firmware_bridge.transports.can_bus import to_frame
from smpc.tools.can_text import read_can_text

_CHUNK_BYTES = 1 << 16
_SNIFFED_CHUNKS = 16
_CAN_ENDINGS = (".log", ".asc", ".blf", ".trc", ".csv")


def chunks(path: Path, size: int = _CHUNK_BYTES) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            utf16 = file.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff") and b"$\0" in file.peek(512)
            while data := file.read(size):
                yield data.replace(b"\0", b"") if utf16 else data  # NMEA that went through a Windows shell
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror}). Check the path.") from None


def format_of(path: Path) -> NavFormat | Literal["can"]:
    ncom, nmea = NcomDecoder(), SentenceReader()
    for _, data in zip(range(_SNIFFED_CHUNKS), chunks(path), strict=False):
        if nmea.feed(data):
            return "nmea"
        if any(packet.status for packet in ncom.packets(data)):  # only these have passed all three checksums
            return "ncom"
        if data.startswith((b"(", b"LOGG")):
            return "can"
    if path.suffix.lower() in _CAN_ENDINGS:
        return "can"
    raise InputError(
        f"{path}: no NCOM packet or NMEA sentence found; check the baud rate of the recording. "
        f"A CAN log must end in one of {', '.join(_CAN_ENDINGS)}."
    )


def nav_format_of(path: Path) -> NavFormat:
    if (kind := format_of(path)) == "can":
        raise InputError(f"{path}: no NCOM packet or NMEA sentence found. Give a raw recording of the RT3000.")
    return kind


def read_fixes(path: Path) -> Iterator[NavFix]:
    decoder, before = NAV_DECODERS[nav_format_of(path)](), None
    for data in chunks(path):
        for fix in decoder.feed(data):
            yield completed(fix, before)
            before = fix


def timed_nav_bytes(path: Path) -> Iterator[tuple[float, bytes]]:
    """The file's bytes, each piece with the device's clock when it was sent."""
    decoder, clock_s = NAV_DECODERS[nav_format_of(path)](), 0.0
    for data in chunks(path, PACKET_BYTES):
        for fix in decoder.feed(data):
            clock_s = max(clock_s, fix.clock_s)
        yield clock_s, data


def _read_blf(path: Path) -> Iterator[tuple[float, CanFrame]]:
    with can.BLFReader(path) as reader:
        yield from ((message.timestamp, to_frame(message)) for message in reader)


def read_can(path: Path) -> Iterator[tuple[float, CanFrame]]:
    """candump, ASC, BLF, TRC or python-can's CSV."""
    logging.getLogger("can").setLevel(logging.CRITICAL)
    count, binary = 0, next(chunks(path), b"").startswith(b"LOGG")
    try:
        for timed in _read_blf(path) if binary else read_can_text(path):
            count += 1
            yield timed
    except InputError:
        raise
    except Exception as error:  # each reader fails in its own way
        raise InputError(
            f"{path}: cannot read CAN frame {count + 1} ({str(error)[:80]}). Cut the log there, or check its format."
        ) from None
    if not count:
        raise InputError(f"{path}: no CAN frame found. Give a candump, ASC, BLF, TRC or python-can CSV log.")
