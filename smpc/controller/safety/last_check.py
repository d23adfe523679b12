"""The last check on every command: after it, could we still stop outside the other's path, or clear that path first?

If not, it brakes as hard as that takes. It never adds throttle and never steers. `threats.py` has the worst case.
"""

from typing import NamedTuple

from smpc.controller.estimation.ego import EgoState
from smpc.controller.road.route import Route, StopLine
from smpc.controller.safety.sweeps import Line, Way
from smpc.controller.safety.threats import Seen, Threats, passage
from smpc.controller.settings import TICK_S, Settings

MARGIN_M = 0.4
BRAKES_COUNTED = 0.95  # of what the emergency limit gives
_CLEARS_FOR_S = (0.6, 1.2, 2.0, 3.0, 4.5)
_HARDER_BY = (1 / 3, 2 / 3, 1.0)  # of the way from the command to the limit
_PLACES = 96


class Intervention(NamedTuple):
    accel_mps2: float
    asked_mps2: float
    cause: str  # a road user's id, or a light
    avoidable: bool  # False if the worst case ends in a hit even so


class LastCheck:
    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings, self._route = settings, route

    def check(
        self, ego: EgoState, accel_mps2: float, line: Line, others: Seen, stop: StopLine | None = None
    ) -> Intervention | None:
        """None if the command may stand. Accelerations are effects on the car, not setpoints.

        `stop` is a line that we have decided not to cross.
        """
        limits, brakes_mps2 = self._settings.limits, min(ego.brakes_mps2, self._settings.limits.hardest_decel_mps2)
        if not (others.estimates or stop) or accel_mps2 <= -brakes_mps2:
            return None
        lag_s, counted_mps2 = self._settings.vehicle.accel_lag_s + ego.late_s, BRAKES_COUNTED * brakes_mps2
        half_m = self._settings.vehicle.length_m / 2
        top_mps = max(ego.speed_mps, 0.0) + 1.0 + max(accel_mps2, 0.0) * _CLEARS_FOR_S[-1]
        reach_m = top_mps * (lag_s + TICK_S + _CLEARS_FOR_S[-1]) + top_mps**2 / (2 * counted_mps2)
        way = Way.along(line, ego.s_m, reach_m, _PLACES)
        threats = Threats(way, others, ego.time_s, self._route, self._settings)
        if not (threats.names or stop):
            return None

        def hit(
            first_mps2: float,
            then_mps2: float = 0.0,
            for_s: float = 0.0,
            margin_m: float = MARGIN_M,
            asked: bool = False,
        ) -> str | None:
            """Whom we hit with one tick of the first, some time of the second, and then the hardest braking."""
            slewing_s = (first_mps2 + brakes_mps2) / limits.hardest_jerk_mps3 / 2
            phases = (ego.accel_mps2, lag_s), (first_mps2, TICK_S + slewing_s), (then_mps2, for_s)
            own = passage(way, ego.speed_mps, phases, counted_mps2)
            if (hits := threats.hits(own, margin_m, by_driving=asked)).any():
                return threats.names[int(hits.argmax())]
            over = stop is not None and own.rest_m > max(stop.s_m - half_m, ego.s_m + 1e-3)
            return f"the light {stop.light}" if stop and over else None

        def can_clear(then_mps2: float, margin_m: float) -> bool:
            return any(hit(accel_mps2, then_mps2, for_s, margin_m) is None for for_s in _CLEARS_FOR_S)

        if (cause := hit(accel_mps2, asked=True)) is None or can_clear(max(accel_mps2, 0.0), MARGIN_M):
            return None
        for share in _HARDER_BY:
            if hit(harder_mps2 := accel_mps2 - share * (accel_mps2 + brakes_mps2)) is None:
                return Intervention(harder_mps2, accel_mps2, cause, avoidable=True)
        avoidable = hit(-brakes_mps2, margin_m=0.0) is None
        if not avoidable and can_clear(max(accel_mps2, 0.0), 0.0):
            return None  # braking would leave us in a path that we can still clear
        return Intervention(-brakes_mps2, accel_mps2, cause, avoidable)
