"""Where the releases' samples are, and the one rule of comparing with them: additions pass, removals fail."""

import json
import math
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/expected"))


def expected(release, name):
    """What the release itself made of its samples."""
    return json.loads((release / "expected" / f"{name}.json").read_text())


def cases(name):
    """For `parametrize`: the release, and each key of that file of every release."""
    return [
        pytest.param(release, key, id=f"{release.name}-{key}")
        for release in RELEASES
        for key in expected(release, name)
    ]


def losses(released, today, place=""):
    """Each released value that today's lacks or has changed. Today's mappings may have more keys."""
    if isinstance(released, dict) and isinstance(today, dict):
        found = []
        for key, value in released.items():
            found += losses(value, today[key], f"{place}/{key}") if key in today else [f"{place}/{key} is gone"]
        return found
    if isinstance(released, list) and isinstance(today, list | tuple) and len(released) == len(today):
        found = []
        for index, value in enumerate(released):
            found += losses(value, today[index], f"{place}/{index}")
        return found
    if isinstance(released, float) and isinstance(today, float):
        same = math.isclose(released, today, rel_tol=1e-9, abs_tol=1e-6)  # libraries differ in the last digits
    else:
        same = released == today
    return [] if same else [f"{place} was {str(released)[:200]}, is now {str(today)[:200]}"]


def narrowings(released, today):
    """Each way in which a key or a flag accepts less than it did. Both map its name to what it accepts."""
    found = []
    for name, old in released.items():
        new = today.get(name)
        if new is None:
            found.append(f"{name} is gone")
            continue
        if new.get("required") and not old.get("required"):
            found.append(f"{name} has become required")
        if "choices" in new and "choices" not in old:
            found.append(f"{name} now takes only {new['choices']}")
        elif "choices" in new:
            found += [f"{name} no longer takes {choice}" for choice in old["choices"] if choice not in new["choices"]]
        if new.get("least", -math.inf) > old.get("least", -math.inf):
            found.append(f"{name} now takes no less than {new['least']}")
        if new.get("most", math.inf) < old.get("most", math.inf):
            found.append(f"{name} now takes no more than {new['most']}")
        found += losses(old.get("form", {}), new.get("form", {}), name)
    for name, new in today.items():
        parent = name.rpartition(".")[0].removesuffix(".*")
        if name not in released and new.get("required") and (not parent or parent in released):
            found.append(f"{name} is new and required")
    return found
