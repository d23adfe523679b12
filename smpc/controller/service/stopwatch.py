"""Where the time of each tick goes, for the `timing` log lines."""

import time
from collections.abc import Callable
from typing import Any

from smpc.controller.core import Tick
from smpc.controller.policy.gains import GainSet
from smpc.controller.settings import TICK_S
from smpc.controller.stages import Stage


class Stopwatch:
    def __init__(self, clock: Callable[[], float], processor_clock: Callable[[], float] = time.thread_time) -> None:
        self.collections_in_ticks = 0
        self._clock, self._processor_clock = clock, processor_clock
        self._running = False
        self._started_s = self._lap_s = self._processor_s = 0.0
        self._stages_ms: dict[str, float] = {}
        self._line: dict[str, Any] = {}

    def start(self, now_s: float) -> None:
        self._running, self._stages_ms = True, {}
        self._started_s = self._lap_s = now_s
        self._processor_s = self._processor_clock()

    def lap(self, stage: Stage) -> None:
        before_s, self._lap_s = self._lap_s, self._clock()
        self._stages_ms[stage.value] = _ms(self._lap_s - before_s)

    def stop(self, tick: Tick, gain_set: GainSet | None, wake_late_s: float, injected: str | None) -> None:
        self.lap(Stage.RECORD)
        self._running, taken_s = False, self._lap_s - self._started_s
        self._line = {
            "t": tick.time_s,
            "state": tick.state.value,
            "injected": injected,
            "joint_modes": len(tick.intent.plan.solution.eta) if tick.intent else 0,
            "wake_late_ms": _ms(wake_late_s),
            "tick_ms": _ms(taken_s),
            "waiting_ms": _ms(max(taken_s - (self._processor_clock() - self._processor_s), 0.0)),
            "stages_ms": self._stages_ms,
            "gain_age_ticks": round((tick.ego.time_s - gain_set.time_s) / TICK_S) if gain_set and tick.ego else None,
        }

    def line(self, fix_s: float | None, sent_s: float, collecting_s: float) -> dict[str, Any]:
        """Of the last tick, once its first frame has left."""
        latency_ms = None if fix_s is None else _ms(sent_s - fix_s)
        return self._line | {"sensor_to_wire_ms": latency_ms, "collect_ms": _ms(collecting_s)}

    def on_collection(self, phase: str, info: dict[str, int]) -> None:
        """For gc.callbacks. A collection in any thread holds up the tick."""
        self.collections_in_ticks += self._running and phase == "start"


def _ms(seconds: float) -> float:
    return round(1e3 * seconds, 3)
