"""Changes to the disk that happen whole or not at all, since a car's power ends without warning."""

import os
import re
import zlib
from itertools import count
from pathlib import Path

_STAMP = re.compile(rb"# Written by 'smpc install' \(([0-9a-f]{8})\)\n")


def move(source: Path, target: Path) -> None:
    source.replace(target)
    folder = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _scratch_for(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    (scratch := path.with_name(f".{path.name}.new")).unlink(missing_ok=True)
    return scratch


def write(path: Path, text: str) -> None:
    with (scratch := _scratch_for(path)).open("x", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    move(scratch, path)


def link(path: Path, target: Path) -> None:
    """Relative, so that it holds under any root."""
    (scratch := _scratch_for(path)).symlink_to(os.path.relpath(target, path.parent.resolve()))
    move(scratch, path)


def stamped(text: str) -> str:
    """With a checksum in a first line of comment, by which a later edit shows."""
    return f"# Written by 'smpc install' ({zlib.crc32(text.encode()):08x})\n{text}"


def is_edited(path: Path) -> bool:
    if not path.exists():
        return False
    stamp = _STAMP.match(data := path.read_bytes())
    return not stamp or int(stamp[1], 16) != zlib.crc32(data[stamp.end() :])


def keep_if_edited(path: Path) -> Path | None:
    """Returns the copy, under a name that systemd and udev ignore."""
    if not is_edited(path):
        return None
    copies = (path.with_name(f"{path.name}.edited-{number}") for number in count(1))
    (copy := next(copy for copy in copies if not copy.exists())).write_bytes(path.read_bytes())
    return copy
