"""Step 2, along the path. A pace says how to hold back for a while; after that we drive on as we like."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.planning.search.car import Car
from smpc.controller.settings import TICK_S

_MILD_RATES_MPS2 = (0.0, -0.4, -0.9)  # that a passenger hardly notices
_BRAKING_SHARES = (0.12, 0.3, 0.6, 1.0)  # of the way from there to the limit
_EASES_FOR_S = (0.8, 1.6, 2.6, 4.0, math.inf)  # how long a pace may hold a rate
_SPEED_SHARES = (0.7, 0.4)  # of the present speed
_WAITS_FOR_S = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, math.inf)  # how long it may wait at a place
_CRAWL_MPS, _CRAWLS_FOR_S = 1.2, (4.0, 6.0)  # through a tight spot, and for how long
_NUDGE_MPS2, _NUDGE_S = 0.2, 0.3  # by which the last winner is varied, so that it settles between the fixed ones


class Pace(NamedTuple):
    until_s: float = 0.0
    most_mps2: float = math.inf  # until then we accelerate no more than this,
    floor_mps: float = 0.0  # unless that takes us below this speed,
    wait_at_m: float = math.inf  # and do not pass this place
    hurry: float = 0.0  # 1 to use the limits rather than our liking, throughout

    def a_tick_later(self) -> "Pace":
        return self._replace(until_s=self.until_s - TICK_S) if self.until_s > TICK_S else Pace(hurry=self.hurry)

    @property
    def name(self) -> str:
        how_long = f" for {self.until_s:.1f} s" if math.isfinite(self.until_s) else ""
        if self == EMERGENCY:
            return "emergency stop"
        if self.until_s <= 0:
            return "hurry" if self.hurry else "drive on"
        if math.isfinite(self.wait_at_m):
            return f"wait at {self.wait_at_m:.0f} m{how_long}"
        if self.floor_mps:
            return f"slow to {self.floor_mps:.1f} m/s{how_long}"
        return f"{'brake at' if self.most_mps2 < 0 else 'accelerate at'} {abs(self.most_mps2):.1f} m/s2{how_long}"


DRIVE_ON = np.array([Pace()])
EMERGENCY = Pace(math.inf, -math.inf)  # beyond the limits of a plan, so it is always ruled out


def propose_paces(last: Pace, speed_mps: float, waiting_places_m: Sequence[float], car: Car) -> Floats:
    """One row per pace. The first drives on, and the last is the emergency stop."""
    paces = [Pace(), Pace(hurry=1.0)]
    if last.until_s > 0 and last != EMERGENCY:
        paces += [last, last._replace(hurry=1.0 - last.hurry)]
        for sign in (-1, 1):
            paces.append(last._replace(until_s=last.until_s + sign * _NUDGE_S))
            paces.append(last._replace(most_mps2=last.most_mps2 + sign * _NUDGE_MPS2))
    rows: list[tuple[float, ...]] = []
    for share in _SPEED_SHARES:
        rows += [(until_s, -car.decel_mps2, share * speed_mps, math.inf, 0.0) for until_s in _EASES_FOR_S[2:]]
    if speed_mps < 2 * _CRAWL_MPS:  # our own error is small then, so a tight spot may be passable
        rows += [(until_s, -car.decel_mps2, _CRAWL_MPS, math.inf, 0.0) for until_s in _CRAWLS_FOR_S]
    rows += [(until_s, math.inf, 0.0, place_m, 0.0) for place_m in waiting_places_m for until_s in _WAITS_FOR_S]
    return np.concatenate([_table(paces), _steady_rates(car), _table([*rows, EMERGENCY])])


def _table(rows: Sequence[tuple[float, ...]]) -> Floats:
    return np.fromiter(chain.from_iterable(rows), float).reshape(len(rows), -1)


@lru_cache(maxsize=4)
def _steady_rates(car: Car) -> Floats:
    mild_mps2 = _MILD_RATES_MPS2[-1]
    rates_mps2 = [car.accel_mps2 / 2, *_MILD_RATES_MPS2]
    rates_mps2 += [mild_mps2 - share * (car.hard_decel_mps2 + mild_mps2) for share in _BRAKING_SHARES]
    return _table([(until_s, rate_mps2, 0.0, math.inf, 0.0) for rate_mps2 in rates_mps2 for until_s in _EASES_FOR_S])
