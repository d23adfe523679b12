"""How `smpc decode` grows with the length of a CAN log, in each format."""

import tempfile
from collections.abc import Callable, Sequence
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import can

from smpc.tools.benchmarks.usage import measured_command
from smpc.tools.can_logs.entry import Entry
from smpc.tools.can_logs.log import CanLog

FORMATS = ("log", "log.gz", "asc", "trc", "csv", "blf", "mf4")
_GAP_S = 0.0005


def bench_decode(source: Path, frames: int, formats: Sequence[str], advance: Callable[[float], None]) -> dict[str, Any]:
    """The source's frames are repeated to each length. The time of a log of one frame is taken off."""
    entries, rows = [entry for entry in islice(CanLog(source).entries(), frames) if not entry.frame.error], []
    with tempfile.TemporaryDirectory(prefix="smpc-") as scratch:
        for suffix in formats:
            path, times_s, peaks_mb = Path(scratch, f"drive.{suffix}"), [], []
            for count in (1, frames, 10 * frames):
                _write(path, entries, count)
                output, processor_s, peak_mb = measured_command("decode", path)
                times_s.append(processor_s)
                peaks_mb.append(round(peak_mb, 1))
            start_s, short_s, long_s = times_s
            rows.append(
                {
                    "format": suffix,
                    "frames_missing": 10 * frames - output.count("\n"),
                    "frames_per_s": round(10 * frames / (long_s - start_s)),
                    "time_ratio": round(long_s / short_s, 1),
                    "time_ratio_without_start": round((long_s - start_s) / max(short_s - start_s, 1e-3), 1),
                    "short_peak_mb": peaks_mb[1],
                    "long_peak_mb": peaks_mb[2],
                }
            )
            advance(len(rows) / len(formats))
    return {"rows": rows, "passed": all(map(_passes, rows))}


def _passes(row: dict[str, Any]) -> bool:
    return not row["frames_missing"] and row["time_ratio"] <= 11 and row["long_peak_mb"] < 1.2 * row["short_peak_mb"]


def _write(path: Path, entries: list[Entry], count: int) -> None:
    with can.Logger(path) as logger:
        for index, (_, _, frame, fd) in enumerate(islice(cycle(entries), count)):
            time_s = entries[0].time_s + index * _GAP_S
            logger.on_message_received(
                can.Message(time_s, frame.can_id, frame.extended, frame.remote, channel=0, data=frame.data, is_fd=fd)
            )
