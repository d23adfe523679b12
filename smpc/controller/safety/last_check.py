"""The last check on every command: after it, could we still stop outside the other's path, or clear that path first?

If not, it brakes as hard as that takes. It never adds throttle and never steers. `threats.py` has the worst case.
"""

from typing import NamedTuple

from smpc.controller.estimation.ego import EgoState
from smpc.controller.road.route import Route, StopLine
from smpc.controller.safety.sweeps import Line, Way
from smpc.controller.safety.threats import Passage, Seen, Threats, passage
from smpc.controller.settings import TICK_S, Settings

MARGIN_M = 0.4
_LINE_MARGIN_M = 0.1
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

        def own(first_mps2: float, then_mps2: float = 0.0, for_s: float = 0.0) -> Passage:
            """One tick of the first, some time of the second, and then the hardest braking."""
            slewing_s = (first_mps2 + brakes_mps2) / limits.hardest_jerk_mps3 / 2
            phases = (ego.accel_mps2, lag_s), (first_mps2, TICK_S + slewing_s), (then_mps2, for_s)
            return passage(way, ego.speed_mps, phases, counted_mps2)

        def over_line(driven: Passage, with_margin: bool = False) -> bool:
            """With the margin, the stop must end on a plan's braking. The car may be weaker or later than we know."""
            planned_mps2 = min(self._settings.smpc.stop_decel_fraction * brakes_mps2, limits.decel_mps2)
            longer = max(counted_mps2 / planned_mps2 - 1, 0.0)
            margin_m = _LINE_MARGIN_M + longer * driven.braking_m if with_margin else 0.0
            return stop is not None and driven.rest_m > max(stop.s_m - half_m - margin_m, ego.s_m + 1e-3)

        def hit(driven: Passage, margin_m: float = MARGIN_M, asked: bool = False) -> str | None:
            if (hits := threats.hits(driven, margin_m, by_driving=asked)).any():
                return threats.names[int(hits.argmax())]
            return f"the light {stop.light}" if stop and over_line(driven, margin_m > 0) else None

        if (cause := hit(own(accel_mps2), asked=True)) is None:
            return None
        going_on = [own(accel_mps2, max(accel_mps2, 0.0), for_s) for for_s in _CLEARS_FOR_S]
        if any(hit(driven) is None for driven in going_on):
            return None
        for share in _HARDER_BY:
            if hit(own(harder_mps2 := accel_mps2 - share * (accel_mps2 + brakes_mps2))) is None:
                return Intervention(harder_mps2, accel_mps2, cause, avoidable=True)
        if hit(braking := own(-brakes_mps2), 0.0) is None:
            return Intervention(-brakes_mps2, accel_mps2, cause, avoidable=True)

        # No braking meets the worst case. It must not leave us in a path that we can still clear.
        if any(hit(driven, 0.0) is None for driven in going_on):
            return None
        clears = (not (over_line(driven) or threats.hits_as_seen(driven, joining=True)) for driven in going_on)
        if threats.hits_as_seen(braking, joining=False) and any(clears):
            return None
        return Intervention(-brakes_mps2, accel_mps2, cause, avoidable=False)
