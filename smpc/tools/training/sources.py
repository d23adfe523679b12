"""The scenes that a command was given, and which part of a split each belongs to."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from smpc.controller.files.table import read_table
from smpc.controller.files.text import InputError
from smpc.controller.road.lanes import LaneMap
from smpc.hil_tests.scenario.commonroad import is_commonroad
from smpc.tools.benchmarks.traffic.scene_files import scenario_files
from smpc.tools.training.traffic import Traffic, is_log, read_traffic

TRAIN, CHECK, TEST, UNUSED = PARTS = ("train", "check", "test", "unused")
_FIRST_SEEDS = {TRAIN: 1_000_000, CHECK: 2_000_000, TEST: 3_000_000}  # far from those of any bench
_MOST_RULES = 10_000
_TOWN = re.compile(r"(?:C-)?([A-Z]{3}_[^-_]+)-\d")


class Source(NamedTuple):
    """A file, or the seed of a scene that is simulated when it is needed."""

    name: str
    group: str  # what belongs to one group stays on one side of a split
    path: Path | None = None
    lanes: LaneMap | None = None  # of a CSV file
    seed: int = 0

    def load(self) -> Traffic:
        if self.path is not None:
            return read_traffic(self.path, self.lanes)
        from smpc.tools.training.simulated import simulate

        return simulate(self.seed)


def file_sources(paths: Sequence[Path], lanes: LaneMap | None) -> list[Source]:
    files = dict.fromkeys(file for path in paths for file in _within(path))
    sources = []
    for file in files:
        town = _TOWN.match(file.name) if is_commonroad(file.name) else None
        sources.append(
            Source(str(file), town[1] if town else str(file), file, None if is_commonroad(file.name) else lanes)
        )
    return sources


def _within(path: Path) -> list[Path]:
    if not path.exists() and not is_log(path):
        raise InputError(f"{path}: there is no such file or folder. Check the path.")
    if not path.is_dir() or is_log(path):
        return [path]
    entries = sorted(path.iterdir())
    if logs := [entry for entry in entries if entry.is_dir() and is_log(entry)]:
        return logs
    try:
        return scenario_files([path])
    except InputError:
        if tables := [entry for entry in entries if entry.suffix.lower() == ".csv"]:
            return tables
        raise InputError(f"{path}: it holds no CommonRoad file, CSV file or log. Give a folder that does.") from None


def simulated_sources(count: int, part: str) -> list[Source]:
    seeds = range(_FIRST_SEEDS[part], _FIRST_SEEDS[part] + count)
    return [Source(f"simulated scene {seed}", str(seed), seed=seed) for seed in seeds]


def split_by_file(sources: Sequence[Source], path: Path) -> dict[str, list[Source]]:
    """Each row has a pattern for the end of a path, and a part. The first that fits counts; by default, train."""
    table = read_table(path, ("files", "part"))
    rules = [
        (pattern.replace("\\", "/").lower(), part.lower())
        for pattern, part in zip(*map(table.texts, ("files", "part")), strict=True)
    ]
    if not 0 < len(rules) <= _MOST_RULES:
        raise InputError(f"{path}: it has {len(rules)} rows. Give 1 to {_MOST_RULES}.")
    for line, (pattern, part) in zip(table.lines, rules, strict=True):
        if part not in PARTS or not pattern:
            raise InputError(f"{path}:{line}: give a pattern under files, and under part one of: {', '.join(PARTS)}.")
    parts: dict[str, list[Source]] = {part: [] for part in PARTS}
    for source in sources:
        name = Path(source.name).absolute().as_posix().lower()
        parts[next((part for pattern, part in rules if fnmatchcase(name, f"*/{pattern}")), TRAIN)].append(source)
    return parts


def split_by_group(sources: Sequence[Source]) -> dict[str, list[Source]]:
    """Every fifth group is for the check. With fewer than three groups none is."""
    groups = sorted({source.group for source in sources})
    checked = set(groups[2::5])
    return {
        TRAIN: [source for source in sources if source.group not in checked],
        CHECK: [source for source in sources if source.group in checked],
    }
