"""Lanelet2's regulatory elements: lights, right of way and stop signs."""

from dataclasses import dataclass, replace

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.files.xml_file import Element
from smpc.controller.road.flaws import Flaws
from smpc.controller.road.maps.names import for_every_turn, link_name
from smpc.controller.road.network import Lanelet, Sign

REVERSED = " reversed"  # after the id of a two-way lanelet, for its other direction
_STRICTEST_FIRST: tuple[Sign, ...] = ("stop", "give way", "priority")
_LINE_WITHIN_M = 15.0


@dataclass
class _Rule:
    light: str | None = None
    sign: Sign | None = None
    point_m: tuple[float, float] | None = None  # on its line


def tags_of(element: Element) -> dict[str, str]:
    return {tag.attributes.get("k", ""): tag.attributes.get("v", "") for tag in element.all("tag")}


def _members(relation: Element, role: str) -> list[str]:
    return [each.attributes.get("ref", "") for each in relation.all("member") if each.attributes.get("role") == role]


def with_rules(
    lanelets: list[Lanelet], relations: list[Element], ways_m: dict[str, Floats], stop_signs: set[str], flaws: Flaws
) -> list[Lanelet]:
    """`stop_signs` are the ids of the ways that show one. A light is named by the id of its regulatory element."""
    by_id = {relation.attributes.get("id", ""): relation for relation in relations}
    yielding = {name for relation in relations for name in _members(relation, "yield")}
    rules: dict[str, _Rule] = {}
    for lanelet in (lanelet for lanelet in lanelets if lanelet.id in by_id):
        names = _members(by_id[lanelet.id], "regulatory_element")
        for name in (name for name in names if name not in by_id):
            flaws.note(by_id[lanelet.id].error(f"its regulatory element {name[:40]!r} is not in the map. Add it."))
        elements = [by_id[name] for name in names if name in by_id]
        rules[lanelet.id] = _rule(lanelet, elements, ways_m, stop_signs, lanelet.id in yielding)
    # Autoware puts a rule on the lanelet inside the junction. The sign stands at the end of the one before.
    inside = {name for name in rules if "turn_direction" in tags_of(by_id[name])}
    return [_ruled(lanelet, rules, inside) for lanelet in lanelets]


def _rule(
    lanelet: Lanelet, elements: list[Element], ways_m: dict[str, Floats], stop_signs: set[str], yields: bool
) -> _Rule:
    found = [_Rule(sign="give way")] if yields else []
    for element in elements:
        kind, lines_m = tags_of(element).get("subtype"), [ways_m.get(name) for name in _members(element, "ref_line")]
        point_m = _crossing_m(lanelet, [line_m for line_m in lines_m if line_m is not None and len(line_m)])
        gives_way, signed = lanelet.id in _members(element, "yield"), stop_signs & set(_members(element, "refers"))
        if kind == "traffic_light":
            return _Rule(light=link_name(element.attribute("id")), point_m=point_m)  # lights overrule
        if kind == "all_way_stop" or (signed and (gives_way or kind == "traffic_sign")):
            found.append(_Rule(sign="stop", point_m=point_m))
        elif kind == "right_of_way":
            found.append(_Rule(sign="give way", point_m=point_m) if gives_way else _Rule(sign="priority"))
    return min(
        found, key=lambda rule: (_STRICTEST_FIRST.index(rule.sign or "priority"), not rule.point_m), default=_Rule()
    )


def _crossing_m(lanelet: Lanelet, lines_m: list[Floats]) -> tuple[float, float] | None:
    """Of these lines, the point nearest to the lanelet's centre."""
    if not lines_m or not np.ptp(lanelet.centre_m, axis=0).any():
        return None
    points_m = np.vstack([np.linspace(line_m[0], line_m[-1], 50) for line_m in lines_m])
    s_m, offsets_m = lanelet.curve.project_many(points_m)
    apart_m = np.hypot(offsets_m, s_m - np.clip(s_m, 0, lanelet.curve.length_m))
    x_m, y_m = points_m[apart_m.argmin()].tolist()
    return (x_m, y_m) if apart_m.min() < _LINE_WITHIN_M else None


def _ruled(lanelet: Lanelet, rules: dict[str, _Rule], inside: set[str]) -> Lanelet:
    own = rules.get(lanelet.id, _Rule())
    if own.light:
        x_m, y_m = own.point_m or lanelet.centre_m[0 if lanelet.id in inside else -1].tolist()
        return replace(lanelet, lights=for_every_turn({None: own.light}), stop_point_m=(x_m, y_m))
    if lanelet.id in inside:
        return lanelet
    if own.sign:
        return replace(lanelet, signs=for_every_turn({None: own.sign}), stop_point_m=own.point_m)
    ahead = {name: rules[name] for name in lanelet.successors if name in inside}
    link_signs = tuple((name, rule.sign) for name, rule in ahead.items() if rule.sign)
    point_m = next((rule.point_m for rule in ahead.values() if rule.sign and rule.point_m), None)
    return replace(lanelet, link_signs=link_signs, stop_point_m=point_m)
