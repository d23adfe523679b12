"""Recorded tracks with their lanes, from CommonRoad files or CSV."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from smpc.controller.files.text import InputError
from smpc.controller.road.lanes import LaneMap
from smpc.hil_tests.scenario.commonroad import is_commonroad, read_commonroad
from smpc.hil_tests.scenario.recording import Recording
from smpc.hil_tests.scenario.roads import ORIGIN
from smpc.hil_tests.scenario.track_file import read_track_file

MAX_SPAN_S = 3600.0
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
    recordings, parts = read_track_file(path, LONGEST_GAP_S), Counter[str]()
    if lanes is None:
        raise InputError(f"{path}: tracks in CSV need their road. Add --route, in whose frame x and y must be.")
    first_s = min((recording.span_s[0] for recording in recordings), default=0.0)
    if not recordings or max(recording.span_s[1] for recording in recordings) - first_s > MAX_SPAN_S:
        raise InputError(
            f"{path}: t must be in seconds, and span up to {MAX_SPAN_S:g} of them. Check it, or split the file."
        )
    for index, recording in enumerate(recordings):
        recordings[index] = replace(
            recording, id=f"{recording.id}/{parts[recording.id]}", times_s=recording.times_s - first_s
        )
        parts[recording.id] += 1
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
