"""Reading a file that a user gave, for every part of smpc: bounded in size, and in whatever encoding it was saved."""

import codecs
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_at_most(path: Path, max_bytes: int, refusal: type[Exception], what: str = "file") -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise refusal(f"{path}: cannot read the {what} ({error.strerror}). Check the path.") from None
    if len(raw) > max_bytes:
        raise refusal(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB. Is it the right {what}?")
    return raw


def encoding_of(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if len(raw) >= 4 and raw[:4].count(0) == 2:  # UTF-16 without its mark
        return "utf-16-le" if raw[1] == 0 else "utf-16-be"
    return "utf-8"


def decoded(raw: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, else cp1252; without the byte-order mark."""
    try:
        return raw.decode(encoding_of(raw)).lstrip("\ufeff")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
