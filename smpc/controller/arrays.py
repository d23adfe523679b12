"""Array types, and the small helpers that every numerical module needs."""

from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

_Angle = TypeVar("_Angle", float, Floats)


def wrap_angle(angle_rad: _Angle) -> _Angle:
    return (angle_rad + np.pi) % (2 * np.pi) - np.pi


def clamp(value: float, low: float, high: float) -> float:
    return float(min(max(value, low), high))


def unit_vectors(angle_rad: Floats) -> Floats:
    """(cos, sin) in a new last axis."""
    vectors = np.empty((*angle_rad.shape, 2))
    np.cos(angle_rad, out=vectors[..., 0])
    np.sin(angle_rad, out=vectors[..., 1])
    return vectors


def box_support(length_m: Any, width_m: Any, cos: Any, sin: Any) -> Floats:
    """How far a box reaches from its centre, in a direction given relative to its nose."""
    return cast(Floats, 0.5 * (length_m * np.abs(cos) + width_m * np.abs(sin)))
