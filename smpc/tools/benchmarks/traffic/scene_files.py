"""The CommonRoad files that a command was given, and a short name for each."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from smpc.controller.files.text import InputError
from smpc.hil_tests.scenario.commonroad import is_commonroad

MAX_DEPTH = 4  # of folders within folders


class SceneFile(NamedTuple):
    path: Path
    folder: str  # as the results name it
    name: str  # unique
    stem: str  # unique too, for the folder of its results


def scenario_files(paths: Sequence[Path]) -> list[Path]:
    files: list[Path] = []
    for path in paths:
        found = _within(path, MAX_DEPTH) if path.is_dir() else [path]
        if not (found and found[0].exists() and is_commonroad(found[0].name)):
            raise InputError(f"{path}: no CommonRoad file. Give an .xml or .xml.xz file, or a folder of them.")
        files += found
    first_spelling: dict[Path, Path] = {}
    for file in files:
        first_spelling.setdefault(file.parent.resolve() / file.name, file)
    return list(first_spelling.values())


def _within(folder: Path, depth: int) -> list[Path]:
    """A folder with no scene of its own stands for its folders. So results kept beside scenes are not taken for any."""
    entries = sorted(folder.iterdir())
    if (own := [path for path in entries if is_commonroad(path.name)]) or not depth:
        return own
    inner = (path for path in entries if path.is_dir() and not path.name.startswith("."))
    return [file for path in inner if not (path / "runs").is_dir() for file in _within(path, depth - 1)]


def named(files: Sequence[Path]) -> list[SceneFile]:
    """Folders are named from where they part. A scene's name has its folder only if another file is called alike."""
    parents = [file.parent.resolve() for file in files]
    common = Path(os.path.commonpath(parents))
    folders = [common.name if parent == common else str(parent.relative_to(common)) for parent in parents]
    stems = [file.name[: file.name.lower().rindex(".xml")].lstrip(".") or "scene" for file in files]
    counts = Counter(stems)
    scenes = []
    for file, folder, stem in zip(files, folders, stems, strict=True):
        long_name = f"{folder}/{file.name}".lstrip("/")
        names = (file.name, stem) if counts[stem] == 1 else (long_name, long_name)
        scenes.append(SceneFile(file, folder, *names))
    return scenes
