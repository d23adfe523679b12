"""A map of any format, told by its content, as one lane network in a frame on earth."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.files.xml_file import Element, read_xml
from smpc.controller.road.flaws import Flaws
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.maps import commonroad
from smpc.controller.road.maps.lanelet2 import lanelet2_network, node_places
from smpc.controller.road.maps.placing import Placing, as_they_are, fitted, stated_placing
from smpc.controller.road.maps.sumo import sumo_network
from smpc.controller.road.maps.xodr.network import xodr_network
from smpc.controller.road.network import Network

SUFFIXES = (".osm", ".xodr", ".xml")
NOWHERE = LocalFrame(0.0, 0.0)  # at sea, so that no car finds itself on such a route
_WITHIN_M = 50_000.0


class Map(NamedTuple):
    network: Network  # in the frame of `placing`
    placing: Placing
    warnings: list[str]


def is_map(path: Path) -> bool:
    return path.name.lower().removesuffix(".xz").endswith(SUFFIXES)


def read_map(path: Path, origin: LocalFrame | None) -> Map:
    """`origin` is where the map's x and y are zero. It overrules a projection."""
    root, flaws = read_xml(path), Flaws(tolerated=True)
    if root.tag == "osm":
        return _lanelet2(root, origin, flaws)
    if root.tag == "OpenDRIVE":
        network = xodr_network(root, flaws)
    elif root.tag == "net":
        network = sumo_network(root, flaws)
    elif root.tag == "commonRoad":
        commonroad.checked_version(root)
        network = commonroad.read_lanelets(root, flaws)[0]
        if signs := commonroad.unread_signs(root):
            flaws.found.append(
                f"{path}: these signs are not understood, and will not be heeded: {', '.join(signs)[:200]}."
            )
    else:
        raise root.error("this is no Lanelet2, OpenDRIVE, CommonRoad or SUMO map. Is it the right file?")
    sample_m = next(iter(network.lanelets.values())).centre_m[0]
    placing = (not origin and stated_placing(root, sample_m)) or _at(origin, sample_m)
    return Map(network.moved(placing.to_frame), placing, flaws.found)


def _at(origin: LocalFrame | None, sample_m: Floats) -> Placing:
    """A map far from its own zero, as one in UTM metres is, gets a frame on its roads."""
    zero = origin or NOWHERE
    if np.abs(sample_m).max() < _WITHIN_M / 2:
        return as_they_are(zero)
    if origin is None:
        return Placing(zero, lambda points_m: points_m - sample_m)
    frame = LocalFrame(*map(float, zero.to_geodetic(*sample_m)))
    return Placing(frame, lambda points_m: np.column_stack(frame.to_local(*zero.to_geodetic(*points_m.T))))


def _lanelet2(root: Element, origin: LocalFrame | None, flaws: Flaws) -> Map:
    """Latitude and longitude rule where the map has them. Then `origin` is only that of the route's x and y."""
    geodetic, local = node_places(root, flaws)
    if not (geodetic or local):
        raise root.error(f"it has no node with a place. {' '.join(flaws.found[:1]) or 'Is it the right file?'}")
    if len(set(geodetic.values())) < len(set(local.values())) / 2:  # some editors write one latitude everywhere
        own_m = np.array(list(local.values()))
        placing = _at(origin, own_m[0])
        nodes_m = dict(zip(local, placing.to_frame(own_m), strict=True))
    else:
        lats_deg, lons_deg = np.array(list(geodetic.values())).T
        frame = origin or LocalFrame(float(np.median(lats_deg)), float(np.median(lons_deg)))
        nodes_m, placing = (
            dict(zip(geodetic, np.column_stack(frame.to_local(lats_deg, lons_deg)), strict=True)),
            as_they_are(frame),
        )
        if len(both := [name for name in local if name in nodes_m]) > 1:
            placing = fitted(
                frame, np.array([local[name] for name in both]), np.array([nodes_m[name] for name in both])
            )
    near_m = {name: place_m for name, place_m in nodes_m.items() if np.abs(place_m).max() < _WITHIN_M}
    if not near_m:
        raise root.error(f"it lies over {_WITHIN_M / 1000:g} km from --origin. Leave that out.")
    return Map(lanelet2_network(root, placing.frame, near_m, flaws), placing, flaws.found)
