"""Where the time of each tick goes, for the `timing` log lines."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from smpc.controller.core import Tick
from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.problem import Status
from smpc.controller.settings import TICK_S
from smpc.controller.stages import Stage


class Laps:
    """Of one tick. A plan that comes late still writes here, and so spoils no later tick's."""

    def __init__(self, now_s: float, clock: Callable[[], float], processor_clock: Callable[[], float]) -> None:
        self.started_s = self.ended_s = now_s
        self.stages_ms: dict[str, float] = {}
        self.processor_s: list[float] = []  # of each spell of work
        self._clock, self._processor_clock = clock, processor_clock

    def lap(self, stage: Stage) -> None:
        before_s, self.ended_s = self.ended_s, self._clock()
        self.stages_ms[stage.value] = _ms(self.ended_s - before_s)

    @contextmanager
    def working(self) -> Iterator[None]:
        """Counts the calling thread's time on the processor."""
        from_s = self._processor_clock()
        yield
        self.processor_s.append(self._processor_clock() - from_s)


class Stopwatch:
    def __init__(self, clock: Callable[[], float], processor_clock: Callable[[], float] = time.thread_time) -> None:
        self.collections_in_ticks = 0
        self._clock, self._processor_clock = clock, processor_clock
        self._laps: Laps | None = None
        self._line: dict[str, Any] = {}

    def start(self, now_s: float) -> Laps:
        self._laps = Laps(now_s, self._clock, self._processor_clock)
        return self._laps

    def stop(self, tick: Tick, gain_set: GainSet | None, wake_late_s: float, injected: str | None) -> None:
        laps, self._laps = self._laps, None
        assert laps
        laps.lap(Stage.RECORD)
        taken_s, processor_s = laps.ended_s - laps.started_s, sum(laps.processor_s)
        self._line = {
            "t": tick.time_s,
            "state": tick.state.value,
            "injected": injected,
            "joint_modes": len(tick.intent.plan.solution.eta) if tick.intent else 0,
            "plan_late": tick.status is Status.LATE,
            "wake_late_ms": _ms(wake_late_s),
            "tick_ms": _ms(taken_s),
            "waiting_ms": _ms(max(taken_s - processor_s, 0.0)),
            "processor_ms": _ms(processor_s),
            "stages_ms": dict(laps.stages_ms),
            "gain_age_ticks": round((tick.ego.time_s - gain_set.time_s) / TICK_S) if gain_set and tick.ego else None,
        }

    def line(self, fix_s: float | None, sent_s: float, collecting_s: float) -> dict[str, Any]:
        """Of the last tick, once its first frame has left."""
        latency_ms = None if fix_s is None else _ms(sent_s - fix_s)
        return self._line | {"sensor_to_wire_ms": latency_ms, "collect_ms": _ms(collecting_s)}

    def on_collection(self, phase: str, info: dict[str, int]) -> None:
        """For gc.callbacks. A collection in any thread holds up the tick."""
        self.collections_in_ticks += self._laps is not None and phase == "start"


def _ms(seconds: float) -> float:
    return round(1e3 * seconds, 3)
