"""Raw recordings, read in bounded pieces. The content tells the format, or else the file's ending."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from smpc.controller.estimation.differences import completed
from smpc.controller.files.text import InputError
from smpc.controller.service.config import NavFormat
from smpc.controller.service.stack import NAV_DECODERS
from smpc.firmware_bridge.messages import CanFrame, NavFix
from smpc.firmware_bridge.nav.ncom import PACKET_BYTES, NcomDecoder
from smpc.firmware_bridge.nav.nmea_sentences import SentenceReader
from smpc.tools.can_logs import log
from smpc.tools.losses import Losses
from smpc.tools.unpacking import open_recording

_CHUNK_BYTES = 1 << 16
_SNIFFED_CHUNKS = 16


def chunks(path: Path, size: int = _CHUNK_BYTES, losses: Losses | None = None) -> Iterator[bytes]:
    with open_recording(path, losses or Losses()) as file:
        utf16 = file.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff") and b"$\0" in file.peek(512)
        while data := file.read(size):
            yield data.replace(b"\0", b"") if utf16 else data  # NMEA that went through a Windows shell


def format_of(path: Path) -> NavFormat | Literal["can"]:
    if log.is_binary_log(path):
        return "can"
    ncom, nmea = NcomDecoder(), SentenceReader()
    for _, data in zip(range(_SNIFFED_CHUNKS), chunks(path), strict=False):
        if nmea.feed(data):
            return "nmea"
        if any(packet.status for packet in ncom.packets(data)):  # only these have passed all three checksums
            return "ncom"
    if log.is_text_log(path):
        return "can"
    raise InputError(
        f"{path}: no NCOM packet or NMEA sentence found; check the baud rate of the recording. "
        f"A CAN log must end in one of {', '.join(log.SUFFIXES)}."
    )


def nav_format_of(path: Path) -> NavFormat:
    if (kind := format_of(path)) == "can":
        raise InputError(f"{path}: no NCOM packet or NMEA sentence found. Give a raw recording of the RT3000.")
    return kind


def read_fixes(path: Path, losses: Losses | None = None) -> Iterator[NavFix]:
    decoder, before = NAV_DECODERS[nav_format_of(path)](), None
    for data in chunks(path, losses=losses):
        for fix in decoder.feed(data):
            yield completed(fix, before)
            before = fix


def timed_nav_bytes(path: Path, losses: Losses | None = None) -> Iterator[tuple[float, bytes]]:
    """The file's bytes, each piece with the device's clock when it was sent."""
    decoder, clock_s = NAV_DECODERS[nav_format_of(path)](), 0.0
    for data in chunks(path, PACKET_BYTES, losses):
        for fix in decoder.feed(data):
            clock_s = max(clock_s, fix.clock_s)
        yield clock_s, data


def read_can(path: Path) -> Iterator[tuple[float, CanFrame]]:
    """Every frame of a log that is known to hold one bus."""
    return ((entry.time_s, entry.frame) for entry in log.CanLog(path).entries())
