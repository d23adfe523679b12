"""From the command's options to a route on the map, and the files beside it."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.files.text import InputError, write_text
from smpc.controller.road.between_points import Point, route_between, solid_lines_crossed
from smpc.controller.road.maps.any_map import NOWHERE, Map, read_map
from smpc.controller.road.maps.placing import fitted
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings
from smpc.tools.losses import counted
from smpc.tools.map_routes.lane_file import check_is_ours, nearby_lanes
from smpc.tools.map_routes.picture import draw_route
from smpc.tools.waypoint_files import parsed_origin

_SHOWN_FLAWS = 10
_LANE_CHANGE_M = 15.0  # the least that one takes, at a crawl


class End(NamedTuple):
    """One end of the route, as the options give it."""

    option: str
    geodetic: str | None
    xy: str | None


class MapRoute:
    def __init__(self, path: Path, ends: tuple[End, End], origin: str | None, settings: Settings, out: Path) -> None:
        for end in ends:
            if (end.geodetic is None) == (end.xy is None):
                raise InputError(f"a map needs either {end.option} LAT,LON or {end.option}-xy X,Y. Give one of them.")
        self.lanes_path, self.picture_path = out.with_name("lanes.yaml"), out.with_suffix(".png")
        if out in (self.lanes_path, self.picture_path):
            raise InputError(f"{out}: another of the files gets that name. Let --out end in .csv.")
        check_is_ours(self.lanes_path)
        self._map = chart = read_map(path, parsed_origin(origin) if origin else None)
        self._in_xy = ends[0].xy is not None
        self.warnings = chart.warnings[:_SHOWN_FLAWS]
        if (more := len(chart.warnings) - _SHOWN_FLAWS) > 0:
            self.warnings.append(f"{path}: and {more} more flaws.")
        if chart.placing.frame is NOWHERE:
            self.warnings.append(
                f"{path} has no place on earth, so this route is for simulation. Give --origin LAT,LON."
            )
        start, goal = (_point(chart, end) for end in ends)
        try:
            self.route, steps = route_between(chart.network, chart.placing.frame, start, goal, self._describe)
        except InputError as error:
            flaws = f" The map has flaws, such as: {chart.warnings[0]}" if chart.warnings else ""
            raise InputError(f"{error}{flaws}") from None
        self.lanelets = [step.lanelet for step in steps]
        self.lane_changes = int(np.abs(np.diff([step.lane for step in steps])).sum())
        for name in solid_lines_crossed(chart.network, steps):
            self.warnings.append(f"the only way leaves lanelet {name[:40]!r} over a solid line.")
        self.warnings += _too_tight(self.route, settings) + _goal_out_of_reach(self.route, settings)
        self._lanes_text, self.lane_count, self.corridor_m = nearby_lanes(chart.network, self.route, self.lanes_path)

    def summary(self) -> tuple[dict[str, object], dict[str, str]]:
        """For JSON, and for a person."""
        route, lights = self.route, [line.light for line in self.route.stop_lines]
        values: dict[str, object] = {"lanes": str(self.lanes_path), "picture": str(self.picture_path), "lights": lights}
        values |= {"lanelets": self.lanelets, "lane_changes": self.lane_changes, "warnings": self.warnings}
        counts = (
            (self.lane_changes, "lane change"),
            (len(route.junctions_m), "junction"),
            (len(route.stop_signs_m), "stop sign"),
        )
        lines = {"On the way": ", ".join(counted(*pair) for pair in counts)}
        if lights:
            lines["Lights"] = f"{', '.join(lights)}; the traffic link must give their phases by these names"
        lines[str(self.lanes_path)] = f"{counted(self.lane_count, 'way')} for others, within {self.corridor_m:g} m"
        return values, lines | {str(self.picture_path): "check the route by eye"}

    def write_beside(self, title: str) -> None:
        write_text(self.lanes_path, self._lanes_text)
        draw_route(self._map.network, self.route, title, self.picture_path)

    def _describe(self, place_m: Floats) -> str:
        placing = self._map.placing
        if not self._in_xy:
            return "{:.7f},{:.7f}".format(*placing.frame.to_geodetic(*place_m))
        own_m = np.zeros(2)
        for _ in range(4):  # the placing is nearly rigid, so its inverse is found by fitting it about the last guess
            around_m = own_m + np.array([[0.0, 0.0], [10.0, 0.0], [0.0, 10.0]])
            own_m = fitted(placing.frame, placing.to_frame(around_m), around_m).to_frame(place_m[None])[0]
        return "{:.1f},{:.1f}".format(*own_m)


def _point(chart: Map, end: End) -> Point:
    if end.geodetic is not None:
        given = parsed_origin(end.geodetic, end.option)
        if chart.placing.frame is NOWHERE:
            raise InputError(
                f"{chart.network.source} has no place on earth. Give {end.option}-xy, or --origin LAT,LON."
            )
        x_m, y_m = chart.placing.frame.to_local(given.lat_deg, given.lon_deg)
        return float(x_m), float(y_m)
    try:
        x_m, y_m = map(float, str(end.xy).split(","))
    except ValueError:
        x_m = y_m = math.nan
    if not abs(x_m) + abs(y_m) < 1e8:
        raise InputError(f"{end.option}-xy is {str(end.xy)[:40]!r}. Give the map's x and y in metres, like 120.5,-30.")
    x_m, y_m = chart.placing.to_frame(np.array([[x_m, y_m]]))[0].tolist()
    return x_m, y_m


def _too_tight(route: Route, settings: Settings) -> list[str]:
    bends_per_m = np.abs(route.curve.curvatures_per_m)
    if bends_per_m.max() <= settings.limits.curvature_per_m:
        return []
    place_m, radius_m = route.curve.s_m[bends_per_m.argmax()], 1 / bends_per_m.max()
    return [
        f"{place_m:.0f} m along, the lane turns on a radius of {radius_m:.1f} m, tighter than limits.curvature_per_m "
        "allows. The car will run wide there."
    ]


def _goal_out_of_reach(route: Route, settings: Settings) -> list[str]:
    s_m, lanes, found = route.curve.s_m, route.values["lane"], []
    if route.values["junction"][s_m > s_m[-1] - settings.vehicle.length_m].any():
        found.append("at the goal the car would stand in a junction, so it will stop before that. Move the goal on.")
    if (others := np.flatnonzero(lanes != lanes[-1])).size:
        room_m, count = s_m[-1] - s_m[others[-1]], abs(int(lanes[-1] - lanes[others[-1]]))
        if room_m < count * _LANE_CHANGE_M:
            found.append(
                f"only the last {room_m:.0f} m are left for {counted(count, 'lane change')}, so the car may stop in "
                "another lane than the goal's. Move the goal on."
            )
    return found
