"""The map of a CommonRoad file, formats 2018b and 2020a, as lanelets."""

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.files.xml_file import Element
from smpc.controller.road.curve import arc_lengths
from smpc.controller.road.flaws import STRICT, Flaws
from smpc.controller.road.maps import commonroad_signs as meanings
from smpc.controller.road.network import Border, Lanelet, Network, Turn

VERSIONS = ("2018b", "2020a")
_NOT_FOR_CARS = {"sidewalk", "crosswalk", "bicycleLane"}
_TURNS: tuple[Turn, ...] = ("left", "straight", "right")


def checked_version(root: Element) -> str:
    if root.tag != "commonRoad":
        raise root.error("this is no CommonRoad file, which begins with <commonRoad>.")
    if (version := root.attribute("commonRoadVersion")) not in VERSIONS:
        raise root.error(f"format {version[:20]!r} is not supported. Convert the file to {' or '.join(VERSIONS)}.")
    return version


def read_lanelets(root: Element, flaws: Flaws = STRICT) -> tuple[Network, dict[str, Floats]]:
    """Those for cars, and the outline of each."""
    lights = {light.attribute("id"): light for light in root.all("trafficLight")}
    signs = {sign.attribute("id"): sign for sign in root.all("trafficSign")}
    elements = root.all("lanelet")
    barred = {e.attribute("id") for e in elements if {t.text.strip() for t in e.all("laneletType")} & _NOT_FOR_CARS}
    kept = [e for e in elements if e.attribute("id") not in barred]
    names, kerb_turn = {e.attribute("id") for e in kept}, _kerb_turn(kept)
    pairs = []
    for element in kept:
        with flaws.skipping():
            pairs.append(_lanelet(element, lights, signs, barred, names, kerb_turn))
    network = Network(str(root.path), (lanelet for lanelet, _ in pairs), flaws)
    return network, {lanelet.id: outline_m for lanelet, outline_m in pairs}


def unread_signs(root: Element) -> tuple[str, ...]:
    """The ids of the signs that the car will not heed."""
    parts = (part for sign in root.all("trafficSign") for part in sign.all("trafficSignElement"))
    names = {name.text.strip() for part in parts for name in part.all("trafficSignID")}
    return tuple(sorted(names - meanings.READ))


def is_active(light: Element) -> bool:
    return not (active := light.find("active")) or active.text.strip().lower() not in ("false", "0")


def point_m(element: Element) -> tuple[float, float]:
    return element.one("x").number(), element.one("y").number()


def _referred(element: Element, tag: str, known: dict[str, Element]) -> list[Element]:
    for reference in element.all(tag):
        if reference.attribute("ref") not in known:
            raise reference.error(f"{reference.attribute('ref')[:40]!r} is not in the file. Add it, or remove this.")
    return [known[reference.attribute("ref")] for reference in element.all(tag)]


def _oncoming(element: Element, side: str) -> str | None:
    other = element.find(f"adjacent{side}")
    return other.attributes.get("ref") if other and other.attribute("drivingDir") == "opposite" else None


def _kerb_turn(elements: list[Element]) -> Turn | None:
    """The turn away from the side on which the map has its oncoming traffic."""
    left, right = (sum(_oncoming(element, side) is not None for element in elements) for side in ("Left", "Right"))
    return None if left == right else "right" if left > right else "left"


def _border(element: Element, side: str, names: set[str]) -> Border:
    marking, oncoming = element.one(f"{side.lower()}Bound").find("lineMarking"), _oncoming(element, side)
    solid = marking is not None and marking.text.strip() in meanings.SOLID
    return Border(solid, oncoming if oncoming in names else None)


def _lanelet(
    element: Element,
    lights: dict[str, Element],
    signs: dict[str, Element],
    barred: set[str],
    names: set[str],
    kerb_turn: Turn | None,
) -> tuple[Lanelet, Floats]:
    left_m, right_m = (np.array([point_m(p) for p in element.one(b).all("point")]) for b in ("leftBound", "rightBound"))
    if len(left_m) != len(right_m) or len(left_m) < 2:
        raise element.error(f"its bounds have {len(left_m)} and {len(right_m)} points. Give both as many, 2 or more.")
    centre_m = (left_m + right_m) / 2
    s_m = arc_lengths(centre_m)
    width_m = float(np.median(np.interp(np.linspace(0, s_m[-1], 9), s_m, np.linalg.norm(left_m - right_m, axis=1))))

    def beside(tag: str) -> str | None:
        other = element.find(tag)
        usable = other and other.attribute("drivingDir") == "same" and other.attribute("ref") not in barred
        return other.attribute("ref") if other and usable else None

    limits = element.all("speedLimit") + [
        part.one("additionalValue")
        for sign in _referred(element, "trafficSignRef", signs)
        for part in sign.all("trafficSignElement")
        if part.one("trafficSignID").text.strip() in meanings.SPEED
    ]
    line = element.find("stopLine")
    ends_m = [point_m(point) for point in line.all("point")] if line else []
    governing = [light for part in (element, line) if part for light in _referred(part, "trafficLightRef", lights)]
    directions = [(d.text.strip().lower() if (d := light.find("direction")) else "all", light) for light in governing]
    directions.sort(key=lambda pair: pair[0] != "all")  # an arrow overrules the round light
    by_turn = {t: light.attribute("id") for way, light in directions for t in _TURNS if way == "all" or t in way}
    boards = [sign for part in (element, line) if part for sign in _referred(part, "trafficSignRef", signs)]
    ids = {part.one("trafficSignID").text.strip() for sign in boards for part in sign.all("trafficSignElement")}
    unlit = [turn for turn in _TURNS if turn not in by_turn or not is_active(lights[by_turn[turn]])]  # lights overrule
    lanelet = Lanelet(
        element.attribute("id"),
        centre_m,
        width_m,
        tuple(name for s in element.all("successor") if (name := s.attribute("ref")) not in barred),
        beside("adjacentLeft"),
        beside("adjacentRight"),
        min((limit.number(0.1, 1000) for limit in limits), default=None),
        tuple(by_turn.items()),
        tuple(np.mean(ends_m, axis=0).tolist()) if ends_m else None,
        signs=tuple((turn, sign) for turn in unlit if (sign := meanings.right_of_way(ids, turn, kerb_turn))),
        borders=(_border(element, "Left", names), _border(element, "Right", names)),
        overtaking=meanings.overtaking(ids),
        outline_m=(outline_m := np.vstack([left_m, right_m[::-1]])),
    )
    return lanelet, outline_m
