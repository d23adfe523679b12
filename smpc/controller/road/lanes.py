"""The lanes that other vehicles may follow. Each is a whole way through the scene, so lanes may overlap."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from smpc.controller.files.yaml_file import Strict
from smpc.controller.road.curve import Curve, arc_lengths
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.route import Route, StopLine
from smpc.controller.road.route_file import MAX_LENGTH_M
from smpc.controller.road.smoothing import SPACING_M, resample

MAX_LANES = 200
MIN_LANE_M = 5.0
MAP_PREFIX = "map:"
SIGN_KEYS = ("give_way_at_m", "stop_sign_at_m", "priority_at_m")
_BEYOND_END_M = 0.5  # resampling shortens a lane a little, and a sign at its very end must stay valid


@dataclass(frozen=True)
class Lane:
    id: str
    curve: Curve
    width_m: float
    yield_at_m: tuple[float, ...] = ()  # where a driver who gives way stops the front bumper
    stop_lines: tuple[StopLine, ...] = ()
    give_way_at_m: tuple[float, ...] = ()  # lines at which its drivers must give way
    stop_sign_at_m: tuple[float, ...] = ()  # lines at which they must stop, and then give way
    priority_at_m: tuple[float, ...] = ()  # entries of junctions in which they have priority


LaneMap = dict[str, Lane]


def lanes_of_route(route: Route) -> LaneMap:
    """The route's own lanes, named `route:0`, `route:1` and so on."""
    lanes = {}
    lowest, highest = -int(route.values["lanes_right"].max()), int(route.values["lanes_left"].max())
    width_m = float(np.median(route.values["lane_width_m"]))
    for index in range(lowest, highest + 1):
        points_m = route.curve.position_m(
            route.curve.s_m, route.values["shift_m"] + index * route.values["lane_width_m"]
        )
        curve = Curve(points_m)
        lines = tuple(StopLine(float(np.interp(s_m, route.curve.s_m, curve.s_m)), n) for s_m, n in route.stop_lines)
        lanes[f"route:{index}"] = Lane(f"route:{index}", curve, width_m, stop_lines=lines)
    return lanes


def with_route_lanes(route: Route, lanes: LaneMap) -> LaneMap:
    """Lanes whose names say that they come from a whole map already hold the route's own."""
    if any(name.startswith(MAP_PREFIX) for name in lanes):
        return lanes
    return lanes_of_route(route) | (lanes or _oncoming_lanes(route))


def _oncoming_lanes(route: Route) -> LaneMap:
    """Those that the route lets us pass in, for one who has named no other lanes."""
    lanes, s_m, values = {}, route.curve.s_m, route.values
    for side, name in ((1, "left"), (-1, "right")):
        if (values["oncoming_lane"] == side).any():
            offsets_m = values["shift_m"] + side * (values[f"lanes_{name}"] + 1) * values["lane_width_m"]
            curve, width_m = Curve(route.curve.position_m(s_m, offsets_m)[::-1]), np.median(values["lane_width_m"])
            lanes[f"route:oncoming-{name}"] = Lane(f"route:oncoming-{name}", curve, float(width_m))
    return lanes


def _listed(value: Any) -> Any:
    return () if value is None else value if isinstance(value, list | tuple) else (value,)


Places = Annotated[tuple[NonNegativeFloat, ...], BeforeValidator(_listed)]  # one arc length, or a list


def check_on_lane(key: str, places_m: Iterable[float], length_m: float) -> None:
    if (last_m := max(places_m, default=0.0)) > length_m + _BEYOND_END_M:
        raise ValueError(f"{key} is {last_m:g}, beyond the lane's end. Give 0 to {length_m:.1f} m from its start")


class LaneSpec(Strict):
    points_m: tuple[tuple[float, float], ...] = Field(min_length=2)
    width_m: float = Field(default=3.5, ge=2, le=10)
    yield_at_m: Places = Field(default=(), max_length=100)
    give_way_at_m: Places = Field(default=(), max_length=100)
    stop_sign_at_m: Places = Field(default=(), max_length=100)
    priority_at_m: Places = Field(default=(), max_length=100)
    lights: dict[str, NonNegativeFloat] = Field(default={}, max_length=100)  # by name, the place of its stop line
    resampled: bool = False  # its points are evenly spaced already

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if not MIN_LANE_M <= (length_m := arc_lengths(np.array(self.points_m))[-1]) <= MAX_LENGTH_M:
            raise ValueError(f"a lane must be {MIN_LANE_M:g} to {MAX_LENGTH_M:g} m long")
        for key in SIGN_KEYS:
            check_on_lane(key, getattr(self, key), length_m)
        return self


class LaneFile(Strict):
    """Lanes beside the route's own, such as oncoming and crossing ones."""

    version: Literal[1]
    origin_lat_deg: float = Field(ge=-89, le=89)
    origin_lon_deg: float = Field(ge=-180, le=180)
    lanes: dict[str, LaneSpec] = Field(max_length=MAX_LANES)

    def in_frame(self, frame: LocalFrame) -> LaneMap:
        own = LocalFrame(self.origin_lat_deg, self.origin_lon_deg)
        lanes = {}
        for name, spec in self.lanes.items():
            points_m = np.array(spec.points_m)
            if not (spec.resampled and own == frame):
                points_m = np.column_stack(frame.to_local(*own.to_geodetic(*points_m.T)))
            lines = tuple(StopLine(s_m, light) for light, s_m in spec.lights.items())
            signs = {key: getattr(spec, key) for key in SIGN_KEYS}
            is_even = spec.resampled and np.allclose(np.diff(arc_lengths(points_m)), SPACING_M, rtol=0.3)
            lanes[name] = Lane(
                name, Curve(points_m if is_even else resample(points_m)), spec.width_m, spec.yield_at_m, lines, **signs
            )
        return lanes
