"""Tracks as CSV, in the columns of a drive's `trajectory.csv`."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from smpc.controller.files.table import csv_text, read_table
from smpc.controller.files.text import InputError
from smpc.firmware_bridge.messages import RoadUser, Track
from smpc.hil_tests.scenario.recording import Recording

_STATE = {"x": (-1e7, 1e7), "y": (-1e7, 1e7), "yaw": (-50, 50), "speed": (-20, 100)}
COLUMNS = ("t", "id", *_STATE, "length", "width")


def tracks_text(rows: Iterable[tuple[float, Track]]) -> str:
    cells = ((round(t, 3), k.id, k.x_m, k.y_m, k.yaw_rad, k.speed_mps, k.length_m, k.width_m, k.kind) for t, k in rows)
    return csv_text((*COLUMNS, "kind"), cells, decimals=6)


def read_track_file(path: Path, longest_gap_s: float) -> list[Recording]:
    """A vehicle that is missing for longer has several recordings, under one id."""
    table, rows = read_table(path, COLUMNS), defaultdict(list)
    times_s, kinds = table.numbers("t", -1e10, 1e10), [kind.lower() for kind in table.texts("kind")]
    states = np.column_stack([table.numbers(name, *limits) for name, limits in _STATE.items()])
    lengths_m, widths_m = table.numbers("length", 0.1, 30), table.numbers("width", 0.1, 10)
    for row, name in enumerate(table.texts("id")):
        rows[name].append(row)
    recordings = []
    for name, own in rows.items():
        ordered = np.array(own)[np.argsort(times_s[own], kind="stable")]
        steps_s = np.diff(times_s[ordered])
        if (twice := np.flatnonzero(steps_s == 0)).size:
            raise InputError(f"{table.place(ordered[twice[0] + 1])}: a second row for this id and t. Keep one.")
        for part in np.split(ordered, np.flatnonzero(steps_s > longest_gap_s) + 1):
            sizes_m, kind = (float(np.median(lengths_m[part])), float(np.median(widths_m[part]))), kinds[part[0]]
            known = RoadUser(kind) if kind in tuple(RoadUser) else None
            recordings.append(Recording(name, *sizes_m, times_s[part], states[part], kind=known))
    return recordings
