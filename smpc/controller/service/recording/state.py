"""Our own objects as JSON values and back, bit for bit: for checkpoints and saved problems.

Reading builds only plain values and objects of our pure modules, and calls none of their code but constructors of
values. What a run never changes (settings, road, DBC) is named, not copied.
"""

import base64
import dataclasses
import sys
from collections import deque
from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np
from pydantic import BaseModel

_PURE = (
    *(f"smpc.controller.{name}" for name in ("core", "estimation", "inputs", "planning", "policy", "prediction")),
    *(f"smpc.controller.{name}" for name in ("road.route", "safety", "service.fix_clock", "service.stack")),
    *(f"smpc.firmware_bridge.{name}" for name in ("dbc", "e2e", "mabx", "messages", "nav", "traffic", "vehicle")),
)
_COLLECTIONS: dict[str, Any] = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}
_FIXED = {"fixed": True}


def json_default(value: object) -> Any:
    """The `default` of json.dumps. Arrays are turned to text this late so that the control path need not."""
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, np.ndarray):
        return {"dtype": value.dtype.str, "shape": value.shape, "base64": json_default(value.tobytes())}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"cannot store a {type(value).__name__}")


def read_array(stored: Mapping[str, Any]) -> Any:
    return np.frombuffer(base64.b64decode(stored["base64"]), stored["dtype"]).reshape(stored["shape"]).copy()


def capture(value: Any, named: Mapping[str, object]) -> Any:
    """Shares nothing mutable with `value`, arrays apart: those are never changed in place."""
    names = {id(thing): name for name, thing in named.items()}

    def walk(value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, str):
            return value
        if isinstance(value, float):
            return float(value) if abs(value) < np.inf else {"float": repr(float(value))}
        if id(value) in names:
            return {"named": names[id(value)]}
        if isinstance(value, Enum):
            return {"class": _name_of(kind), "member": value.name}
        if isinstance(value, np.ndarray | bytes | np.generic):
            return value.item() if isinstance(value, np.generic) else {"bytes" if kind is bytes else "array": value}
        if kind is complex:
            return {"complex": [value.real, value.imag]}
        if kind is slice:
            return {"slice": [value.start, value.stop]}
        if kind is dict:
            return {"dict": [[walk(key), walk(item)] for key, item in value.items()]}
        if kind is deque or kind.__name__ in _COLLECTIONS:
            return {kind.__name__: [walk(item) for item in value], **({"most": value.maxlen} if kind is deque else {})}
        if not kind.__module__.startswith(_PURE) or isinstance(value, BaseModel):
            return _FIXED
        if dataclasses.is_dataclass(kind) or isinstance(value, tuple):
            fields = getattr(value, "_fields", None) or [field.name for field in dataclasses.fields(value)]
            return {"class": _name_of(kind), "fields": {name: walk(getattr(value, name)) for name in fields}}
        left_out = getattr(value, "NOT_STATE", ())
        return {
            "class": _name_of(kind),
            "state": {n: walk(item) for n, item in vars(value).items() if n not in left_out},
        }

    return walk(value)


def restore(stored: Any, named: Mapping[str, object], into: Any = None) -> Any:
    """Objects that hold state are filled in place where `into` has them, which keeps their fixed parts."""
    if not isinstance(stored, dict):
        return stored

    def items(key: str) -> list[Any]:
        return [restore(item, named) for item in stored[key]]

    match stored:
        case {"fixed": _}:
            return into
        case {"named": name}:
            return named[name]
        case {"float": text}:
            return float(text)
        case {"array": array}:
            return read_array(array)
        case {"bytes": text}:
            return base64.b64decode(text)
        case {"complex": parts}:
            return complex(*parts)
        case {"slice": ends}:
            return slice(*ends)
        case {"deque": _, "most": most}:
            return deque(items("deque"), most)
        case {"dict": pairs}:
            keyed = ((restore(key, named), item) for key, item in pairs)
            return {key: restore(item, named, (into or {}).get(key)) for key, item in keyed}
        case {"class": name, "member": member}:
            return _class_of(name)[member]
        case {"class": name, "fields": fields}:
            return _class_of(name)(**{field: restore(item, named) for field, item in fields.items()})
        case {"class": name, "state": state}:
            target = into if type(into) is _class_of(name) else object.__new__(_class_of(name))
            vars(target).update({key: restore(item, named, vars(target).get(key)) for key, item in state.items()})
            return target
    (kind,) = stored
    return _COLLECTIONS[kind](items(kind))


def _name_of(kind: type) -> str:
    return f"{kind.__module__}:{kind.__name__}"


def _class_of(name: str) -> Any:
    module, _, attribute = name.partition(":")
    kind = getattr(sys.modules[module], attribute)
    if not (isinstance(kind, type) and kind.__module__.startswith(_PURE)):
        raise ValueError(f"{name} is not ours")
    return kind
