"""A SUMO network file as lanelets: the lanes on which a car may drive, those inside junctions included."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.files.xml_file import Element, read_xml
from smpc.controller.road.curve import arc_lengths
from smpc.controller.road.flaws import STRICT, Flaws
from smpc.controller.road.maps.names import for_every_turn, link_name
from smpc.controller.road.network import Lanelet, Network, Sign, Turn

_WIDTH_M = 3.2  # SUMO's default
_SHORTEST_M = 0.2
_TURNS: dict[str, Turn] = {"s": "straight", "l": "left", "L": "left", "r": "right", "R": "right"}
# A link's state: major, minor, stop and all-way stop. The others are lights, right before left, and the zip.
_SIGNS: dict[str, Sign] = {"M": "priority", "m": "give way", "s": "stop", "w": "stop"}

Lanes = dict[tuple[str, int], Element]  # by edge and index


def light_name(signal: str, index: int) -> str:
    return link_name(f"{signal}:{index}")


def read_sumo_net(path: Path) -> Network:
    return sumo_network(read_xml(path))


def sumo_network(root: Element, flaws: Flaws = STRICT) -> Network:
    if root.tag != "net":
        raise root.error("this is not a SUMO network, which begins with <net>. Make one with netconvert.")
    lanes: Lanes = {
        (edge.attribute("id"), int(lane.number(0, 100, "index"))): lane
        for edge in root.all("edge")
        for lane in edge.all("lane")
    }
    shapes_m: dict[str, Floats] = {}
    for lane in filter(_for_cars, lanes.values()):
        with flaws.skipping():
            _width_and_speed(lane)
            shapes_m[lane.attribute("id")] = _shape_m(lane)
    successors, lights, signs = _connections(root, lanes, flaws)
    # SUMO cuts a turn in two where drivers wait for a gap. Routing must see the whole turn to choose its light.
    for first in [name for name in shapes_m if name.startswith(":")]:
        rest = next((name for name in successors[first] if name.startswith(":") and name != first), "")
        if first in shapes_m and rest in shapes_m:
            shapes_m[first], successors[first] = np.vstack([shapes_m[first], shapes_m.pop(rest)]), successors[rest]
    # Where one edge simply runs on into the next, the lane between them is a point.
    points = {name for name, shape_m in shapes_m.items() if arc_lengths(shape_m)[-1] < _SHORTEST_M}

    def usable(place: tuple[str, int]) -> str | None:
        name = lanes[place].attribute("id") if place in lanes else None
        return name if name in shapes_m and name not in points else None

    def onward(name: str) -> tuple[str, ...]:
        names = [n for after in successors[name] for n in (successors[after] if after in points else [after])]
        return tuple(dict.fromkeys(n for n in names if n in shapes_m and n not in points))

    to_left = -1 if root.attributes.get("lefthand", "").lower() in ("true", "1") else 1
    lanelets = (
        Lanelet(
            name,
            shapes_m[name],
            _width_and_speed(lane)[0],
            onward(name),
            left=usable((edge, index + to_left)),
            right=usable((edge, index - to_left)),
            speed_mps=_width_and_speed(lane)[1],
            lights=for_every_turn(lights[name]),
            link_signs=tuple(signs[name].items()),
        )
        for (edge, index), lane in lanes.items()
        if (name := usable((edge, index)))
    )
    return Network(str(root.path), lanelets, flaws)


def _width_and_speed(lane: Element) -> tuple[float, float]:
    return lane.number(0.1, 50, "width") if "width" in lane.attributes else _WIDTH_M, lane.number(0, 1000, "speed")


def _for_cars(lane: Element) -> bool:
    ours = {"passenger", "all"}
    if "allow" in lane.attributes:
        return bool(ours & set(lane.attributes["allow"].split()))
    return not ours & set(lane.attributes.get("disallow", "").split())


def _shape_m(lane: Element) -> Floats:
    try:
        points = [[float(number) for number in point.split(",")] for point in lane.attribute("shape").split()]
    except ValueError:
        points = []
    if len(points) < 2 or not all(len(point) in (2, 3) and all(abs(n) < 1e8 for n in point) for point in points):
        raise lane.error('its shape must be two or more points, as in "0.0,1.6 50.0,1.6". Write it with netconvert.')
    return np.array([point[:2] for point in points])


def _connections(
    root: Element, lanes: Lanes, flaws: Flaws
) -> tuple[dict[str, list[str]], dict[str, dict[Turn | None, str]], dict[str, dict[str, Sign]]]:
    """By lane: where it leads, the light for each turn, and the sign for each successor."""
    successors: dict[str, list[str]] = defaultdict(list)
    lights: dict[str, dict[Turn | None, str]] = defaultdict(dict)
    signs: dict[str, dict[str, Sign]] = defaultdict(dict)
    names = {lane.attribute("id") for lane in lanes.values()}

    def add(connection: Element) -> None:
        ends = []
        for end in ("from", "to"):
            edge, index = connection.attribute(end), int(connection.number(0, 100, f"{end}Lane"))
            if (edge, index) not in lanes:
                raise connection.error(f"there is no edge {edge[:40]!r} with a lane {index}. Write it with netconvert.")
            ends.append(lanes[edge, index].attribute("id"))
        if (after := connection.attributes.get("via", ends[1])) not in names:
            raise connection.error(f"there is no lane {after[:40]!r}. Write it with netconvert.")
        successors[ends[0]].append(after)
        if "tl" in connection.attributes and (index := int(connection.number(-1, 10_000, "linkIndex"))) >= 0:
            turn = _TURNS.get(connection.attributes.get("dir", "s"))
            lights[ends[0]][turn] = light_name(connection.attribute("tl"), index)
        elif (sign := _SIGNS.get(connection.attributes.get("state", ""))) and not ends[0].startswith(":"):
            signs[ends[0]][after] = sign

    for connection in root.all("connection"):
        with flaws.skipping():
            add(connection)
    return successors, lights, signs
