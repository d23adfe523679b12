"""Memory that is steady in time: no long collection, and no page faults for arrays that come and go."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def _keep_freed_memory() -> None:
    """Left alone, glibc hands large freed arrays back to the kernel, and every tick faults their pages in again."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


def ready_for_drive() -> None:
    """For simulation, where `frozen_heap` would spend a tenth of a second on every drive.

    Only what exists at the first drive is frozen, and for good: mostly modules. What later drives make is collected as
    usual, and no collection has to walk through more than that.
    """
    _freeze_once()
    gc.enable()


@cache
def _freeze_once() -> None:
    _keep_freed_memory()
    gc.freeze()


@contextmanager
def collection_paused() -> Iterator[None]:
    """For work that makes many objects and no cyclic garbage, such as importing or reading a map."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def frozen_heap() -> Iterator[None]:
    """Keeps everything made so far out of garbage collection, which would otherwise pause for tens of milliseconds."""
    _keep_freed_memory()
    gc.collect()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
