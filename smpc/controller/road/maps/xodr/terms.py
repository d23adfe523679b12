"""OpenDRIVE's codes and units."""

from smpc.controller.files.xml_file import Element
from smpc.controller.road.network import Sign, Turn

PLAIN_LIGHT, ARROW_LIGHT = "1000001", "1000011"
ARROWS: dict[str, Turn] = {"10": "left", "20": "right", "30": "straight"}
# By their numbers in Germany and in the USA.
SIGNS: dict[str, Sign] = {
    **dict.fromkeys(("206", "R1-1"), "stop"),
    **dict.fromkeys(("205", "R1-2"), "give way"),
    **dict.fromkeys(("301", "306"), "priority"),
}
FOR_CARS = {"driving", "entry", "exit", "onramp", "offramp", "connectingramp", "mwyentry", "mwyexit", "sliplane"}
_UNITS_MPS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704}


def lane_name(road: object, section: int, lane: int) -> str:
    return f"road {road} section {section} lane {lane}"


def lowest_mps(limits: list[Element]) -> float | None:
    speeds_mps = []
    for limit in limits:
        if (unit := limit.attributes.get("unit", "m/s")) not in _UNITS_MPS:
            raise limit.error(f"the unit {unit[:20]!r} is unknown. Use one of: {', '.join(_UNITS_MPS)}.")
        if limit.attribute("max") not in ("no limit", "undefined"):
            speeds_mps.append(limit.number(0, 1000, "max") * _UNITS_MPS[unit])
    return min(speeds_mps, default=None)
