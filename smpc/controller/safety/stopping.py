"""How the fallback stops: the best of a few ways, by the order of goods."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import clamp
from smpc.controller.estimation.ego import CREEP_MPS, EgoState
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.road.route import OVERRUN_M, Route
from smpc.controller.safety.sweeps import Line, Way
from smpc.controller.safety.threats import Seen, Threats, passage
from smpc.controller.settings import TICK_S, Settings

STOPS_WITHIN_S = 10.0  # as far as the planning limit allows
ROLLS_OUT_OF_JUNCTION_S = 12.0  # from the hand-over. After these it brakes, wherever it is
ROLLS_INTO_LANE_S = 6.0
HARDER_WHEN_BLIND_MPS3 = 0.4
_CLEARING_MPS, _CLEARING_MPS2 = 4.0, 1.0
_ROLLS_S = (0.5, 1.0, 2.0, 3.0, 4.5, 6.0, 8.0)
_BRAKING_STEPS = 7
_SLOW_MPS = 2.0
_SPARE_M, _BEFORE_LINE_M = 1.0, 0.3
_FALLS_SHORT_M = 1.5  # the ways to stop err on the long side, so rolling out of a junction goes this much further
_COMMITTED_M = 1.5  # into a junction. Short of that we do not go on without news of the traffic
_PLACES = 160


class _Option(NamedTuple):
    accel_mps2: float  # now
    roll_s: float  # before the braking
    decel_mps2: float


class Stopping:
    """One stop, from the hand-over on."""

    def __init__(self, ego: EgoState, braking_mps2: float, settings: Settings, route: Route) -> None:
        """`braking_mps2` is what the situation needed at the hand-over."""
        self._settings, self._route = settings, route
        self._began_s = ego.time_s
        self._may_roll, self._rolls = True, False
        self._mild_mps2 = min(
            max(settings.safety.fallback_decel_mps2, ego.speed_mps / STOPS_WITHIN_S), settings.limits.decel_mps2
        )
        self._needed_mps2 = braking_mps2
        self._line_m = math.inf

    def accel_mps2(
        self,
        ego: EgoState,
        line: Line,
        astray_m: float,
        others: Seen,
        lines_m: Sequence[float],
        expected: Sequence[Estimate] = (),
    ) -> float:
        """`astray_m` is our distance from the middle of the lane, and `lines_m` are as for the fallback.

        `expected` stand for an outside predictor's modes. They count next after what is seen.
        """
        settings, half_m = self._settings, self._settings.vehicle.length_m / 2
        brakes_mps2 = min(ego.brakes_mps2, settings.limits.hardest_decel_mps2)
        lag_s = settings.vehicle.accel_lag_s + ego.late_s + TICK_S
        self._may_roll &= ego.speed_mps > CREEP_MPS  # a fault never sets a standing car in motion
        options = self._options(ego, brakes_mps2)
        top_mps = max(ego.speed_mps, _CLEARING_MPS) + 1.0
        reach_m = top_mps * (lag_s + options[-1].roll_s) + top_mps**2 / (2 * options[0].decel_mps2)
        way = Way.along(line, ego.s_m, reach_m, _PLACES)
        threats = Threats(way, others, ego.time_s, self._route, settings)
        foreseen = Threats(way, Seen(expected), ego.time_s, self._route, settings) if expected else None
        passages = [passage(way, ego.speed_mps, _phases(ego, lag_s, option), option.decel_mps2) for option in options]
        shortest_m = min(each.rest_m for each in passages)
        furthest_m = max(self._next_line_m(ego, shortest_m + half_m, lines_m) - half_m, ego.s_m)
        may_enter = not others.link_lost or self._in_junction(shortest_m - _COMMITTED_M)
        mildest_m = passages[0].rest_m
        clears = may_enter and self._meets_junction(mildest_m - _FALLS_SHORT_M * self._rolls, mildest_m)
        lane_left_s = ROLLS_INTO_LANE_S - (ego.time_s - self._began_s) if self._needed_mps2 <= self._mild_mps2 else 0.0

        def rank(index: int) -> tuple[float, ...]:
            """The least is the best, and nothing later outweighs anything earlier."""
            option, own = options[index], passages[index]
            if option.roll_s > (math.inf if clears else max(lane_left_s, 0.0)):
                return (math.inf,)
            hits = int(threats.hits(own, _SPARE_M).any()) + int(threats.hits(own, 0.0).any())
            if hits == 2:
                return 2, own.rest_m  # as slowly as possible
            over_line_m = max(own.rest_m - furthest_m + _BEFORE_LINE_M, 0.0)
            inside = self._in_junction(own.rest_m)
            if option.roll_s and not may_enter and self._meets_junction(ego.s_m, own.rest_m):
                return (math.inf,)
            misplaced = self._across_a_line(ego, astray_m, own.rest_m)
            near_junction = not option.roll_s and self._in_junction(own.rest_m + _SPARE_M)
            barely_out = self._rolls and self._in_junction(own.rest_m - _FALLS_SHORT_M)
            tight = barely_out or (near_junction and not clears)
            foreseen_hits = int(foreseen.hits(own, _SPARE_M).sum()) if foreseen else 0
            return hits, foreseen_hits, over_line_m, inside * (1 + own.rest_m - shortest_m), misplaced, tight

        best = options[min(range(len(options)), key=rank)]
        self._rolls = best.roll_s > 0
        return best.accel_mps2

    def _options(self, ego: EgoState, brakes_mps2: float) -> list[_Option]:
        """Braking from the mildest that is allowed to the hardest; then rolling on, ever longer."""
        blind_mps2 = self._settings.safety.fallback_decel_mps2 + HARDER_WHEN_BLIND_MPS3 * ego.reckoned_s
        least_mps2 = max(self._mild_mps2, self._needed_mps2, min(blind_mps2, self._settings.limits.decel_mps2))
        least_mps2 = min(least_mps2, brakes_mps2)
        options = [_Option(-d, 0.0, d) for d in np.linspace(least_mps2, brakes_mps2, _BRAKING_STEPS).tolist()]
        left_s = (ROLLS_OUT_OF_JUNCTION_S - (ego.time_s - self._began_s)) * self._may_roll
        accel_mps2 = clamp(_CLEARING_MPS - ego.speed_mps, 0.0, _CLEARING_MPS2)
        return options + [_Option(accel_mps2, roll_s, least_mps2) for roll_s in _ROLLS_S if roll_s <= left_s]

    def _next_line_m(self, ego: EgoState, soonest_front_m: float, lines_m: Sequence[float]) -> float:
        """The first that we can stop for, or the route's end. A stop that has begun is finished, a little over too."""

        def overrun_m(line_m: float) -> float:
            return OVERRUN_M if line_m == self._line_m or ego.speed_mps < _SLOW_MPS else 0.0

        lag_m = TICK_S * ego.speed_mps  # the ways to stop are a tick too cautious for this
        self._line_m = min((s for s in lines_m if soonest_front_m - lag_m < s + overrun_m(s)), default=math.inf)
        return min(self._route.curve.length_m, self._line_m)

    def _in_junction(self, s_m: float) -> bool:
        return self._meets_junction(s_m, s_m)

    def _meets_junction(self, from_m: float, to_m: float) -> bool:
        half_m = self._settings.vehicle.length_m / 2
        return any(to_m + half_m > a_m and from_m - half_m < b_m + _SPARE_M for a_m, b_m in self._route.junctions_m)

    def _across_a_line(self, ego: EgoState, astray_m: float, rest_m: float) -> bool:
        """Whether the stop comes too soon for the steering to have brought us inside our lane."""
        vehicle = self._settings.vehicle
        room_m = (self._route.value("lane_width_m", ego.s_m) - vehicle.width_m) / 2
        swing_m = vehicle.length_m / 2 * abs(math.sin(ego.heading_error_rad)) * (astray_m > room_m / 2)
        return bool(rest_m - ego.s_m < 3 + 4 * astray_m and astray_m + swing_m > max(room_m - 0.1, 0.3))


def _phases(ego: EgoState, lag_s: float, option: _Option) -> list[tuple[float, float]]:
    rising_s = min(option.roll_s, (_CLEARING_MPS - ego.speed_mps) / option.accel_mps2) if option.accel_mps2 > 0 else 0.0
    return [(ego.accel_mps2, lag_s), (option.accel_mps2, rising_s), (0.0, option.roll_s - rising_s)]
