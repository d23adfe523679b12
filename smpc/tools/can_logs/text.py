"""The way of a text log's lines to the reader of its format, in any encoding."""

import io
import re
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Protocol

from smpc.controller.files.text import InputError
from smpc.raw_files import encoding_of
from smpc.tools.can_logs.entry import Entry, OtherEventError, checked
from smpc.tools.losses import Losses
from smpc.tools.unpacking import open_recording

_LONGEST_LINE = 4096
_REMEMBERED_IDS = 4096
_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # of candump -c


class LineReader(Protocol):
    def entry(self, line: str) -> Entry | None:
        """None for a header or a comment. Raises ValueError or LookupError for a line that cannot be read."""


def text_lines(path: Path, losses: Losses) -> Generator[str, None, None]:
    """Each with its line ending, if it has one. Of an overlong line only the start is given."""
    with open_recording(path, losses) as raw:
        encoding = encoding_of(raw.peek(4))
        text = io.TextIOWrapper(raw, "utf-8-sig" if encoding == "utf-8" else encoding, errors="replace")
        while line := text.readline(_LONGEST_LINE):
            rest = line
            while len(rest) == _LONGEST_LINE and not rest.endswith("\n"):
                rest = text.readline(_LONGEST_LINE)
            yield line


def text_entries(path: Path, reader: LineReader, losses: Losses) -> Iterator[Entry]:
    lengths: dict[tuple[str, int], int] = {}
    for number, line in enumerate(text_lines(path, losses), 1):
        # A logger that loses power leaves zeros, and files that were joined have a byte-order mark inside.
        plain = _COLOUR.sub("", line) if "\x1b" in line else line
        if not (content := plain.strip(" \t\n\0\x1a\xa0\ufeff")):
            continue
        overlong = len(line) == _LONGEST_LINE
        unfinished = not (line.endswith("\n") or overlong)
        try:
            if overlong:
                raise ValueError(f"longer than {_LONGEST_LINE} characters")
            if (entry := reader.entry(content)) is None:
                continue
            key, length = (entry.channel, checked(entry).frame.can_id), len(entry.frame.data)
            if unfinished and length < lengths.get(key, 0) and not entry.frame.remote:
                raise ValueError("shorter than the frame before it with that ID")
        except OtherEventError:
            losses.other_events += 1
        except InputError as error:
            raise InputError(f"{path}:{number}: {error}") from None
        except (ValueError, LookupError) as error:
            reason = "the line ends early" if isinstance(error, LookupError) else str(error)[:100]
            if unfinished:
                losses.remark(f"{path}:{number}: the log is cut off in this line. All that came before was read.")
            losses.cannot_read(f"{path}:{number}", f"{content[:60]!r} ({reason})")
        else:
            if len(lengths) < _REMEMBERED_IDS:
                lengths[key] = length
            yield entry
