"""Counts where a playback differs from its log."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Comparison:
    tolerance: float
    ticks_compared: int = 0
    ticks_different: int = 0
    frames_compared: int = 0
    first_difference: dict[str, Any] | None = None
    largest: dict[str, float] = field(default_factory=lambda: {"accel_mps2": 0.0, "yaw_rate_radps": 0.0})
    _last_different: int = -1

    def compare(self, tick: int, time_s: float, name: str, logged: Any, replayed: Any) -> None:
        numbers = isinstance(logged, float) and isinstance(replayed, float)
        if numbers and name in self.largest:
            self.largest[name] = max(self.largest[name], abs(logged - replayed))
        if logged == replayed or (numbers and abs(logged - replayed) <= self.tolerance):
            return
        self.ticks_different += tick != self._last_different
        self._last_different = tick
        where = {"tick": tick, "time_s": round(time_s, 3), "field": name}
        self.first_difference = self.first_difference or {**where, "logged": logged, "replayed": replayed}

    def summary(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}
