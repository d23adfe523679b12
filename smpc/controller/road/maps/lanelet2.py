"""A Lanelet2 map. Its own library, given a clean copy, lays out the lanelets and says where a car may go."""

import tempfile
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.extras import import_extra
from smpc.controller.files.text import InputError
from smpc.controller.files.xml_file import Element
from smpc.controller.road.flaws import Flaws
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.maps.apart import run_apart
from smpc.controller.road.maps.lanelet2_rules import REVERSED, tags_of, with_rules
from smpc.controller.road.network import Border, Lanelet, Network

_KPH = 1 / 3.6
_STOP_SIGNS = ("de206", "usR1-1", "stop_sign")


def node_places(root: Element, flaws: Flaws) -> tuple[dict[str, tuple[float, ...]], dict[str, tuple[float, ...]]]:
    """By node: latitude and longitude; and Autoware's local x and y. A map may have either or both."""
    geodetic, local = dict[str, tuple[float, ...]](), dict[str, tuple[float, ...]]()
    for node in _present(root, "node"):
        tags = {tag.attributes.get("k"): tag for tag in node.all("tag")}
        with flaws.skipping():
            if "local_x" in tags and "local_y" in tags:
                local[node.attribute("id")] = tuple(tags[key].number(attribute="v") for key in ("local_x", "local_y"))
            if node.attributes.get("lat", "").strip() or node.attribute("id") not in local:
                geodetic[node.attribute("id")] = node.number(-89, 89, "lat"), node.number(-180, 180, "lon")
    return geodetic, local


def lanelet2_network(root: Element, frame: LocalFrame, nodes_m: dict[str, Floats], flaws: Flaws) -> Network:
    """`nodes_m` are the places of its nodes in that frame."""
    lanelet2 = import_extra("lanelet2", "maps")
    with tempfile.TemporaryDirectory(prefix="smpc-") as scratch:
        (copy := Path(scratch, "map.osm")).write_text(_clean_copy(root, frame, nodes_m), encoding="utf-8")
        result = run_apart(lambda: _load(lanelet2, copy, frame))
    if isinstance(result, str):
        raise root.error(f"the Lanelet2 library cannot read this map ({result}). Check it with lanelet2_validation.")
    lanelets, complaints = result
    for complaint in complaints:
        flaws.note(InputError(f"{root.path}: {complaint[:200]}"))
    ways_m = {
        way.attributes.get("id", ""): np.array([nodes_m[name] for name in _node_ids(way) if name in nodes_m])
        for way in _present(root, "way")
    }
    stops = {w.attributes.get("id", "") for w in _present(root, "way") if tags_of(w).get("subtype") in _STOP_SIGNS}
    return Network(str(root.path), with_rules(lanelets, _present(root, "relation"), ways_m, stops, flaws), flaws)


def _present(root: Element, tag: str) -> list[Element]:
    """JOSM keeps what was deleted, with a mark."""
    return [element for element in root.all(tag) if element.attributes.get("action") != "delete"]


def _node_ids(way: Element) -> list[str]:
    return [node.attributes.get("ref", "").strip() for node in way.all("nd")]


def _clean_copy(root: Element, frame: LocalFrame, nodes_m: dict[str, Floats]) -> str:
    """Nodes, ways, lanelets and speed limits. The library fails on rules that it does not know, so we read the rest."""

    def written(element: Element, children: list[Element]) -> str:
        attributes = "".join(f" {key}={quoteattr(text)}" for key, text in element.attributes.items() if key.isalpha())
        return f"<{element.tag}{attributes}>{''.join(written(child, []) for child in children)}</{element.tag}>"

    lats_deg, lons_deg = frame.to_geodetic(*np.array(list(nodes_m.values())).T)
    lines = [
        f'<node id={quoteattr(name)} lat="{lat_deg:.11f}" lon="{lon_deg:.11f}"/>'
        for name, lat_deg, lon_deg in zip(nodes_m, lats_deg, lons_deg, strict=True)
    ]
    lines += [written(way, way.children) for way in _present(root, "way")]
    relations = _present(root, "relation")
    limits = {each.attributes.get("id") for each in relations if tags_of(each).get("subtype") == "speed_limit"}
    for relation in relations:
        if tags_of(relation).get("type") == "lanelet" or relation.attributes.get("id") in limits:
            parts = [(child, child.attributes) for child in relation.children]
            kept = [child for child, given in parts if given.get("type") != "relation" or given.get("ref") in limits]
            lines.append(written(relation, kept))
    return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', "<osm>", *lines, "</osm>"])


def _load(lanelet2: Any, path: Path, frame: LocalFrame) -> tuple[list[Lanelet], list[str]]:
    projector = lanelet2.projection.LocalCartesianProjector(lanelet2.io.Origin(frame.lat_deg, frame.lon_deg))
    chart, errors = lanelet2.io.loadRobust(str(path), projector)
    kinds = lanelet2.traffic_rules
    rules = kinds.create(kinds.Locations.Germany, kinds.Participants.Vehicle)  # the only rules that it has
    sound = lanelet2.core.LaneletMap()
    for each in chart.laneletLayer:
        if min(len(each.leftBound), len(each.rightBound)) >= 2:
            sound.add(each)
    graph = lanelet2.routing.RoutingGraph(sound, rules)
    ways = [way for each in sound.laneletLayer for way in (each, each.invert()) if rules.canPass(way)]
    ways.sort(key=lambda way: (way.id, way.inverted()))
    # Two that run against each other have the line between them on the same hand.
    sharing: dict[tuple[int, int], list[Any]] = {}
    for way in ways:
        for side, bound in ((1, way.leftBound), (-1, way.rightBound)):
            sharing.setdefault((side, bound.id), []).append(way)
    complaints = [error.strip("\t -") for error in errors if error.startswith("\t")]
    return [_lanelet(way, graph, rules, sharing) for way in ways], complaints


def _name(way: Any) -> str:
    return f"{way.id}{REVERSED if way.inverted() else ''}"


def _points_m(line: Any) -> Floats:
    return np.array([(point.x, point.y) for point in line])


def _lanelet(way: Any, graph: Any, rules: Any, sharing: dict[tuple[int, int], list[Any]]) -> Lanelet:
    neighbours, borders = [], []
    for side, bound, open_to, beside in (
        (1, way.leftBound, graph.left(way), graph.adjacentLeft(way)),
        (-1, way.rightBound, graph.right(way), graph.adjacentRight(way)),
    ):
        oncoming = next((_name(other) for other in sharing[side, bound.id] if other.id != way.id), None)
        is_dashed = "subtype" in bound.attributes and bound.attributes["subtype"] == "dashed"
        neighbours.append(_name(open_to or beside) if open_to or beside else None)
        borders.append(Border(not open_to and bool(beside or not is_dashed), oncoming))
    centre_m, left_m, right_m = (_points_m(line) for line in (way.centerline, way.leftBound, way.rightBound))
    outline_m = np.vstack([left_m, right_m[::-1]])
    x_m, y_m = (outline_m - outline_m[0]).T
    area_m2 = abs(x_m @ np.roll(y_m, 1) - y_m @ np.roll(x_m, 1)) / 2
    length_m = float(np.linalg.norm(np.diff(centre_m, axis=0), axis=1).sum())
    return Lanelet(
        _name(way),
        centre_m,
        area_m2 / max(length_m, 1e-3),
        tuple(sorted(map(_name, graph.following(way)))),
        neighbours[0],
        neighbours[1],
        rules.speedLimit(way).speedLimitKmH * _KPH,
        borders=(borders[0], borders[1]),
        outline_m=outline_m,
    )
