"""A CAN log of any format, and the one bus of it that is wanted."""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from itertools import chain, islice
from pathlib import Path

from smpc.controller.files.text import InputError
from smpc.firmware_bridge.messages import CanFrame
from smpc.tools.can_logs.asc import AscReader, is_asc
from smpc.tools.can_logs.blf import BLF_MARK, blf_entries
from smpc.tools.can_logs.candump import CandumpReader, is_candump
from smpc.tools.can_logs.entry import Entry
from smpc.tools.can_logs.mf4 import MF4_MARKS, mf4_entries
from smpc.tools.can_logs.spreadsheet import CsvReader
from smpc.tools.can_logs.text import LineReader, text_entries, text_lines
from smpc.tools.can_logs.trc import TrcReader, is_trc
from smpc.tools.losses import Losses, counted
from smpc.tools.unpacking import open_recording, plain_suffix

_BY_SUFFIX: dict[str, Callable[[], LineReader]] = {".asc": AscReader, ".trc": TrcReader, ".csv": CsvReader}
_BY_CONTENT = ((is_candump, CandumpReader), (is_asc, AscReader), (is_trc, TrcReader))
SUFFIXES = (".log", ".blf", ".mf4", *_BY_SUFFIX)
_SNIFFED_LINES = 20
_LOOK_AHEAD = 20_000  # frames, so that a clash of buses is refused before any output
_MOST_CHANNELS = 256


def is_binary_log(path: Path) -> bool:
    return _mark(path).startswith((BLF_MARK, *MF4_MARKS))


def is_text_log(path: Path) -> bool:
    return plain_suffix(path) in SUFFIXES or _reader_by_content(path) is not None


def _mark(path: Path) -> bytes:
    with open_recording(path, Losses()) as file:
        return file.read(8)


def _reader_by_content(path: Path) -> LineReader | None:
    with closing(text_lines(path, Losses())) as lines:
        first = [line.strip() for line in islice(lines, _SNIFFED_LINES)]
    return next((reader() for line in first for fits, reader in _BY_CONTENT if fits(line)), None)


class CanLog:
    """`losses` is complete once the log has been read to its end."""

    def __init__(self, path: Path, channel: str | None = None, losses: Losses | None = None) -> None:
        self.path, self.losses = path, losses or Losses()
        self._channel = channel

    def entries(self) -> Iterator[Entry]:
        """Of the chosen channel, or of all where none is chosen."""
        latest_s: dict[str, float] = {}
        steps_back, found = 0, False
        for entry in self._all_entries():
            if entry.channel not in latest_s and len(latest_s) >= _MOST_CHANNELS:
                raise InputError(f"{self.path}: more than {_MOST_CHANNELS} channels. Is it a CAN log?")
            before_s, latest_s[entry.channel] = latest_s.get(entry.channel, entry.time_s), entry.time_s
            if self._channel is None or entry.channel.lower() == self._channel.lower():
                steps_back, found = steps_back + (entry.time_s < before_s - 0.1), True
                yield entry
            else:
                self.losses.other_buses[entry.channel] += 1
        if not latest_s:
            raise InputError(
                " ".join([f"{self.path}: no CAN frame found.", *self.losses.notes()])
                + " Give a candump, ASC, BLF, TRC, MF4 or python-can CSV log; that last needs the columns "
                "timestamp, arbitration_id, dlc and data."
            )
        if not found:
            raise InputError(f"{self.path}: no frame on channel {self._channel!r}. Choose from: {_listed(latest_s)}.")
        if steps_back:
            self.losses.remark(f"{self.path}: its clock steps back {counted(steps_back, 'time')}. Were logs joined?")

    def one_bus(self, ids: Collection[tuple[int, bool]]) -> Iterator[tuple[float, CanFrame]]:
        """The frames of the one bus that carries any of these IDs, each given with whether it is extended."""
        carriers: set[str] = set()

        def watched() -> Iterator[Entry]:
            for entry in self.entries():
                frame = entry.frame
                if entry.channel not in carriers and (frame.can_id, frame.extended) in ids and not frame.error:
                    carriers.add(entry.channel)
                    if len(carriers) > 1:
                        raise InputError(
                            f"{self.path}: the channels {_listed(carriers)} both carry IDs that are to be decoded, "
                            f"such as {frame.can_id:#x}. Choose the car's with --channel."
                        )
                yield entry

        entries, left_out = watched(), Counter[str]()
        for entry in chain(list(islice(entries, _LOOK_AHEAD)), entries):
            if entry.channel in carriers:
                yield entry.time_s, entry.frame
            else:
                left_out[entry.channel] += 1
        if not carriers:
            self.losses.remark(f"None of its {counted(left_out.total(), 'frame')} has an ID that is to be decoded.")
        else:
            self.losses.other_buses += left_out

    def _all_entries(self) -> Iterator[Entry]:
        logging.getLogger("can").setLevel(logging.CRITICAL)
        path, mark = self.path, _mark(self.path)
        if mark.startswith(BLF_MARK):
            return blf_entries(path, self.losses)
        if mark in MF4_MARKS:
            return mf4_entries(path, self.losses)
        reader = _reader_by_content(path) or _BY_SUFFIX.get(plain_suffix(path), CandumpReader)()
        return text_entries(path, reader, self.losses)


def _listed(channels: Collection[str]) -> str:
    return ", ".join(repr(name[:40]) for name in sorted(channels))
