"""The names that users' programs import, with their parameters and fields."""

import ast
import dataclasses
import importlib
import inspect

from smpc import api

_NAMED_IN_THE_MANUAL = ("smpc.firmware_bridge.traffic:decode_traffic",)
_ONLY_RECEIVED = ("Policy", "Outcome", "Host")  # nobody else builds these, so they may gain fields anywhere


def public_names(programs):
    """As `module:name`: all of `smpc.api`, and whatever of ours the programs in this folder import."""
    names = {f"smpc.api:{name}" for name in api.__all__} | set(_NAMED_IN_THE_MANUAL)
    for path in programs.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("smpc"):
                names |= {f"{node.module}:{alias.name}" for alias in node.names}
    return sorted(names)


def describe(full_name):
    module, _, name = full_name.partition(":")
    thing = getattr(importlib.import_module(module), name)
    if isinstance(thing, type) and issubclass(thing, Exception):
        return {"bases": {base.__name__: True for base in thing.__mro__}}
    found = {} if name in _ONLY_RECEIVED else {"parameters": _parameters(thing)}
    if dataclasses.is_dataclass(thing):
        found["fields"] = {field.name: True for field in dataclasses.fields(thing)}
    return found


def _parameters(function):
    parameters = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        form = {}
        if parameter.kind is not parameter.KEYWORD_ONLY:
            form["position"] = position
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            form["by_name"] = True
        if isinstance(parameter.default, int | float):
            form["default"] = parameter.default
        parameters[parameter.name] = {"form": form, "required": parameter.default is parameter.empty}
    return parameters


def policy_values(policy):
    """The kind of each field of a solved policy, and the number of axes of each array."""
    kinds = {}
    for prefix, thing in (("", policy), ("binding.", policy.binding[0])):
        for field in dataclasses.fields(thing):
            value = getattr(thing, field.name)
            axes = getattr(value, "ndim", 0)
            plain = "float" if isinstance(value, float) else type(value).__name__
            kinds[prefix + field.name] = f"array of {axes} axes" if axes else plain
    return kinds
