"""A quicker start for `smpc sim`. Not for the service, which must import everything before its first tick."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from types import ModuleType

from smpc.controller.service.heap import collection_paused

# These come with what a simulated drive needs, but it uses none. Together they take longer to import than numpy.
UNUSED_BY_DRIVES = (
    "can",
    "cantools.tester",
    "dateutil.parser",
    "numpy.f2py",
    "numpy.polynomial",
    "numpy.testing",
    "scipy.spatial.transform",
)


class _Deferring:
    """An import hook. Such a module is imported as ever, but runs only when something in it is first asked for."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in UNUSED_BY_DRIVES else None
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
        return spec


@contextmanager
def quick_start() -> Iterator[None]:
    """Defers those imports, and collects no garbage until the drive begins."""
    sys.meta_path.insert(0, hook := _Deferring())
    try:
        with collection_paused():
            yield
    finally:
        sys.meta_path.remove(hook)
