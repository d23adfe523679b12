"""Optional packages, imported only when they are needed."""

import importlib
import sys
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


def import_without(module: str, unwanted: str) -> None:
    """Imports a library as if a package that it takes along, when that is installed, were not."""
    if unwanted in sys.modules:
        return
    sys.modules[unwanted] = None  # type: ignore[assignment]
    try:
        importlib.import_module(module)
    finally:
        del sys.modules[unwanted]
