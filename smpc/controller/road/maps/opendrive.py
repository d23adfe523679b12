"""An OpenDRIVE map as CARLA's client reads it, so that we and its server see the same road. `xodr` reads any other."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from smpc.controller.extras import import_extra
from smpc.controller.files.text import InputError, read_text
from smpc.controller.files.xml_file import MAX_BYTES, Element, read_xml
from smpc.controller.road.maps.apart import run_apart
from smpc.controller.road.maps.names import for_every_turn, link_name
from smpc.controller.road.maps.opendrive_checks import check_opendrive
from smpc.controller.road.maps.xodr.terms import ARROW_LIGHT, ARROWS, PLAIN_LIGHT, lane_name, lowest_mps
from smpc.controller.road.network import Lanelet, Network, Turn

_SPACING_M = 1.0
_INSET_M = 0.02  # the client's arc lengths are single precision
_SHORTEST_M = 0.2


class _Piece(NamedTuple):
    """A driving lane within one lane section."""

    road: int
    section: int
    lane: int
    from_m: float
    to_m: float
    speed_mps: float | None


def from_carla(transform: Any) -> tuple[float, float, float]:
    """x, y and yaw. CARLA's frame is left-handed and in degrees."""
    return transform.location.x, -transform.location.y, -math.radians(transform.rotation.yaw)


def opendrive_text(path: Path) -> str:
    return read_text(path, MAX_BYTES)


def read_opendrive(path: Path) -> Network:
    root = read_xml(path)
    check_opendrive(root)
    pieces = [piece for road in root.all("road") for piece in _pieces(road)]
    carla, text = import_extra("carla", "carla"), opendrive_text(path)
    result = run_apart(lambda: _lanelets(carla.Map("map", text), pieces))
    if isinstance(result, str):
        raise root.error(f"CARLA's client cannot read this map ({result}). Export it again as OpenDRIVE 1.4.")
    return Network(str(path), result)


def _pieces(road: Element) -> list[_Piece]:
    sections = road.one("lanes").all("laneSection")
    ends_m = [*(section.number(attribute="s") for section in sections), road.number(attribute="length")]
    road_limits = [speed for kind in road.all("type") for speed in kind.all("speed")]
    return [
        _Piece(
            int(road.attribute("id")),
            number,
            int(lane.attribute("id")),
            ends_m[number],
            ends_m[number + 1],
            lowest_mps(lane.all("speed") or road_limits),
        )
        for number, section in enumerate(sections)
        if ends_m[number + 1] - ends_m[number] >= _SHORTEST_M
        for side in section.all("left", "right")
        for lane in side.all("lane")
        if lane.attributes.get("type", "").lower() == "driving"
    ]


def _lanelets(chart: Any, pieces: list[_Piece]) -> list[Lanelet]:
    known = {lane_name(*piece[:3]) for piece in pieces}
    signals: dict[int, list[Any]] = {}
    for signal in chart.get_all_landmarks():
        if signal.type in (PLAIN_LIGHT, ARROW_LIGHT):
            signals.setdefault(signal.road_id, []).append(signal)
    return [_lanelet(chart, piece, known, signals.get(piece.road, [])) for piece in pieces]


def _lanelet(chart: Any, piece: _Piece, known: set[str], signals: list[Any]) -> Lanelet:
    road, section, lane, from_m, to_m, speed_mps = piece
    places_m = np.linspace(from_m + _INSET_M, to_m - _INSET_M, math.ceil((to_m - from_m) / _SPACING_M) + 1)
    waypoints = [chart.get_waypoint_xodr(road, lane, s_m) for s_m in places_m.tolist()]
    if any(waypoint is None for waypoint in waypoints):
        raise InputError(f"it does not find {lane_name(road, section, lane)}")
    forwards = (lane < 0) == waypoints[0].is_rht
    if not forwards:
        waypoints, places_m = waypoints[::-1], places_m[::-1]
    centre_m = np.array([from_carla(waypoint.transform)[:2] for waypoint in waypoints])

    successors = []
    for waypoint in waypoints[-1].next(2 * _INSET_M):
        # A piece too short to be a lanelet is stepped over.
        for reached in [waypoint] if _name_at(waypoint) in known else waypoint.next(_SHORTEST_M):
            if _name_at(reached) in known:
                successors.append(_name_at(reached))
    to_left = 1 if forwards else -1  # ids rise to the left of the road's own direction
    left, right = (lane_name(road, section, lane + side) for side in (to_left, -to_left))

    lights: dict[Turn | None, str] = {}
    stop_point_m = None
    for signal in signals:
        valid = any(min(ends) <= lane <= max(ends) for ends in signal.get_lane_validities())
        if valid and from_m - _INSET_M <= signal.s <= to_m + _INSET_M:
            turn = ARROWS.get(signal.sub_type) if signal.type == ARROW_LIGHT else None
            lights[turn] = link_name(signal.id)
            x_m, y_m = centre_m[np.abs(places_m - signal.s).argmin()].tolist()
            stop_point_m = x_m, y_m
    return Lanelet(
        lane_name(road, section, lane),
        centre_m,
        float(np.median([waypoint.lane_width for waypoint in waypoints])),
        tuple(dict.fromkeys(successors)),
        left if left in known else None,
        right if right in known else None,
        speed_mps,
        for_every_turn(lights),
        stop_point_m,
    )


def _name_at(waypoint: Any) -> str:
    return lane_name(waypoint.road_id, waypoint.section_id, waypoint.lane_id)
