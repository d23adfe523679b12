"""One vehicle's recorded motion."""

import math
from dataclasses import dataclass

from smpc.controller.arrays import Floats, cached, wrap_angle
from smpc.firmware_bridge.messages import RoadUser, Track


@dataclass(frozen=True, eq=False)
class Recording:
    id: str
    length_m: float
    width_m: float
    times_s: Floats
    states: Floats  # (n, 4): x, y, yaw, speed
    parked: bool = False  # there for all time
    kind: RoadUser | None = None

    @cached
    def span_s(self) -> tuple[float, float]:
        return (-math.inf, math.inf) if self.parked else (float(self.times_s[0]), float(self.times_s[-1]))

    def at(self, time_s: float) -> Track | None:
        """None before it appears and after it vanishes."""
        first_s, last_s = self.span_s
        if not first_s - 1e-6 <= time_s <= last_s + 1e-6:
            return None
        after = min(int(self.times_s.searchsorted(time_s - 1e-6)), len(self.times_s) - 1)
        state = self.states[after]
        if after and (early_s := self.times_s.item(after) - time_s) > 1e-6:
            change = state - self.states[after - 1]
            change[2] = wrap_angle(change[2])
            state = state - change * early_s / (self.times_s[after] - self.times_s[after - 1])
        x_m, y_m, yaw_rad, speed_mps = state.tolist()
        return Track(self.id, x_m, y_m, yaw_rad, speed_mps, self.length_m, self.width_m, kind=self.kind)
