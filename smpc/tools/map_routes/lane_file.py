"""The lanes near a route, as a file that a person can still read and edit."""

from pathlib import Path

import numpy as np
import yaml

from smpc.controller.arrays import Floats, as_complex
from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import MAX_BYTES, MAX_NODES
from smpc.controller.road.network import Network
from smpc.controller.road.route import Route

_HEAD = "# Written by 'smpc route', which replaces this file while it has this line.\n"
_CORRIDORS_M = (150.0, 80.0, 40.0, 15.0)
_TOLERANCE_M = 0.01


def check_is_ours(path: Path) -> None:
    if path.exists() and _HEAD.strip().encode() not in path.read_bytes()[:200]:
        raise InputError(
            f"{path}: this file is not one that 'smpc route' wrote. Move it, or put --out in another folder."
        )


def lanes_text(network: Network, route: Route) -> tuple[str, int, float]:
    """Also gives the number of lanes, and how far from the route they are taken: as far as the file's limits allow."""
    refusal = InputError(f"{network.source}: the lanes along this route do not fit one file. Shorten it.")
    for corridor_m in _CORRIDORS_M:
        try:
            document = network.lane_file(route.frame, route.curve, corridor_m).model_dump(
                mode="json", exclude_defaults=True
            )
        except InputError as error:
            refusal = error
            continue
        lanes = document["lanes"].values()
        for lane in lanes:
            lane["points_m"], lane["width_m"] = _thinned(np.array(lane["points_m"])), round(lane.get("width_m", 3.5), 2)
        text = _HEAD + yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=120)
        if len(text) < MAX_BYTES and sum(3 * len(lane["points_m"]) + 100 for lane in lanes) < MAX_NODES:
            return text, len(lanes), corridor_m
    raise refusal


def _thinned(points_m: Floats) -> list[list[float]]:
    """By Douglas and Peucker's method."""
    points, kept, waiting = as_complex(points_m), {0, len(points_m) - 1}, [(0, len(points_m) - 1)]
    while waiting:
        first, last = waiting.pop()
        chord, between = points[last] - points[first], points[first:last] - points[first]
        shares = np.clip((between * chord.conjugate()).real / max(abs(chord) ** 2, 1e-12), 0, 1)
        if (errors_m := np.abs(between - shares * chord)).max() > _TOLERANCE_M:
            kept.add(worst := first + int(errors_m.argmax()))
            waiting += [(first, worst), (worst, last)]
    return points_m[sorted(kept)].round(3).tolist()
