"""Memory that is steady in time: no long collection, and no page faults for arrays that come and go."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def _keep_freed_memory() -> None:
    """Left alone, glibc hands large freed arrays back to the kernel, and every tick faults their pages in again."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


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
