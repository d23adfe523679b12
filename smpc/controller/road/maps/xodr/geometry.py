"""A road's reference line, and the cubics that place its lanes. Points are complex numbers."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from smpc.controller.arrays import Complexes, Floats
from smpc.controller.files.xml_file import Element

_FINE_M = 0.1
_LARGEST_TERM = 1e12  # a very short piece may have huge higher terms


def cubics_at(records: Sequence[Element], start: str, s_m: Floats) -> Floats:
    """Each record holds from its attribute `start` until the next. Before the first, the value is 0."""
    values = np.zeros(len(s_m))
    for from_m, record in sorted(((r.number(attribute=start), r) for r in records), key=lambda pair: pair[0]):
        if (here := s_m >= from_m - 1e-9).any():
            values[here] = polyval(s_m[here] - from_m, _terms(record))
    return values


def _terms(element: Element, axis: str = "") -> list[float]:
    return [element.number(-_LARGEST_TERM, _LARGEST_TERM, name + axis) for name in "abcd"]


class ReferenceLine:
    def __init__(self, plan: Element, length_m: float) -> None:
        places_m, points_m, headings_rad = [], [], []
        for geometry in sorted(plan.all("geometry"), key=lambda geometry: geometry.number(attribute="s")):
            own_m = max(geometry.number(0, length_m + 1, "length"), 1e-9)
            along_m = np.linspace(0, own_m, math.ceil(own_m / _FINE_M) + 1)
            local_m, turn_rad = _shape(geometry, along_m)
            x_m, y_m, heading_rad, from_m = (geometry.number(attribute=name) for name in ("x", "y", "hdg", "s"))
            places_m.append(from_m + along_m)
            points_m.append(complex(x_m, y_m) + local_m * np.exp(1j * heading_rad))
            headings_rad.append(heading_rad + turn_rad)
            if sum(map(len, places_m)) * _FINE_M > 2 * length_m + 1000:
                raise geometry.error("the pieces are far longer than their road. Export the map again.")
        if not places_m or places_m[-1][-1] < length_m - 1:
            raise plan.error(f"its geometry does not cover the road's {length_m:g} m. Export the map again.")
        self._s_m, self._points_m = np.maximum.accumulate(np.concatenate(places_m)), np.concatenate(points_m)
        self._headings_rad = np.unwrap(np.concatenate(headings_rad))

    def points_m(self, s_m: Floats, left_m: Floats) -> Floats:
        normals = 1j * np.exp(1j * np.interp(s_m, self._s_m, self._headings_rad))
        points_m = np.interp(s_m, self._s_m, self._points_m) + left_m * normals
        return np.column_stack([points_m.real, points_m.imag])


def _shape(geometry: Element, along_m: Floats) -> tuple[Complexes, Floats]:
    """Places and headings at these arc lengths, from the origin along x."""
    shape = next(iter(geometry.all("line", "arc", "spiral", "poly3", "paramPoly3")), None)
    if shape is None:
        raise geometry.error("it has no line, arc, spiral, poly3 or paramPoly3. Export the map again.")
    if shape.tag in ("poly3", "paramPoly3"):
        return _polynomial(shape, along_m)
    names = {"line": (), "arc": ("curvature", "curvature"), "spiral": ("curvStart", "curvEnd")}[shape.tag]
    first_per_m, last_per_m = [shape.number(-1e4, 1e4, name) for name in names] or (0.0, 0.0)

    def turn_rad(s_m: Floats) -> Floats:
        return s_m * (first_per_m + (last_per_m - first_per_m) * s_m / (2 * along_m[-1]))

    chords_m = np.diff(along_m) * np.exp(1j * turn_rad((along_m[1:] + along_m[:-1]) / 2))
    return np.concatenate([[0], np.cumsum(chords_m)]), turn_rad(along_m)


def _polynomial(shape: Element, along_m: Floats) -> tuple[Complexes, Floats]:
    """Its parameter is not the arc length, so that is measured."""
    if shape.tag == "poly3":
        terms, parameters = np.array([0, 1, 0, 0]) + 1j * np.array(_terms(shape)), along_m
    else:
        terms = np.array(_terms(shape, "U")) + 1j * np.array(_terms(shape, "V"))
        parameters = along_m if shape.attributes.get("pRange") == "arcLength" else along_m / along_m[-1]
    lengths_m = np.concatenate([[0], np.cumsum(np.abs(np.diff(polyval(parameters, terms))))])
    wanted_m = along_m if shape.tag == "poly3" else along_m * lengths_m[-1] / along_m[-1]
    parameters = np.interp(wanted_m, lengths_m, parameters)
    return polyval(parameters, terms), np.asarray(np.angle(polyval(parameters, polyder(terms))), float)
