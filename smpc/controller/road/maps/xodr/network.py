"""Joins the lanes of all roads. The file says which ends meet; the traffic's direction says which leads to which."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from smpc.controller.files.xml_file import Element
from smpc.controller.road.flaws import STRICT, Flaws
from smpc.controller.road.maps.xodr.lanes import Piece, lane_id, road_pieces
from smpc.controller.road.network import MAX_TOTAL_M, Lanelet, Network, Sign

_LINKS = ("predecessor", "successor")  # at the start of a road or a section, and at its end
_MEETS_WITHIN_M = 5.0  # a lane that has narrowed to nothing ends half a lane aside

Key = tuple[str, int, int]  # road, section, lane


class _End(NamedTuple):
    key: Key
    is_last: bool  # along the road's own direction


def xodr_network(root: Element, flaws: Flaws = STRICT) -> Network:
    roads = {road.attributes.get("id", "").strip(): road for road in root.all("road")}
    groups = (group for road in roads.values() for group in road.all("signals"))
    signals = {signal.attributes.get("id", "").strip(): signal for group in groups for signal in group.all("signal")}
    pieces: dict[Key, Piece] = {}
    total_m = 0.0
    for name, road in roads.items():
        with flaws.skipping():
            found = road_pieces(road, signals)
            pieces |= {(name, piece.section, piece.lane): piece for piece in found}
            total_m += road.number(attribute="length")
        if total_m > MAX_TOTAL_M:
            raise road.error(f"the map passes {MAX_TOTAL_M / 1000:g} km of road here. Cut it.")
    joints = _Joints(roads, pieces)
    for key, piece in pieces.items():
        with flaws.skipping():
            joints.add_links(key, piece)
    for junction in root.all("junction"):
        for connection in junction.all("connection"):
            with flaws.skipping():
                joints.add_connection(junction, connection)
    signs = _priorities(root)
    lanelets = [
        _joined(piece.lanelet, list(joints.onward(key)), signs) for key, piece in pieces.items() if piece.lanelet
    ]
    return Network(str(root.path), lanelets, flaws)


def _priorities(root: Element) -> dict[str, Sign]:
    """By the road inside a junction. One that must give way to any other counts as giving way."""
    pairs = [each.attributes for junction in root.all("junction") for each in junction.all("priority")]
    signs: dict[str, Sign] = {pair.get("high", ""): "priority" for pair in pairs}
    for pair in pairs:
        signs[pair.get("low", "")] = "give way"
    return signs


def _joined(lanelet: Lanelet, onward: list[tuple[Key, Lanelet]], signs: dict[str, Sign]) -> Lanelet:
    meeting = {
        after.id: signs.get(key[0])
        for key, after in onward
        if math.dist(lanelet.centre_m[-1], after.centre_m[0]) < _MEETS_WITHIN_M
    }
    link_signs = () if lanelet.signs or lanelet.lights else tuple((n, sign) for n, sign in meeting.items() if sign)
    return replace(lanelet, successors=tuple(meeting), link_signs=link_signs)


class _Joints:
    def __init__(self, roads: dict[str, Element], pieces: dict[Key, Piece]) -> None:
        self._roads, self._pieces = roads, pieces
        self._next: dict[Key, list[Key]] = defaultdict(list)

    def onward(self, key: Key) -> Iterator[tuple[Key, Lanelet]]:
        """Pieces too short for a lanelet are stepped over."""
        waiting, seen = list(self._next[key]), set[Key]()
        while waiting:
            if (after := waiting.pop(0)) in seen:
                continue
            seen.add(after)
            if lanelet := self._pieces[after].lanelet:
                yield after, lanelet
            else:
                waiting += self._next[after]

    def add_links(self, key: Key, piece: Piece) -> None:
        road, section, _ = key
        for is_last, tag in zip((False, True), _LINKS, strict=True):
            beside = section + (1 if is_last else -1)
            beyond = self._road_link(road, tag, "road")
            for lane in (lane_id(end) for link in piece.element.all("link") for end in link.all(tag)):
                if 0 <= beside < self._sections(road):
                    self._add(_End(key, is_last), _End((road, beside, lane), not is_last))
                elif beyond:
                    at_end = beyond.attributes.get("contactPoint") == "end"
                    self._add(_End(key, is_last), self._road_end(beyond, "elementId", at_end, lane))

    def add_connection(self, junction: Element, connection: Element) -> None:
        """In a direct junction the roads meet with none between them."""
        target = "linkedRoad" if "linkedRoad" in connection.attributes else "connectingRoad"
        at_end = connection.attributes.get("contactPoint") == "end"
        for link in connection.all("laneLink"):
            there = self._road_end(connection, target, at_end, lane_id(link, "to"))
            for is_last, tag in zip((False, True), _LINKS, strict=True):
                here = self._road_end(connection, "incomingRoad", is_last, lane_id(link, "from"))
                named = self._road_link(here.key[0], tag, "junction")
                if named and named.attribute("elementId") == junction.attribute("id"):
                    self._add(here, there)

    def _sections(self, road: str) -> int:
        return len(self._roads[road].one("lanes").all("laneSection"))

    def _road_link(self, road: str, tag: str, kind: str) -> Element | None:
        ends = (end for link in self._roads[road].all("link") for end in link.all(tag))
        return next((end for end in ends if end.attributes.get("elementType") == kind), None)

    def _road_end(self, naming: Element, attribute: str, is_last: bool, lane: int) -> _End:
        if (road := naming.attribute(attribute)) not in self._roads:
            raise naming.error(
                f"{attribute} is road {road[:40]!r}, which is not in the map. Add it, or remove the link."
            )
        return _End((road, self._sections(road) - 1 if is_last else 0, lane), is_last)

    def _add(self, first: _End, second: _End) -> None:
        if first.key in self._pieces and second.key in self._pieces:
            leaves = [self._pieces[end.key].forwards == end.is_last for end in (first, second)]
            if leaves[0] != leaves[1]:
                before, after = (first, second) if leaves[0] else (second, first)
                self._next[before.key].append(after.key)
