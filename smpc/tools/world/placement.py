"""A world laid on the real ground: turned and shifted so that its start lies on the site's mark."""

import cmath
import math
from dataclasses import replace

import numpy as np

from smpc.controller.arrays import Floats, wrap_angle
from smpc.controller.estimation.others import moved
from smpc.controller.road.curve import Curve
from smpc.controller.road.geodesy import LocalFrame
from smpc.firmware_bridge.messages import Track
from smpc.tools.world.site import Mark
from smpc.tools.world.stage import Stage


class Placement:
    """`route` and `lanes` are the service's: in the ground's east-north frame. `extent_m` is from the mark."""

    def __init__(self, stage: Stage, mark: Mark | None) -> None:
        route, s_m = stage.route, stage.mark_s_m
        frame, self._turn_rad, self._shift_m = route.frame, 0.0, 0j
        start_m = complex(*route.curve.position_m(s_m, route.lane_offset_m(s_m, stage.start.lane)))
        yaw_rad = float(route.curve.heading_rad(s_m))
        if mark:
            frame = LocalFrame(mark.lat_deg, mark.lon_deg)
            self._turn_rad = wrap_angle(frame.yaw_rad(mark.heading_deg, mark.lon_deg) - yaw_rad)
            self._shift_m = -start_m * cmath.rect(1, self._turn_rad)
        self.route = replace(route, frame=frame, curve=Curve(self._points_m(route.curve.points_m)))
        lanes = {
            name: lane.model_copy(
                update={"points_m": tuple(map(tuple, self._points_m(np.array(lane.points_m)).round(4).tolist()))}
            )
            for name, lane in stage.lanes.lanes.items()
        }
        self.lanes = stage.lanes.model_copy(
            update={"origin_lat_deg": frame.lat_deg, "origin_lon_deg": frame.lon_deg, "lanes": lanes}
        )
        edges_m = np.vstack([route.curve.position_m(route.curve.s_m, edge) for edge in route.edges_m(route.curve.s_m)])
        seen_m = (edges_m @ [1, 1j] - start_m) * cmath.rect(1, -yaw_rad)
        sides = {"ahead": seen_m.real, "behind": -seen_m.real, "left": seen_m.imag, "right": -seen_m.imag}
        self.extent_m = {side: math.ceil(round(max(reach.max(), 0), 2)) for side, reach in sides.items()}

    def _points_m(self, points_m: Floats) -> Floats:
        placed_m = points_m @ [1, 1j] * cmath.rect(1, self._turn_rad) + self._shift_m
        return np.column_stack([placed_m.real, placed_m.imag])

    def to_ground(self, track: Track) -> Track:
        return moved(track, self._turn_rad, self._shift_m.real, self._shift_m.imag)

    def to_world(self, track: Track) -> Track:
        back_m = -self._shift_m * cmath.rect(1, -self._turn_rad)
        return moved(track, -self._turn_rad, back_m.real, back_m.imag)
