"""ASAM MF4 with CAN bus logging, through python-can and asammdf.

The file is a graph of blocks. We walk it first, to refuse what would make asammdf loop or fill the memory.
"""

import gc
import logging
import mmap
import shutil
import struct
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import can

from smpc.controller.extras import import_extra
from smpc.controller.files.text import InputError
from smpc.tools.can_logs.entry import Entry, entry_of
from smpc.tools.losses import Losses
from smpc.tools.unpacking import check_ratio, open_recording

MF4_MARKS = (b"MDF     ", b"UnFinMF ")
_FIRST_BLOCK = 64
_UNFINISHED_FLAGS, _COUNTS_UNKNOWN = 60, 0b101  # their byte; the number of records, and the last block's size
_BLOCK = struct.Struct("<4s4xQQ")  # kind, size, number of links
_CHAINED = (b"##DG", b"##CG", b"##CN", b"##DL", b"##LD", b"##FH", b"##AT", b"##EV", b"##CH", b"##SR")
_MOST_BLOCKS = 2_000_000
_LARGEST_UNPACKED_BYTES = 256_000_000  # of one block; the standard advises 4 MB
_VARIABLE_LENGTH_FLAG = 1


@dataclass
class _Survey:
    records: int = 0  # of every kind; 0 in a file that the logger did not close
    flags_extended_ids: bool = False
    is_cut_off: bool = False


def mf4_entries(path: Path, losses: Losses) -> Iterator[Entry]:
    import_extra("asammdf", "mf4")
    logging.getLogger("asammdf").setLevel(logging.CRITICAL + 1)
    with ExitStack() as cleanup:
        # asammdf needs a plain file, and mends one that was not closed.
        copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="smpc-")), "log.mf4")
        with open_recording(path, losses) as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        with copy.open("r+b") as file, mmap.mmap(file.fileno(), 0) as content:
            survey = _survey(path, content)
        count = 0
        for message in _messages(path, copy):
            count += 1
            if not survey.flags_extended_ids:  # python-can then takes every ID for an extended one
                message.is_extended_id = message.arbitration_id > 0x7FF
            yield entry_of(message, "" if message.channel is None else str(message.channel))
    if survey.is_cut_off:
        losses.remark(f"{path}: the log is cut off, or its logger did not close it. All that it holds was read.")
    else:
        losses.other_events += max(survey.records - count, 0)


class _PiecewiseReader(can.MF4Reader):
    """As python-can opens a file, asammdf maps all of it into memory, and indexes every frame before the first."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self._mdf = import_extra("asammdf", "mf4").MDF(file, process_bus_logging=False)
        self._start_timestamp = self._mdf.header.start_time.timestamp()


def _messages(path: Path, copy: Path) -> Iterator[can.Message]:
    usual_hook, sys.unraisablehook = sys.unraisablehook, lambda _: None  # a half-made reader fails again as it is freed
    try:
        with copy.open("r+b") as file:
            with redirect_stdout(None):  # asammdf prints its complaints
                reader = _PiecewiseReader(file)
            with reader:
                yield from reader
        return
    except Exception as error:  # it fails in many ways
        reason = str(error)[:100]
    finally:
        gc.collect()
        sys.unraisablehook = usual_hook
    raise InputError(f"{path}: asammdf cannot read this MF4 file ({reason!r}). Export it again as CAN bus logging.")


def _survey(path: Path, content: mmap.mmap) -> _Survey:
    survey, unpacked_bytes = _Survey(is_cut_off=content[:8] != MF4_MARKS[0]), 0
    if content[8:9] != b"4":
        raise InputError(f"{path}: not version 4 of MDF, the first with bus logging. Export it as MF4.")
    waiting, seen, successors = [_FIRST_BLOCK], {0, _FIRST_BLOCK}, set[int]()
    while waiting:
        kind, links, start, end = _block(path, content, address := waiting.pop())
        if kind in _CHAINED and links and links[0]:
            if links[0] in seen or links[0] in successors or len(seen) > _MOST_BLOCKS:
                raise InputError(f"{path}: the MF4 blocks run in a circle at byte {address}. Copy the file again.")
            successors.add(links[0])
        waiting += set(links) - seen
        seen.update(links)
        body = content[start : min(end, start + 32)]
        if kind == b"##DZ":
            size = int.from_bytes(body[8:16], "little")
            unpacked_bytes += size
            check_ratio(path, unpacked_bytes, len(content) if size <= _LARGEST_UNPACKED_BYTES else 0)
        elif kind == b"##CG":
            is_text = int.from_bytes(body[16:18], "little") & _VARIABLE_LENGTH_FLAG
            survey.records += 0 if is_text else int.from_bytes(body[8:16], "little")
        elif kind == b"##TX":
            survey.flags_extended_ids |= body.startswith(b"CAN_DataFrame.IDE")
        if end > len(content):  # as if its logger had not closed it: asammdf then counts the records itself
            survey.is_cut_off = True
            struct.pack_into("<Q", content, address + 8, len(content) - address)
            content[:8], content[_UNFINISHED_FLAGS] = MF4_MARKS[1], content[_UNFINISHED_FLAGS] | _COUNTS_UNKNOWN
    return survey


def _block(path: Path, content: mmap.mmap, address: int) -> tuple[bytes, tuple[int, ...], int, int]:
    """Its kind and links, and where its data starts and ends. Only a block of records may be cut off."""
    if address + _BLOCK.size <= len(content):
        kind, size, link_count = _BLOCK.unpack_from(content, address)
        start, end = address + _BLOCK.size + 8 * link_count, address + size
        if kind.startswith(b"##") and start <= min(end, len(content)) and (end <= len(content) or kind == b"##DT"):
            return kind, struct.unpack_from(f"<{link_count}Q", content, address + _BLOCK.size), start, end
    raise InputError(
        f"{path}: the MF4 file is cut off or damaged at byte {min(address, len(content))}, where it describes its "
        "records, so none can be read. Copy it again."
    )
