"""A recording's bytes, whether or not it is packed with gzip."""

import gzip
import io
import zlib
from pathlib import Path
from typing import Any

from smpc.controller.files.text import InputError
from smpc.tools.losses import Losses

_GZIP_MARK = b"\x1f\x8b\x08"
_FREE_BYTES = 4_000_000
_LARGEST_RATIO = 200  # recordings shrink 3 to 40 times, and a run of one byte 1000 times


def check_ratio(path: Path, unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > _FREE_BYTES + _LARGEST_RATIO * packed_bytes:
        raise InputError(
            f"{path}: unpacks to more than the limit of {_LARGEST_RATIO} times its size, which no recording does. "
            "If you trust it, unpack it yourself."
        )


def plain_suffix(path: Path) -> str:
    """`.asc` of DRIVE.ASC.gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


class _Unpacked(io.RawIOBase):
    """Ends where the packed stream is cut or damaged, and notes that."""

    def __init__(self, path: Path, packed: io.BufferedReader, losses: Losses) -> None:
        self._path, self._packed, self._losses = path, packed, losses
        self._stream = gzip.GzipFile(fileobj=packed)
        self._unpacked_bytes, self._ended = 0, False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = b""
        try:
            data = b"" if self._ended else self._stream.read1(len(buffer))
        except EOFError:
            self._losses.remark(f"{self._path}: the packed file is cut off. All that came before was read.")
        except (gzip.BadGzipFile, zlib.error) as error:
            self._losses.remark(
                f"{self._path}: the packed file is damaged ({error}). What was read of it may be wrong; copy it again."
            )
        self._ended = not data
        self._unpacked_bytes += len(data)
        check_ratio(self._path, self._unpacked_bytes, self._packed.tell())
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._packed.close()
        super().close()


def open_recording(path: Path, losses: Losses) -> io.BufferedReader:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror}). Check the path.") from None
    return io.BufferedReader(_Unpacked(path, file, losses)) if file.peek(3).startswith(_GZIP_MARK) else file
