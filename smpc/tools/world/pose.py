"""The real car's pose from the navigation unit's bytes, by the service's own decoders and estimator."""

from collections import deque

import numpy as np

from smpc.controller.estimation.differences import completed
from smpc.controller.estimation.ego import EgoEstimator, EgoState
from smpc.controller.inputs import Inputs, TimedFix
from smpc.controller.road.curve import Curve
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.route import Route
from smpc.controller.service.config import NavLink
from smpc.controller.service.fix_clock import FixClock
from smpc.controller.service.stack import NAV_DECODERS
from smpc.controller.settings import Settings, Vehicle
from smpc.firmware_bridge.messages import NavFix
from smpc.tools.world.site import Mark

STALE_S = 0.2


class Pose:
    def __init__(self, link: NavLink, vehicle: Vehicle) -> None:
        self.last_fix: NavFix | None = None
        self._decoder, self._clock = NAV_DECODERS[link.format](), FixClock(link.latency_s)
        self._settings = Settings(vehicle=vehicle.model_copy(update={"delay_s": 0.0}))  # the pose now, not a command's
        self._fixes: deque[TimedFix] = deque(maxlen=64)
        self._estimator: EgoEstimator | None = None

    def feed(self, arrival_s: float, data: bytes) -> None:
        for fix in self._decoder.feed(data):
            if (time_s := self._clock.stamp(arrival_s, fix.clock_s)) is not None:
                self._fixes.append(TimedFix(time_s, completed(fix, self.last_fix)))
                self.last_fix = fix

    def on_route(self, now_s: float, route: Route) -> EgoState | None:
        """The centre of the box, or None if the last fix is stale. The route must be the same at every call."""
        self._estimator = self._estimator or EgoEstimator(self._settings, route)
        return self._fresh(now_s, self._estimator)

    def as_mark(self, now_s: float) -> Mark | None:
        """Where the car is, wherever on earth that may be."""
        if self.last_fix is None:
            return None
        frame = LocalFrame(self.last_fix.lat_deg, self.last_fix.lon_deg)
        anywhere = Route(frame, Curve(np.outer(np.arange(3.0), [1.0, 0.0])))
        if (ego := self._fresh(now_s, EgoEstimator(self._settings, anywhere))) is None:
            return None
        lat_deg, lon_deg = frame.to_geodetic(ego.x_m, ego.y_m)
        heading_deg = (90 - np.degrees(ego.yaw_rad)) % 360
        return Mark(lat_deg=round(lat_deg, 8), lon_deg=round(lon_deg, 8), heading_deg=round(heading_deg, 2))

    def _fresh(self, now_s: float, estimator: EgoEstimator) -> EgoState | None:
        ego = estimator.update(now_s, Inputs(fixes=tuple(self._fixes)), driving=False)
        self._fixes.clear()
        return ego if estimator.fix and now_s - estimator.fix.time_s <= STALE_S else None
