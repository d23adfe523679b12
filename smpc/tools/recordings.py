"""Raw recordings, read in bounded pieces."""

from collections.abc import Iterator
from pathlib import Path

from smpc.controller.files.text import InputError
from smpc.firmware_bridge.messages import NavFix
from smpc.firmware_bridge.nav.ncom import NcomDecoder, NcomPacket

_CHUNK_BYTES = 1 << 16
_GIVE_UP_BYTES = 1 << 20


def chunks(path: Path, size: int = _CHUNK_BYTES) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            while data := file.read(size):
                yield data
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror}). Check the path.") from None


def read_packets(path: Path, decoder: NcomDecoder) -> Iterator[NcomPacket]:
    found = False
    for data in chunks(path):
        for packet in decoder.packets(data):
            found = True
            yield packet
        if not found and decoder.skipped_bytes > _GIVE_UP_BYTES:
            break
    if not found:
        raise InputError(f"{path}: no NCOM packet found. Give a raw .ncom recording, and check its baud rate.")


def read_fixes(path: Path) -> Iterator[NavFix]:
    return (fix for packet in read_packets(path, NcomDecoder()) if (fix := packet.fix()))


def timed_nav_bytes(path: Path) -> Iterator[tuple[float, bytes]]:
    """The file's bytes, each piece with the device's clock when it was sent."""
    decoder, clock_s = NcomDecoder(), 0.0
    for data in chunks(path, 72):
        for fix in decoder.feed(data):
            clock_s = max(clock_s, fix.clock_s)
        yield clock_s, data
