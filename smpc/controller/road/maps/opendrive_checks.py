"""What CARLA's client would crash on or silently misread in an OpenDRIVE file, found first and by name."""

import re

from smpc.controller.files.xml_file import Element
from smpc.controller.road.network import MAX_LANELETS, MAX_TOTAL_M

_POLYNOMIAL = ("a", "b", "c", "d")
_SHAPES = {
    "line": (),
    "arc": ("curvature",),
    "spiral": ("curvStart", "curvEnd"),
    "poly3": _POLYNOMIAL,
    "paramPoly3": tuple(term + axis for axis in "UV" for term in _POLYNOMIAL),
}
_FARTHEST_M = 50_000.0  # single precision still resolves 4 mm there
_LENGTHS_AGREE_M = 0.1


def check_opendrive(root: Element) -> None:
    if root.tag != "OpenDRIVE":
        raise root.error("this is not an OpenDRIVE map, which begins with <OpenDRIVE>. Is it the right file?")
    ids: dict[str, set[int]] = {"road": set(), "junction": set()}
    for element in root.all(*ids):
        if (number := _whole(element, "id", 0)) in ids[element.tag]:
            raise element.error("this id is used twice. Give each its own.")
        ids[element.tag].add(number)
    total_m = 0.0
    for count, road in enumerate(root.all("road"), 1):
        total_m += (length_m := road.number(0, MAX_TOTAL_M, "length")) * max(_check_lanes(road, length_m), 1)
        if total_m > MAX_TOTAL_M or count > MAX_LANELETS:
            raise road.error(f"the map passes {MAX_LANELETS} roads or {MAX_TOTAL_M / 1000:g} km of lane here. Cut it.")
        _check_geometry(road.one("planView"), length_m)
        for signals in road.all("signals"):
            for signal in signals.all("signal", "signalReference"):
                signal.number(0, length_m + _LENGTHS_AGREE_M, "s")
        for end in _links(road, "predecessor", "successor"):
            if end.attribute("elementType") == "road":  # netconvert ends a dead end in a junction that is not there
                _refers(end, "elementId", ids["road"])
    roads = {int(road.attribute("id")): road for road in root.all("road")}
    for road in roads.values():
        _check_lane_links(road, roads)
    for connection in (connection for junction in root.all("junction") for connection in junction.all("connection")):
        for name in ("incomingRoad", "connectingRoad"):
            _refers(connection, name, ids["road"])


def _links(element: Element, *tags: str) -> list[Element]:
    return [end for link in element.all("link") for end in link.all(*tags)]


def _lanes(section: Element) -> list[Element]:
    return [lane for side in section.all("left", "right") for lane in side.all("lane")]


def _whole(element: Element, name: str, lowest: int) -> int:
    text = element.attribute(name)
    if not re.fullmatch(r"-?[0-9]{1,9}", text) or int(text) < lowest:
        raise element.error(f"{name} is {text[:40]!r}. CARLA needs a whole number, {lowest} or more.")
    return int(text)


def _refers(element: Element, name: str, roads: set[int]) -> None:
    if (number := _whole(element, name, 0)) not in roads:
        raise element.error(f"{name} is road {number}, which is not in the map. Add it, or remove the link.")


def _check_geometry(plan: Element, length_m: float) -> None:
    covered_m = 0.0
    for geometry in plan.all("geometry"):
        if abs(geometry.number(attribute="s") - covered_m) > _LENGTHS_AGREE_M:
            raise geometry.error(f"s should be {covered_m:g}, where the one before ends. Export the map again.")
        covered_m += geometry.number(0, MAX_TOTAL_M, "length")
        for name in ("x", "y", "hdg"):
            geometry.number(-_FARTHEST_M, _FARTHEST_M, name)
        if not geometry.children or (shape := geometry.children[0]).tag not in _SHAPES:
            wrong = geometry.children[0] if geometry.children else geometry
            raise wrong.error(f"this geometry is not supported. Use one of: {', '.join(_SHAPES)}.")
        for name in _SHAPES[shape.tag]:
            shape.number(attribute=name)
    if not plan.all("geometry") or abs(covered_m - length_m) > _LENGTHS_AGREE_M:
        raise plan.error(f"its geometry is {covered_m:g} m long, but the road {length_m:g} m. Export the map again.")


def _check_lanes(road: Element, length_m: float) -> int:
    """Returns the most driving lanes that lie side by side."""
    lanes, most, before_m = road.one("lanes"), 0, 0.0
    lanes.one("laneSection").number(0, _LENGTHS_AGREE_M, "s")
    for number, offset in enumerate(lanes.all("laneOffset")):
        offset.number(0, _LENGTHS_AGREE_M + length_m * (number > 0), "s")
        for name in _POLYNOMIAL:
            offset.number(-_FARTHEST_M, _FARTHEST_M, name)
    for section in lanes.all("laneSection"):
        before_m = section.number(before_m, length_m + _LENGTHS_AGREE_M, "s")
        beside = _lanes(section)
        for lane in section.one("center").all("lane"):
            lane.number(0, 0, "id")
        ids = {0, *(_whole(lane, "id", -100) for lane in beside)}
        if not len(ids) == len(beside) + 1 == max(ids) - min(ids) + 1:
            raise section.error("its lane ids must count outwards from the centre: 1, 2 and -1, -2. Renumber them.")
        for lane in beside:
            if not lane.all("width"):
                raise road.error(f"the lane on line {lane.line} has no <width>. CARLA does not read <border>.")
            for width in lane.all("width"):
                for name in ("sOffset", *_POLYNOMIAL):
                    width.number(-_FARTHEST_M, _FARTHEST_M, name)
        most = max(most, sum(lane.attributes.get("type", "").lower() == "driving" for lane in beside))
    return most


def _check_lane_links(road: Element, roads: dict[int, Element]) -> None:
    sections = road.one("lanes").all("laneSection")
    for tag, ordered in (("successor", sections), ("predecessor", sections[::-1])):
        beyond = [
            roads[int(end.attribute("elementId"))]
            .one("lanes")
            .all("laneSection")[-1 if end.attributes.get("contactPoint") == "end" else 0]
            for end in _links(road, tag)[:1]
            if end.attribute("elementType") == "road"
        ]
        for section, after in zip(ordered, [*ordered[1:], *beyond], strict=False):
            there = {0, *(int(lane.attribute("id")) for lane in _lanes(after))}
            for end in (end for lane in _lanes(section) for end in _links(lane, tag)):
                if (number := _whole(end, "id", -100)) not in there:
                    raise end.error(f"the section on line {after.line} has no lane {number}. Mend the link.")
