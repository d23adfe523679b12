"""A map's names for vehicles and lights, as the traffic link and the lanelets take them."""

import zlib
from collections.abc import Mapping
from typing import TypeVar, get_args

from smpc.controller.road.network import Turn

_LONGEST = 64
_Signal = TypeVar("_Signal", bound=str)  # a light's name, or a sign


def link_name(name: str) -> str:
    """Joined junctions have names longer than the link allows."""
    return name if len(name) <= _LONGEST else f"{name[: _LONGEST - 9]}~{zlib.crc32(name.encode()):08x}"


def for_every_turn(lights: Mapping[Turn | None, _Signal]) -> tuple[tuple[Turn, _Signal], ...]:
    """A map and our routing may disagree on what counts as a turn. The car must meet a light all the same."""
    if not lights:
        return ()
    turns: tuple[Turn, ...] = get_args(Turn)
    otherwise = lights.get("straight") or next(iter(lights.values()))
    return tuple((turn, lights.get(turn, otherwise)) for turn in turns)
