"""Plain loops, compiled by numba. A kernel allocates nothing, and rounds as Python would."""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from types import CodeType, FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import caching

_Function = TypeVar("_Function", bound=Callable[..., Any])
# A call passes every array of its tuples word by word, which costs ten times the arithmetic. So we inline.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "forceinline": True, "no_cfunc_wrapper": True}
_UNREADABLE = (AttributeError, ImportError, EOFError, pickle.UnpicklingError)  # cut off, or of types that are gone

KERNELS: list[Any] = []  # all that Python may call


def kernel(function: _Function) -> _Function:
    """Its first call compiles it, or loads it from `__pycache__`. Always give it the same types, and C order."""
    return _stored(function, numba.njit(function, **_OPTIONS))


def long_kernel(function: _Function) -> _Function:
    """One that may run for milliseconds, and so lets other threads run meanwhile."""
    return _stored(function, numba.njit(function, nogil=True, **_OPTIONS))


def inlined(function: _Function) -> _Function:
    """For kernels to call, and never Python, which it would crash. Leaving that way in out halves the compiling."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)


def _stored(function: _Function, compiled: Any) -> _Function:
    compiled._cache = _Cache(function)
    KERNELS.append(compiled)
    found: _Function = compiled
    return found


@cache
def _stamp(function: FunctionType) -> str:
    """Of all that its machine code depends on. numba's own stamp misses a change in another file."""
    parts = [repr(_OPTIONS), *map(_fingerprint, function.__annotations__.values())]
    parts += _code_parts(function.__code__, function.__globals__)
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _code_parts(code: CodeType, names: dict[str, Any]) -> Iterator[str]:
    yield code.co_code.hex()
    for constant in code.co_consts:
        yield from _code_parts(constant, names) if isinstance(constant, CodeType) else [repr(constant)]
    for name in code.co_names:
        yield name + _fingerprint(names.get(name))


def _fingerprint(value: Any) -> str:
    if hasattr(value, "py_func"):
        return _stamp(value.py_func)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{value.tobytes().hex()}"
    if isinstance(value, type) and hasattr(value, "_fields"):
        return repr([(name, _fingerprint(kind)) for name, kind in value.__annotations__.items()])
    return repr(value) if isinstance(value, int | float | tuple) else ""


class _BesideTheSource(caching.InTreeCacheLocator):  # type: ignore[misc]
    """numba's own refuses a read-only folder."""

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_BesideTheSource":
        return cls(py_func, py_file)

    def get_source_stamp(self) -> None:
        """The kernels that this one calls may not be defined yet. `_Cache` stamps each entry instead."""

    def get_disambiguator(self) -> str:
        return "kernel"  # in place of its line, so that an edit above it costs nothing


class _Store(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_BesideTheSource,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Store

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._cache_file._source_stamp = _stamp(self._py_func)
        try:
            return super().load_overload(sig, target_context)
        except _UNREADABLE:
            with suppress(OSError):
                self._cache_file.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, *_UNREADABLE):  # where we may not write, each start compiles anew
            super().save_overload(sig, data)
