"""Every command, argument and flag of `smpc`, and what each accepts."""

from enum import Enum
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer

from smpc.tools.cli import app


def command_line():
    """By dotted name, such as `smpc.bench.table.--runs`. Arguments go by their position."""
    found = {}

    def visit(command, name):
        found[name] = {}
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        for position, argument in enumerate(arguments, 1):
            found[f"{name}.argument {position}"] = _accepts(argument)
        for option in (parameter for parameter in command.params if parameter not in arguments):
            for flag in (*option.opts, *option.secondary_opts):
                found[f"{name}.{flag}"] = _accepts(option)
        for word, inner in getattr(command, "commands", {}).items():
            visit(inner, f"{name}.{word}")

    visit(typer.main.get_command(app), "smpc")
    return found


def _accepts(parameter):
    """What stands in `form` must stay. So it names a list only where one is taken: one value may become a list."""
    kind = parameter.type_descriptor.annotation
    if get_origin(kind) is list:
        (kind,) = get_args(kind)
    form = {"takes_a_value": not getattr(parameter, "is_flag", False)}
    if parameter.multiple or parameter.nargs == -1:
        form["takes_a_list"] = True
    elif parameter.nargs > 1:
        form["values"] = parameter.nargs
    if kind is float:
        form["takes_fractions"] = True
    if kind in (str, Path):
        form["takes_any_text"] = True
    if parameter.envvar:
        form["variable"] = parameter.envvar
    accepts = {
        "required": parameter.required or None,
        "choices": _choices(kind),
        "least": parameter.min,
        "most": parameter.max,
    }
    return {"form": form} | {key: value for key, value in accepts.items() if value is not None}


def _choices(kind):
    if get_origin(kind) is Literal:
        return list(get_args(kind))
    return [member.value for member in kind] if isinstance(kind, type) and issubclass(kind, Enum) else None
