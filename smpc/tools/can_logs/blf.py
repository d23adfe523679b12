"""Vector's BLF: containers, mostly packed, that hold a stream of objects.

python-can decodes the objects. We cut them out first, since it unpacks without a limit, loops for ever on an object of
no size, and drops what is cut off or unknown without a count.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import can

from smpc.controller.files.text import InputError
from smpc.tools.can_logs.entry import Entry, entry_of
from smpc.tools.losses import Losses
from smpc.tools.unpacking import check_ratio, open_recording

BLF_MARK = b"LOGG"
_OBJECT_MARK = b"LOBJ"
_OBJECT = struct.Struct("<4sHHLL")  # mark, header's size, header's version, size, type
_CONTAINER = struct.Struct("<H6xL4x")  # method, unpacked size
_CONTAINER_TYPE, _STORED, _DEFLATED = 10, 0, 2
_FILE_HEADER_BYTES = 72  # the part that python-can reads
_HEADER_BYTES = {1: 32, 2: 40}  # of an object, by version
_FRAME_BYTES = {1: 16, 73: 32, 86: 16, 100: 84, 101: 40}  # the least after the header, by type
_LARGEST_BYTES = 16_000_000  # of a container or an object; loggers write 128 kB


class _DamageError(Exception):
    """Nothing after this place can be found."""


def blf_entries(path: Path, losses: Losses) -> Iterator[Entry]:
    with open_recording(path, losses) as file:
        header = file.read(_FILE_HEADER_BYTES)
        header_bytes = int.from_bytes(header[4:8], "little")
        if len(header) < _FILE_HEADER_BYTES or not _FILE_HEADER_BYTES <= header_bytes <= _LARGEST_BYTES:
            raise InputError(f"{path}: the BLF header is cut off or damaged. Copy the file again.")
        file.read(header_bytes - _FILE_HEADER_BYTES)
        header = BLF_MARK + _FILE_HEADER_BYTES.to_bytes(4, "little") + header[8:]
        waiting = bytearray()  # an object may go on in the next container
        try:
            for content in _contents(path, file, losses):
                waiting += content
                frames = list[bytes]()
                try:
                    _take_frames(waiting, frames, path, losses)
                finally:
                    yield from _decoded(header, frames)
        except _DamageError as error:
            losses.remark(f"{path}: the log is damaged ({error}). All that came before was read.")
        else:
            if waiting.strip(b"\0"):
                losses.remark(_cut_off(path))


def _cut_off(path: Path) -> str:
    return f"{path}: the log is cut off. All that came before was read."


def _contents(path: Path, file: io.BufferedReader, losses: Losses) -> Iterator[bytes]:
    packed_bytes = unpacked_bytes = 0
    while head := file.read(_OBJECT.size):
        if len(head) < _OBJECT.size:
            losses.remark(_cut_off(path))
            return
        mark, _, _, size, kind = _OBJECT.unpack(head)
        if mark != _OBJECT_MARK or not _OBJECT.size + _CONTAINER.size <= size <= _LARGEST_BYTES:
            raise _DamageError("a container is missing")
        body = file.read(size - _OBJECT.size)
        file.read(size % 4)
        if len(body) < size - _OBJECT.size:
            losses.remark(_cut_off(path))
        # Old loggers write their objects outside any container.
        content = _unpacked(body) if kind == _CONTAINER_TYPE else head + body
        packed_bytes, unpacked_bytes = packed_bytes + size, unpacked_bytes + len(content)
        check_ratio(path, unpacked_bytes, packed_bytes)
        yield content


def _unpacked(container: bytes) -> bytes:
    method, data = int.from_bytes(container[:2], "little"), container[_CONTAINER.size :]
    if method not in (_STORED, _DEFLATED):
        raise _DamageError(f"packed by the unknown method {method}")
    try:
        content = zlib.decompressobj().decompress(data, _LARGEST_BYTES + 1) if method == _DEFLATED else data
    except zlib.error as error:
        raise _DamageError(str(error)) from None
    if len(content) > _LARGEST_BYTES:
        raise _DamageError(f"a container unpacks to more than the limit of {_LARGEST_BYTES / 1e6:g} MB")
    return content


def _take_frames(waiting: bytearray, frames: list[bytes], path: Path, losses: Losses) -> None:
    """Removes the whole objects from `waiting`, and adds those that are CAN frames to `frames`."""
    used = 0
    while len(waiting) - used >= _OBJECT.size + 4:
        if (start := waiting.find(_OBJECT_MARK, used, used + 8)) < 0:  # padding differs by type
            raise _DamageError("an object is missing")
        _, _, version, size, kind = _OBJECT.unpack_from(waiting, start)
        if not _OBJECT.size <= size <= _LARGEST_BYTES:
            raise _DamageError(f"an object of {size} bytes")
        if start + size > len(waiting):
            break
        used = start + size
        if kind not in _FRAME_BYTES:
            losses.other_events += 1
        elif version not in _HEADER_BYTES or size < _HEADER_BYTES[version] + _FRAME_BYTES[kind]:
            losses.cannot_read(str(path), f"an object of type {kind}, version {version} and {size} bytes")
        else:
            frames.append(bytes(waiting[start:used]))
    del waiting[:used]


def _decoded(header: bytes, frames: list[bytes]) -> Iterator[Entry]:
    content = b"".join(frames)
    head = _OBJECT.pack(_OBJECT_MARK, _OBJECT.size, 1, _OBJECT.size + _CONTAINER.size + len(content), _CONTAINER_TYPE)
    for message in can.BLFReader(io.BytesIO(header + head + _CONTAINER.pack(_STORED, len(content)) + content)):
        yield entry_of(message, str(int(str(message.channel)) + 1))  # python-can counts from 0, and the file from 1
