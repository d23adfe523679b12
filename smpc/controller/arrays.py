"""Array types, and the small helpers that every numerical module needs."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Complexes = NDArray[Any]  # points and directions in the plane, x + i y

_Angle = TypeVar("_Angle", float, Floats)
_Value = TypeVar("_Value")


class cached(Generic[_Value]):
    """Like functools.cached_property, which in Python 3.11 shares one lock among all instances.

    With that lock the scheduler would wait while the worker fills in another object.
    """

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute, self._name, self.__doc__ = compute, compute.__name__, compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> _Value:
        if instance is None:
            return cast(_Value, self)
        value = instance.__dict__[self._name] = self._compute(instance)
        return value


def wrap_angle(angle_rad: _Angle) -> _Angle:
    return (angle_rad + np.pi) % (2 * np.pi) - np.pi


def clamp(value: float, low: float, high: float) -> float:
    return float(low if value < low else high if value > high else value)


def unit_vectors(angle_rad: Floats) -> Floats:
    """(cos, sin) in a new last axis."""
    vectors = np.empty((*angle_rad.shape, 2))
    np.cos(angle_rad, out=vectors[..., 0])
    np.sin(angle_rad, out=vectors[..., 1])
    return vectors


def quick_unit_vectors(angle_rad: Floats) -> Floats:
    """Good to a millionth. In single precision numpy takes several angles at once."""
    single, vectors = angle_rad.astype(np.float32), np.empty((*angle_rad.shape, 2))
    vectors[..., 0], vectors[..., 1] = np.cos(single), np.sin(single)
    return vectors


def as_complex(points: Floats) -> Complexes:
    """From (x, y) in the last axis."""
    return np.ascontiguousarray(points, dtype=float).view(complex)[..., 0]


def as_points(places: Complexes) -> Floats:
    """(x, y) in a new last axis."""
    return np.asarray(places)[..., None].view(float)


def box_support(length_m: Any, width_m: Any, cos: Any, sin: Any) -> Floats:
    """How far a box reaches from its centre, in a direction given relative to its nose."""
    return cast(Floats, 0.5 * (length_m * np.abs(cos) + width_m * np.abs(sin)))
