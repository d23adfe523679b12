"""A run's segments, read one piece at a time. Whatever is whole in a damaged file is still read."""

import json
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mcap.records import Channel, Message, Metadata
from mcap.stream_reader import StreamReader

from smpc.controller.files.text import InputError
from smpc.controller.service.recording.header import FORMAT_VERSION, METADATA_NAME
from smpc.controller.service.recording.store import SEGMENT_NAME

_MAGIC = b"\x89MCAP0\r\n"
_LARGEST_RECORD = 1 << 26


class Segment(NamedTuple):
    path: Path
    run: str
    number: int
    start_s: float


@dataclass
class Log:
    """Times that users give and see count from `zero_s`, the start of the first segment at hand."""

    source: Path
    segments: list[Segment]
    warnings: list[str] = field(default_factory=list)
    _cut: set[int] = field(default_factory=set)

    @property
    def zero_s(self) -> float:
        return self.segments[0].start_s

    def between(self, start_s: float, end_s: float | None) -> list[Segment]:
        begun = [segment for segment in self.segments if segment.start_s - self.zero_s <= start_s]
        later = (
            s for s in self.segments[len(begun) :] if s.start_s - self.zero_s <= (math.inf if end_s is None else end_s)
        )
        return [begun[-1], *later]

    def follows_whole(self, before: Segment | None, segment: Segment) -> bool:
        return before is not None and before.number == segment.number - 1 and before.number not in self._cut

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def header(self) -> dict[str, Any]:
        for segment in self.segments:
            for _, fields in self.records(segment, {"/header"}):
                return fields
        raise InputError(f"{self.source}: the log is cut before the end of its header, so it holds nothing to read.")

    def records(self, segment: Segment, topics: Collection[str]) -> Iterator[tuple[str, dict[str, Any]]]:
        channels: dict[int, str] = {}
        last_s = segment.start_s
        try:
            for record in _records(segment.path):
                if isinstance(record, Channel):
                    channels[record.id] = record.topic
                elif isinstance(record, Message) and (topic := channels[record.channel_id]) in topics:
                    fields = json.loads(record.data)
                    last_s = fields.get("t", last_s)
                    yield topic, fields
        except Exception:  # a cut may fall anywhere, and each place fails in its own way
            self._cut.add(segment.number)
            self.warn(
                f"{segment.path.name} is cut or damaged after {last_s - self.zero_s:.1f} s, as after a kill, a power "
                "loss or a full disk, or it is still being written. All before that was read."
            )

    @contextmanager
    def expecting_our_content(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            raise InputError(
                f"{self.source}: a record is not as smpc writes it ({error!r}). Was the log edited?"
            ) from None


def _records(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        yield from StreamReader(file, validate_crcs=True, record_size_limit=_LARGEST_RECORD).records


def _segment(path: Path) -> Segment | None:
    """None for one that is cut before it says what it is."""
    try:
        with path.open("rb") as file:
            start = file.read(len(_MAGIC))
    except OSError as error:
        raise InputError(f"{path}: cannot read the log ({error.strerror}). Check the path.") from None
    foreign = InputError(f"{path}: not an smpc log. Give a log folder or an .mcap segment; raw recordings need --nav.")
    if not _MAGIC.startswith(start):
        raise foreign
    try:
        _, facts = (record for _, record in zip(range(2), _records(path), strict=False))
    except Exception:
        return None
    if not isinstance(facts, Metadata) or facts.name != METADATA_NAME:
        raise foreign
    if (version := facts.metadata.get("format_version")) != str(FORMAT_VERSION):
        raise InputError(f"{path}: log format {version}, but this release reads up to {FORMAT_VERSION}. Upgrade smpc.")
    try:
        return Segment(path, facts.metadata["run"], int(facts.metadata["segment"]), float(facts.metadata["start_s"]))
    except (KeyError, ValueError):
        raise foreign from None


def is_log(source: Path) -> bool:
    return (
        source.is_dir()
        or source.suffix.lower() == ".mcap"
        or (source.name.startswith("smpc-2") and not source.exists())
    )


def open_log(source: Path) -> Log:
    """One segment; a folder, which means its newest run; or a folder and the start of a run's name."""
    if source.is_dir():
        folder = source / "log" if (source / "log").is_dir() else source
        paths = sorted(folder.glob("*.mcap"))
        paths = [path for path in paths if SEGMENT_NAME.fullmatch(path.name)] or paths
    elif not source.exists() and source.name.startswith("smpc-") and source.parent.is_dir():
        paths = sorted(path for path in source.parent.glob("*.mcap") if path.name.startswith(source.name))
    else:
        paths = [source]
    runs = sorted({name[1] for path in paths if (name := SEGMENT_NAME.fullmatch(path.name))})
    paths = [path for path in paths if not runs or path.name.startswith(runs[-1])]
    found = {path: _segment(path) for path in paths}
    segments = sorted((segment for segment in found.values() if segment), key=lambda s: (s.run, s.number))
    if not segments:
        raise InputError(f"{source}: no readable segment of an smpc log. Give the log's folder or an .mcap file in it.")
    log = Log(source, [segment for segment in segments if segment.run == segments[-1].run])
    if len(runs) > 1:
        log.warn(
            f"{len(runs)} runs are here; this is the newest. For another, give its name: {paths[0].parent / runs[-2]}"
        )
    for path in (path for path, segment in found.items() if segment is None):
        log.warn(f"{path.name} is cut within its first bytes, and was left out.")
    for before, segment in zip(log.segments, log.segments[1:], strict=False):
        if segment.number != before.number + 1:
            log.warn(f"Segments are missing before {segment.start_s - log.zero_s:.1f} s.")
    return log
