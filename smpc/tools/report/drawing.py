"""What `scene.js` draws, for the report and for the live view."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from smpc.controller.road.lanes import lanes_of_route
from smpc.controller.service.recording.header import rebuild_road
from smpc.tools.report.explain import candidate_rows, explain

_ROAD_EVERY = 4  # points


def road_of(header: Mapping[str, Any]) -> dict[str, Any]:
    (route, other_lanes), settings = rebuild_road(header), header["controller"]
    lanes = [
        {
            "width": lane.width_m,
            "points": np.vstack([lane.curve.points_m[::_ROAD_EVERY], lane.curve.points_m[-1]]).round(2).tolist(),
        }
        for lane in (lanes_of_route(route) | other_lanes).values()
    ]
    stops = [
        [line.light, route.curve.position_m(np.full(2, line.s_m), np.array(route.edges_m(line.s_m))).round(2).tolist()]
        for line in route.stop_lines
    ]
    size = [settings["vehicle"]["length_m"], settings["vehicle"]["width_m"]]
    return {
        "lanes": lanes,
        "stops": stops,
        "size": size,
        "epsilon": settings["smpc"]["epsilon"],
        "policy": settings["smpc"]["policy"],
    }


def scene_of(tick: Mapping[str, Any], step_s: float) -> dict[str, Any]:
    """Every second step is enough for the eye."""
    return {
        "ego": tick["ego"],
        "vehicles": tick["vehicles"],
        "lights": tick["lights"],
        "candidates": candidate_rows(tick),
        "predictions": [
            [vehicle, name, mode["probability"], mode["steps"][::2]]
            for vehicle, modes in tick.get("predictions", {}).items()
            for name, mode in modes.items()
        ],
        "branches": [
            [
                branch["modes"],
                branch["probability"],
                branch["risk"],
                [point[:2] for point in branch["steps"][::2]],
                branch["steps"][-1][2],
            ]
            for branch in tick.get("branches", ())
        ],
        "why": explain(tick, step_s),
    }
