"""Takes parts out of a failing scenario, one at a time, for as long as the same rule still fails."""

import copy
from collections.abc import Callable

from smpc.hil_tests.suites.hazards.draft import Values

MOST_TRIES = 16

Part = tuple[str, str]  # a section of the scenario, and a key in it


def shrink(values: Values, still_fails: Callable[[Values], bool]) -> Values:
    for part in _parts(values)[:MOST_TRIES]:
        smaller = _without(values, part)
        if smaller != values and still_fails(smaller):
            values = smaller
    return values


def _parts(values: Values) -> list[Part]:
    faults = [("fault", key) for key in ("second", "name") if key in values.get("fault", {})]
    return faults + [(section, key) for section in ("vehicles", "tracker", "plant") for key in values.get(section, {})]


def _without(values: Values, part: Part) -> Values:
    smaller, (section, key) = copy.deepcopy(values), part
    if part == ("fault", "name"):
        smaller["fault"] = smaller["fault"].get("second", {})
    else:
        smaller[section].pop(key, None)
    if section == "vehicles" and "tracker" in smaller:
        smaller["tracker"] = _errors_of(set(smaller["vehicles"]), smaller["tracker"])
    return smaller


def _errors_of(names: set[str], tracker: Values) -> Values:
    """A scenario may not give errors to a vehicle that it lacks."""
    lists = {
        "dropouts": [dropout for dropout in tracker.get("dropouts", ()) if dropout["id"] in names],
        "reversed": [name for name in tracker.get("reversed", ()) if name in names],
        "swaps": [swap for swap in tracker.get("swaps", ()) if names & set(swap["ids"])],
    }
    return {key: value for key, value in (tracker | lists).items() if value != []}
