"""Where on earth a map in metres lies."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Complexes, Floats, as_complex
from smpc.controller.extras import import_extra
from smpc.controller.files.xml_file import Element
from smpc.controller.road.geodesy import LocalFrame

_ORIGIN_WITHIN_M = 20_000.0  # a route's x and y must stay under 50 km


class Placing(NamedTuple):
    frame: LocalFrame
    to_frame: Callable[[Floats], Floats]  # from rows of the map's own x and y


def as_they_are(frame: LocalFrame) -> Placing:
    return Placing(frame, lambda points_m: points_m)


def fitted(frame: LocalFrame, own_m: Floats, framed_m: Floats) -> Placing:
    """By the turn, scale and shift that take these points of the map to their places in the frame."""
    own, framed = as_complex(own_m), as_complex(framed_m)
    turn = np.linalg.lstsq((own - own.mean())[:, None], framed - framed.mean(), rcond=None)[0][0]
    return Placing(frame, lambda points_m: _rows((as_complex(points_m) - own.mean()) * turn + framed.mean()))


def stated_placing(root: Element, sample_m: Floats) -> Placing | None:
    """None if the map states none. `sample_m` is any point on its roads."""
    element, text, turn, shift_m = _statement(root)
    terms = dict(re.findall(r"\+(\w+)=(\S+)", text))
    if element is None or text.strip() in ("", "!"):
        return None
    if terms and not terms.keys() & {"proj", "init"}:  # CARLA's maps name only their origin
        try:
            text = "+proj=aeqd +datum=WGS84 +lat_0={:.10f} +lon_0={:.10f}".format(
                *map(float, (terms["lat_0"], terms["lon_0"]))
            )
        except (KeyError, ValueError):
            return None
    pyproj = import_extra("pyproj", "maps")
    flat = re.sub(r"\+(geoidgrids|vunits)=\S+", "", text).strip()  # heights need grids that we do not have
    try:
        transformer = pyproj.Transformer.from_crs(flat, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise element.error(
            f"its projection is not understood ({str(error)[:120]!r}). Mend it, or give --origin."
        ) from None

    def geodetic(points_m: Floats) -> tuple[Floats, Floats]:
        lons_deg, lats_deg = transformer.transform(*_rows(as_complex(points_m) * turn + shift_m).T.tolist())
        if not (np.abs(lats_deg) <= 89).all():
            raise element.error("its roads lie outside its projection. Mend that, or give --origin.")
        return np.array(lats_deg), np.array(lons_deg)

    origin_m = np.zeros(2) if np.abs(sample_m).max() < _ORIGIN_WITHIN_M else sample_m
    frame = LocalFrame(*(float(values[0]) for values in geodetic(origin_m[None])))
    return Placing(frame, lambda points_m: np.column_stack(frame.to_local(*geodetic(points_m))))


def _statement(root: Element) -> tuple[Element | None, str, complex, complex]:
    """Where it stands, the projection, and the turn and shift from the map's metres to the projection's."""

    def number(element: Element | None, name: str, default: float = 0.0) -> float:
        if element and name in element.attributes:
            return element.number(attribute=name)
        return child.number() if element and (child := element.find(name)) else default

    if root.tag == "OpenDRIVE" and (header := root.find("header")):
        reference, offset = header.find("geoReference"), header.find("offset")
        turn, shift_m = np.exp(1j * number(offset, "hdg")), complex(number(offset, "x"), number(offset, "y"))
        return reference, reference.text if reference else "", turn, shift_m
    location = root.find("location")
    if root.tag == "net" and location:
        try:
            shift_m = -complex(*map(float, location.attributes.get("netOffset", "0,0").split(",")[:2]))
        except ValueError:
            raise location.error("netOffset must be two numbers. Write the network with netconvert.") from None
        return location, location.attributes.get("projParameter", ""), 1, shift_m
    if location and (given := location.find("geoTransformation")) and (reference := given.find("geoReference")):
        more = given.find("additionalTransformation")
        turn = number(more, "scaling", 1.0) * np.exp(1j * number(more, "zRotation"))
        return reference, reference.text, turn, complex(number(more, "xTranslation"), number(more, "yTranslation"))
    return None, "", 1, 0


def _rows(points_m: Complexes) -> Floats:
    return np.column_stack([points_m.real, points_m.imag])
