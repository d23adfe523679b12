"""Optional packages, imported only when they are needed."""

import importlib
from typing import Any

from smpc.controller.files.text import InputError


class MissingExtraError(InputError):
    """The installation is at fault, not the input."""


def import_extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the extra '{extra}' ({error}). Install smpc with it: pip install '.[{extra}]'"
        ) from None
