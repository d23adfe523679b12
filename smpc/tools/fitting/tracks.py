"""Recorded tracks with their lanes, from CommonRoad files or CSV."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from smpc.controller.files.table import read_table
from smpc.controller.files.text import InputError
from smpc.controller.road.lanes import LaneMap
from smpc.hil_tests.scenario.commonroad import is_commonroad, read_commonroad
from smpc.hil_tests.scenario.recording import Recording
from smpc.hil_tests.scenario.roads import ORIGIN

MAX_SPAN_S = 3600.0
_STATE = {"x": (-1e7, 1e7), "y": (-1e7, 1e7), "yaw": (-50, 50), "speed": (-20, 100)}
_COLUMNS = ("t", "id", *_STATE, "length", "width")
LONGEST_GAP_S = 0.5
_PRINT_STEPS = 8


class Tracks(NamedTuple):
    name: str
    recordings: tuple[Recording, ...]
    lanes: LaneMap


def read_tracks(path: Path, lanes: LaneMap | None) -> Tracks:
    """`lanes` serves a CSV file, in whose x and y it must be."""
    if is_commonroad(path.name):
        file = read_commonroad(path)
        moving = tuple(recording for recording in file.recordings if not recording.parked)
        return Tracks(str(path), moving, file.network.lane_file(ORIGIN).in_frame(ORIGIN))
    table = read_table(path, _COLUMNS)
    if lanes is None:
        raise InputError(f"{path}: tracks in CSV need their road. Add --route, in whose frame x and y must be.")
    times_s, rows = table.numbers("t", -1e10, 1e10), defaultdict(list)
    if len(times_s) == 0 or np.ptp(times_s) > MAX_SPAN_S:
        raise InputError(
            f"{path}: t must be in seconds, and span up to {MAX_SPAN_S:g} of them. Check it, or split the file."
        )
    states = np.column_stack([table.numbers(name, *limits) for name, limits in _STATE.items()])
    lengths_m, widths_m = table.numbers("length", 0.1, 30), table.numbers("width", 0.1, 10)
    for row, name in enumerate(table.texts("id")):
        rows[name].append(row)
    recordings = []
    for name, own in rows.items():
        ordered = np.array(own)[np.argsort(times_s[own], kind="stable")]
        steps_s = np.diff(times_s[ordered])
        if (twice := np.flatnonzero(steps_s == 0)).size:
            raise InputError(f"{path}:{table.lines[ordered[twice[0] + 1]]}: a second row for this id and t. Keep one.")
        for number, part in enumerate(np.split(ordered, np.flatnonzero(steps_s > LONGEST_GAP_S) + 1)):
            sizes_m = float(lengths_m[part].mean()), float(widths_m[part].mean())
            recordings.append(Recording(f"{name}/{number}", *sizes_m, times_s[part] - times_s.min(), states[part]))
    return Tracks(str(path), tuple(recordings), lanes)


def halves(files: Sequence[Tracks]) -> tuple[list[Tracks], list[Tracks]]:
    """Of about equal size. Files that share two vehicles or more are cut from one recording, and stay together."""
    holders: dict[bytes, set[int]] = defaultdict(set)
    shared: Counter[tuple[int, int]] = Counter()
    for index, file in enumerate(files):
        for recording in file.recordings:
            speeds_mps, others = recording.states[:, 3].round(2), set[int]()
            for start in range(len(speeds_mps) - _PRINT_STEPS):
                if np.ptp(run := speeds_mps[start : start + _PRINT_STEPS]) > 0.2:
                    others |= (seen := holders[np.append(run, round(recording.length_m, 2)).tobytes()])
                    seen.add(index)
            shared.update((index, other) for other in others)
    links = [pair for pair, count in shared.items() if count > 1]
    graph = coo_matrix((np.ones(len(links)), np.array(links, dtype=int).reshape(-1, 2).T), (len(files), len(files)))
    count, groups = connected_components(graph, directed=False)
    sizes = np.bincount(groups, [sum(len(recording.times_s) for recording in file.recordings) for file in files])
    if count < 2:
        raise InputError(
            "a score needs recordings that the fit has not seen. Give files of at least two separate drives."
        )
    sides, totals = np.zeros(count, dtype=int), [0.0, 0.0]
    for group in np.argsort(-sizes, kind="stable"):
        sides[group] = side = int(totals[1] < totals[0])
        totals[side] += sizes[group]
    first, second = (
        [file for file, group in zip(files, groups, strict=True) if sides[group] == side] for side in (0, 1)
    )
    return first, second
