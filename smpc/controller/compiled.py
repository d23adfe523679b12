"""Plain loops, compiled by numba. A kernel allocates nothing, and rounds as Python would."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching

_Function = TypeVar("_Function", bound=Callable[..., Any])
# A call passes every array of its tuples word by word, which costs ten times the arithmetic. So we inline.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "forceinline": True, "no_cfunc_wrapper": True}


@cache
def _folder_stamp(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()


class _BesideTheSource(caching.InTreeCacheLocator):  # type: ignore[misc]
    """numba's own refuses a read-only folder, and misses a change to a kernel that another file's kernel calls."""

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_BesideTheSource":
        return cls(py_func, py_file)

    def get_source_stamp(self) -> str:
        return _folder_stamp(Path(self._py_file).parent)


class _Store(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_BesideTheSource,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Store

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # where we may not write, each start compiles anew
            super().save_overload(sig, data)


def kernel(function: _Function) -> _Function:
    """Its first call compiles it, or loads it from `__pycache__`. It may call the kernels of its own folder only."""
    compiled = numba.njit(function, **_OPTIONS)
    compiled._cache = _Cache(function)
    return compiled


def inlined(function: _Function) -> _Function:
    """For kernels to call, and never Python, which it would crash. Leaving that way in out halves the compiling."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)
