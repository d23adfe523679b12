"""The lanes near a route, as a file that a person can still read and edit."""

from contextlib import suppress
from pathlib import Path

from smpc.controller.files.text import InputError
from smpc.controller.road.lane_text import lanes_text
from smpc.controller.road.network import Network
from smpc.controller.road.route import Route

_HEAD = "# Written by 'smpc route', which replaces this file while it has this line.\n"
_CORRIDORS_M = (150.0, 80.0, 40.0, 15.0)


def check_is_ours(path: Path) -> None:
    if path.exists() and _HEAD.strip().encode() not in path.read_bytes()[:200]:
        raise InputError(
            f"{path}: this file is not one that 'smpc route' wrote. Move it, or put --out in another folder."
        )


def nearby_lanes(network: Network, route: Route, path: Path) -> tuple[str, int, float]:
    """The file's text, its number of lanes, and how far from the route they are taken: as far as its limits allow."""

    def within(corridor_m: float) -> tuple[str, int, float]:
        lanes = network.lane_file(route.frame, route.curve, corridor_m)
        return _HEAD + lanes_text(lanes, path), len(lanes.lanes), corridor_m

    for corridor_m in _CORRIDORS_M[:-1]:
        with suppress(InputError):
            return within(corridor_m)
    return within(_CORRIDORS_M[-1])
