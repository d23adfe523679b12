"""The keys of a JSON value with their types, apart from the values, which change with the driving."""

# Mappings whose keys are data: names of vehicles, faults, states, modes or wishes.
_KEYED_BY_DATA = {"behaviours", "faults", "granted", "lights_crossed", "mode", "probabilities", "refused", "states"}
# What another way of driving may leave empty or null, and so without the keys within.
_MAY_BE_EMPTY = {"binding", "first_difference", "faults_of_drives_cut_short"} | _KEYED_BY_DATA
_TYPES = {dict: "object", list: "list", str: "text", bool: "flag", int: "number", float: "number", type(None): "null"}


def shape_of(value):
    """Dotted names, each with its types. A star stands for any item of a list, or any key that is data."""
    types = {}

    def visit(value, names):
        if names:
            types.setdefault(".".join(names), set()).add(_TYPES[type(value)])
        if isinstance(value, list):
            for item in value:
                visit(item, [*names, "*"])
        elif isinstance(value, dict):
            keyed_by_data = (names and names[-1] in _KEYED_BY_DATA) or names[-2:] == ["probabilities", "*"]
            for key, item in value.items():
                visit(item, [*names, "*" if keyed_by_data else key])

    visit(value, [])
    return {name: " or ".join(sorted(found)) for name, found in types.items()}


def shape_losses(released, today, may_be_empty=()):
    """Null means that a figure is unknown, so it goes with any type."""
    found = []
    for name, types in released.items():
        if name in today:
            old, new = (set(text.split(" or ")) - {"null"} for text in (types, today[name]))
            if old and new - old:
                found.append(f"{name} was {types}, is now {today[name]}")
        elif not _lies_in_something_empty(name, types, today, {*_MAY_BE_EMPTY, *may_be_empty}):
            found.append(f"{name} is gone")
    return found


def _lies_in_something_empty(name, types, today, may_be_empty):
    holder = name.rpartition(".")[0]
    if holder in today and name.endswith(".*") and "object" not in types:
        return True  # a list of plain values, such as warnings
    while holder and holder not in today:
        holder = holder.rpartition(".")[0]
    is_empty = today.get(holder) == "null" or not any(other.startswith(f"{holder}.") for other in today)
    return is_empty and holder.rpartition(".")[2] in may_be_empty
