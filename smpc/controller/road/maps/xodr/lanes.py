"""One road's lanes, section by section, with their neighbours, markings, limits and signals."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.files.xml_file import Element
from smpc.controller.road.maps.names import for_every_turn, link_name
from smpc.controller.road.maps.xodr import terms
from smpc.controller.road.maps.xodr.geometry import ReferenceLine, cubics_at
from smpc.controller.road.network import Border, Lanelet, Turn

_SPACING_M = 0.5
_SHORTEST_M = 0.2
_LONGEST_ROAD_M, _WIDEST_M = 100_000.0, 500.0
_SOLID = {"solid", "solid solid", "solid broken", "broken solid", "curb", "grass"}


class Piece(NamedTuple):
    """A lane within one section. It has no lanelet if it is too short to matter."""

    element: Element
    section: int
    lane: int
    forwards: bool  # its traffic runs with the road's own direction
    lanelet: Lanelet | None


def lane_id(element: Element, name: str = "id") -> int:
    return round(element.number(-100, 100, name))


def road_pieces(road: Element, signals: dict[str, Element]) -> list[Piece]:
    """`signals` are those of the whole map, by id."""
    length_m = road.number(0, _LONGEST_ROAD_M, "length")
    line, sections = ReferenceLine(road.one("planView"), length_m), road.one("lanes").all("laneSection")
    ends_m = [*(section.number(0, length_m + 1, "s") for section in sections), length_m]
    if any(np.diff(ends_m[:-1]) < 0):
        raise road.error("its lane sections are out of order. Export the map again.")
    pieces = []
    for number, element in enumerate(sections):
        section = _Section(road, number, element, line, (ends_m[number], ends_m[number + 1]))
        pieces += [section.piece(lane, signals) for lane in section.for_cars]
    return pieces


class _Section:
    def __init__(
        self, road: Element, number: int, element: Element, line: ReferenceLine, span_m: tuple[float, float]
    ) -> None:
        self._road, self._number, self._line, self._span_m = road, number, line, span_m
        # The last place lies just inside, where the next section's lane offset does not hold yet.
        count = max(math.ceil((span_m[1] - span_m[0]) / _SPACING_M), 1) + 1
        self._s_m = np.linspace(span_m[0], max(span_m[1] - 1e-6, span_m[0]), count)
        self._lanes = {
            lane_id(lane): lane for side in element.all("left", "center", "right") for lane in side.all("lane")
        }
        kinds = {lane: each.attributes.get("type", "").lower() for lane, each in self._lanes.items()}
        self.for_cars = [lane for lane, kind in kinds.items() if lane and kind in terms.FOR_CARS]
        self._edges_m = self._outer_edges_m()

    def _outer_edges_m(self) -> dict[int, Floats]:
        """Left of the reference line, by lane. Lane 0 is the centre."""
        edges_m = {0: cubics_at(self._road.one("lanes").all("laneOffset"), "s", self._s_m)}
        along_m = self._s_m - self._span_m[0]
        for lane in sorted(self._lanes.keys() - {0}, key=abs):
            element, side = self._lanes[lane], 1 if lane > 0 else -1
            if lane - side not in edges_m:
                raise element.error("the lane ids must count outwards from the centre: 1, 2 and -1, -2. Renumber them.")
            if element.all("width") or not element.all("border"):
                edges_m[lane] = edges_m[lane - side] + side * cubics_at(element.all("width"), "sOffset", along_m)
            else:
                edges_m[lane] = cubics_at(element.all("border"), "sOffset", along_m)
            if not np.abs(edges_m[lane]).max() < _WIDEST_M:
                raise element.error(f"it lies over {_WIDEST_M:g} m from its road. Check its width.")
        return edges_m

    def _name(self, lane: int) -> str | None:
        return terms.lane_name(self._road.attribute("id"), self._number, lane) if lane in self.for_cars else None

    def piece(self, lane: int, signals: dict[str, Element]) -> Piece:
        element, outwards = self._lanes[lane], 1 if lane > 0 else -1
        keeps_right = self._road.attributes.get("rule", "RHT").upper() != "LHT"
        forwards = (lane < 0) == keeps_right
        if self._span_m[1] - self._span_m[0] < _SHORTEST_M:
            return Piece(element, self._number, lane, forwards, None)
        inner_m, outer_m = self._edges_m[lane - outwards], self._edges_m[lane]
        centre_m, inside_m, outside_m = (
            self._line.points_m(self._s_m, left_m) for left_m in ((inner_m + outer_m) / 2, inner_m, outer_m)
        )
        oncoming = self._name(-lane) if abs(lane) == 1 else None
        neighbours = self._name(lane - outwards), self._name(lane + outwards)
        borders = Border(self._is_solid(lane - outwards), oncoming), Border(self._is_solid(lane))
        left, right = (0, 1) if keeps_right else (1, 0)
        lanelet = Lanelet(
            str(self._name(lane)),
            centre_m if forwards else centre_m[::-1],
            float(np.median(np.abs(outer_m - inner_m))),
            left=neighbours[left],
            right=neighbours[right],
            speed_mps=terms.lowest_mps(element.all("speed") or self._road_limits()),
            borders=(borders[left], borders[right]),
            outline_m=np.vstack([inside_m, outside_m[::-1]]),
        )
        return Piece(element, self._number, lane, forwards, self._signalled(lanelet, lane, forwards, signals))

    def _road_limits(self) -> list[Element]:
        """Of the road's types that hold anywhere in this section."""
        kinds = self._road.all("type")
        starts_m = [kind.number(attribute="s") if "s" in kind.attributes else 0.0 for kind in kinds]
        first_m = max((s_m for s_m in starts_m if s_m <= self._span_m[0] + 1e-6), default=0.0)
        holding = [kind for kind, s_m in zip(kinds, starts_m, strict=True) if first_m <= s_m < self._span_m[1]]
        return [speed for kind in holding for speed in kind.all("speed")]

    def _is_solid(self, lane: int) -> bool:
        """A lane's marking lies on its outer edge. It counts if it is solid for most of the section."""
        marks = self._lanes[lane].all("roadMark") if lane in self._lanes else []
        solid = np.zeros(len(self._s_m), bool)
        for mark in marks:
            from_m = self._span_m[0] + (mark.number(attribute="sOffset") if "sOffset" in mark.attributes else 0.0)
            solid[self._s_m >= from_m] = mark.attributes.get("type", "").lower() in _SOLID
        return bool(solid.mean() > 0.5)

    def _signalled(self, lanelet: Lanelet, lane: int, forwards: bool, signals: dict[str, Element]) -> Lanelet:
        lights: dict[Turn | None, str] = {}
        sign, place_m = None, None
        for placed in (each for group in self._road.all("signals") for each in group.all("signal", "signalReference")):
            signal = placed if placed.tag == "signal" else signals.get(placed.attribute("id"), placed)
            kind = signal.attributes.get("type", "")
            is_light = kind in (terms.PLAIN_LIGHT, terms.ARROW_LIGHT)
            if not (is_light or kind in terms.SIGNS) or not self._governs(placed, lane, forwards):
                continue
            if is_light:
                turn = terms.ARROWS.get(signal.attributes.get("subtype", "")) if kind == terms.ARROW_LIGHT else None
                lights[turn] = link_name(signal.attribute("id"))
            elif sign != "stop":
                sign = terms.SIGNS[kind]
            if is_light or not lights:
                place_m = placed.number(attribute="s")
        if place_m is None:
            return lanelet
        index = int(np.abs(self._s_m - place_m).argmin())
        x_m, y_m = lanelet.centre_m[index if forwards else -1 - index].tolist()
        signs = for_every_turn({None: sign}) if sign and not lights else ()  # lights overrule
        return replace(lanelet, lights=for_every_turn(lights), signs=signs, stop_point_m=(x_m, y_m))

    def _governs(self, placed: Element, lane: int, forwards: bool) -> bool:
        if not self._span_m[0] - _SHORTEST_M <= placed.number(attribute="s") <= self._span_m[1] + _SHORTEST_M:
            return False
        ranges = [sorted(lane_id(each, end) for end in ("fromLane", "toLane")) for each in placed.all("validity")]
        if ranges := [ends for ends in ranges if any(ends)]:
            return any(low <= lane <= high for low, high in ranges)
        return placed.attributes.get("orientation", "none") != ("-" if forwards else "+")
