"""Segments on disk, and the guard on the space that they take."""

import os
import re
import shutil
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from smpc.controller.service.recording.encoder import Piece

SEGMENT_NAME = re.compile(r"(smpc-\d{8}T\d{9}Z-[0-9a-f]{4})-(\d{5,})(-marked)?\.mcap")
_SYNC_EVERY = 5
_OUR_START = re.compile(rb"\x89MCAP0\r\n\x01.{16}smpc ", re.DOTALL)


class SegmentStore:
    def __init__(self, folder: Path, run: str, max_bytes: float, min_free_bytes: float) -> None:
        self.before_write: Callable[[], None] = lambda: None
        self._folder, self._run = folder, run
        self._max_bytes, self._min_free_bytes = max_bytes, min_free_bytes
        self._file: int | None = None
        self._segment = -1
        self._pieces = 0
        self._marked = False

    def write(self, piece: Piece) -> None:
        """Raises OSError. The segment then stays readable up to its last whole piece."""
        self.before_write()
        if piece.segment != self._segment or self._file is None:
            self.close()
            self.make_room()
            self._segment, self._marked = piece.segment, False
            self._file = os.open(self._path(piece.segment), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644)
        rest = memoryview(piece.data)
        while rest:
            rest = rest[os.write(self._file, rest) :]
        self._pieces += 1
        if piece.last or self._pieces % _SYNC_EVERY == 0:
            os.fdatasync(self._file)  # a car's power ends without warning
        if piece.marked and not self._marked:
            self._marked = True
            for segment in (piece.segment - 1, piece.segment):  # what led up to a mark matters as much
                with suppress(FileNotFoundError):
                    self._path(segment).rename(self._path(segment, "-marked"))

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with suppress(OSError):
                os.close(file)

    def _path(self, segment: int, suffix: str = "") -> Path:
        return self._folder / f"{self._run}-{segment:05d}{suffix}.mcap"

    def make_room(self) -> None:
        """Removes only regular files with our name and our content: oldest first, and marked ones last."""
        self._folder.mkdir(parents=True, exist_ok=True)
        ours = []
        for path in self._folder.iterdir():
            if (name := SEGMENT_NAME.fullmatch(path.name)) and stat.S_ISREG((facts := path.lstat()).st_mode):
                ours.append((bool(name[3]), path.name, facts.st_size))
        used = sum(size for *_, size in ours)
        excess = max(used - self._max_bytes, self._min_free_bytes - shutil.disk_usage(self._folder).free)
        for _, file_name, size in sorted(ours):
            if excess <= 0:
                break
            with suppress(OSError), (self._folder / file_name).open("rb") as file:
                if _OUR_START.match(file.read(64)):
                    (self._folder / file_name).unlink()
                    excess -= size
