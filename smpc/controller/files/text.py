import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from smpc.raw_files import encoding_of, read_at_most

_SHORT_LINE = 120


class InputError(ValueError):
    """Bad input. The text names the file, the place and the remedy."""


def place_in(source: Path | str, line: int, column: int) -> str:
    """With the column, which counts from 0, where the line is too long to search by eye."""
    return f"{source}:{line}:{column + 1}" if column > _SHORT_LINE else f"{source}:{line}"


def read_bytes(path: Path, max_bytes: int) -> bytes:
    return read_at_most(path, max_bytes, InputError)


def read_text(path: Path, max_bytes: int, comment: str | None = None) -> str:
    """UTF-8, UTF-16 or UTF-32, else cp1252; any line ending.

    With `comment`, a code page is guessed only for what follows that mark: a misread name would not be found.
    """
    raw = read_bytes(path, max_bytes)
    try:
        text = raw.decode(encoding_of(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
        for number, line in enumerate(text.splitlines() if comment and "\0" not in text else (), 1):
            if not line.partition(comment or "")[0].isascii():
                raise InputError(f"{path}:{number}: letters in an unknown code page. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file. Save it as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    """A failure leaves any earlier file as it was."""
    # A pipe or a device cannot be replaced.
    scratch = path if path.exists() and not path.is_file() else path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch.open("w", encoding="utf-8", errors="replace") as file:
            yield file
        if scratch != path:
            scratch.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file ({error.strerror}). Choose another place.") from None
    finally:
        if scratch != path and scratch.exists():
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with writing(path) as file:
        file.write(text)
