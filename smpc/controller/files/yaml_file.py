"""YAML into validated models, with errors that name the line."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.fields import FieldInfo

from smpc.controller.files.text import InputError, place_in, read_text

MAX_BYTES = 2_000_000
MAX_DEPTH = 16
MAX_NODES = 200_000

Model = TypeVar("Model", bound=BaseModel)
Place = tuple[str | int, ...]


class Strict(BaseModel):
    """The base of every schema: no unknown keys, no NaN, no change after loading."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


def _scalar(text: str) -> Any:
    """YAML 1.2's reading: 1e-3 is a number, and neither 010 nor 1:30 changes base."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if len(text) < 100 and _NUMBER.fullmatch(text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return text


@lru_cache(maxsize=8)
def _compose(text: str) -> yaml.Node | None:
    """A campaign reads the same few files for every drive. The nodes are only ever read."""
    return yaml.compose(text, Loader=yaml.SafeLoader)


class _Document:
    """Plain values from YAML's node graph, and the line of each."""

    def __init__(self, text: str, source: str) -> None:
        self.lines: dict[Place, int] = {}
        self._source = source
        self._nodes = 0
        try:
            root = _compose(text)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark
            where = place_in(source, mark.line + 1, mark.column) if mark else source
            raise InputError(
                f"{where}: not valid YAML ({error.problem}). Check brackets and quotes, and indent with spaces."
            ) from None
        except (yaml.YAMLError, RecursionError):
            raise InputError(f"{source}: not valid YAML. Is it the right file?") from None
        self.value = None if root is None else self._build(root, ())

    def _build(self, node: yaml.Node, place: Place) -> Any:
        self._nodes += 1
        where = place_in(self._source, node.start_mark.line + 1, node.start_mark.column)
        if len(place) > MAX_DEPTH or self._nodes > MAX_NODES:
            raise InputError(f"{where}: more than {MAX_DEPTH} levels or {MAX_NODES} values. Simplify the file.")
        self.lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _scalar(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self._build(item, (*place, index)) for index, item in enumerate(node.value)]
        mapping = {}
        for key_node, value_node in node.value:
            key, line = str(key_node.value), key_node.start_mark.line + 1
            if key in mapping:
                first = self.lines[(*place, key)]
                raise InputError(f"{self._source}:{line}: '{key}' is already set on line {first}. Keep one.")
            self.lines[(*place, key)] = line
            mapping[key] = self._build(value_node, (*place, key))
        return mapping


def load_model(model: type[Model], path: Path, overrides: Sequence[str] = ()) -> Model:
    """`overrides` are `a.b=value` texts, as `--set` takes them."""
    document = _Document(read_text(path, MAX_BYTES, comment="#").replace("\xa0", " "), str(path))
    if not isinstance(document.value, dict):
        raise InputError(f"{path}: expected lines of 'key: value', beginning with 'version: 1'.")
    return _validate(model, document.value, overrides, str(path), document.lines)


def build_model(model: type[Model], values: dict[str, Any], overrides: Sequence[str] = ()) -> Model:
    return _validate(model, values, overrides, "settings", {})


def _validate(
    model: type[Model], values: dict[str, Any], overrides: Sequence[str], source: str, lines: dict[Place, int]
) -> Model:
    if str(values.get("version")).isdecimal():
        values["version"] = int(values["version"])
    overridden = {_override(model, values, text): text for text in overrides}
    try:
        return model.model_validate(values, context=Path(source).parent)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one, and a newer version explains every other error.
        errors = sorted(failure.errors(), key=lambda e: (e["loc"] != ("version",), e["type"] != "extra_forbidden"))
        place = errors[0]["loc"]
        known = next((place[:n] for n in range(len(place), 0, -1) if place[:n] in lines), None)
        where = f"{source}:{lines[known]}" if known else source
        for set_place, text in overridden.items():
            if place and (place[: len(set_place)] == set_place or place == set_place[: len(place)]):
                where = f"--set {text}"
        name = ".".join(map(str, place))
        raise InputError(f"{where}: {name + ': ' if name else ''}{_explain(model, errors[0])}") from None


def _override(model: type[BaseModel], values: dict[str, Any], text: str) -> Place:
    path, equals, value = text.partition("=")
    keys = path.strip().split(".")
    if not equals or not all(keys):
        raise InputError(f"--set {text}: write it as section.key=value.")
    if keys[0] not in model.model_fields and keys[0] in _keys_at(model, ("controller",)):
        keys.insert(0, "controller")  # controller settings are spelt alike in every command
    elif keys[0] == "controller" and "controller" not in model.model_fields and keys[1:]:
        del keys[0]
    target: Any = values
    place: list[str | int] = []
    for key in keys:
        if isinstance(target, list) and key.isdecimal() and int(key) < len(target):
            index: str | int = int(key)
        elif isinstance(target, dict):
            index = key
            if target.get(key) is None:
                target[key] = {}
        else:
            raise InputError(f"--set {text}: {'.'.join(map(str, place))} has no part '{key}'.")
        place.append(index)
        parent, target = target, target[index]
    parent[place[-1]] = _Document(value, f"--set {text}").value
    return tuple(place)


def _explain(model: type[BaseModel], error: Mapping[str, Any]) -> str:
    place, given = error["loc"], error["input"]
    if error["type"] == "extra_forbidden":
        keys = _keys_at(model, place[:-1])
        nearest = get_close_matches(str(place[-1]).lower(), keys, n=1, cutoff=0.5)
        return "unknown key. " + (f"Did you mean '{nearest[0]}'?" if nearest else f"Known: {', '.join(keys)}.")
    if error["type"] == "missing":
        return "this key is required. Add it."
    if place == ("version",):
        return f"this release reads version {error['ctx']['expected']}, not {given!r}. Is the file from a newer smpc?"
    if error["type"] == "value_error":
        return f"{error['ctx']['error']}."
    if error["type"] in ("model_type", "dict_type"):
        return "expected indented lines of 'key: value' here."
    hint = " Write decimals with a point." if re.fullmatch(r"-?\d+,\d+", str(given)) else ""
    return f"{error['msg'].replace('Input should', 'should')}, but is {repr(given)[:60]}.{hint}"


def _keys_at(model: type[BaseModel], place: Place) -> list[str]:
    for key in place:
        if key in model.model_fields:
            model = inner_model(model.model_fields[str(key)].annotation) or model
    return list(model.model_fields)


def inner_model(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(inner_model, get_args(annotation))), None)


def bounds_of(field: FieldInfo) -> list[float]:
    """The lowest and the highest value allowed, as far as the field states them."""
    return [float(getattr(rule, name)) for rule in field.metadata for name in ("ge", "le") if hasattr(rule, name)]


def find_named(name: str, folder: Path, kind: str, relative_to: Path = Path()) -> Path:
    """A built-in name, or the path of a file."""
    built_in = {path.stem: path for path in sorted(folder.glob("*.yaml"))}
    if name in built_in:
        return built_in[name]
    if not (relative_to / name).exists():
        raise InputError(f"{name}: no such {kind}. Give a YAML file or one of: {', '.join(built_in)}.")
    return relative_to / name
