"""One tick in real time: it begins and finishes on the loop, which goes on while it waits for the planner."""

from collections.abc import Callable
from dataclasses import dataclass

from smpc.controller.core import STUCK_AFTER_S, Begun, Tick
from smpc.controller.policy.gains import GainSet
from smpc.controller.service.foreground import Foreground
from smpc.controller.service.injection import Injector
from smpc.controller.service.recording.recorded_stack import Job, RecordedStack
from smpc.controller.service.stopwatch import Laps
from smpc.controller.stages import Stage

# From a tick's start.
BRIDGE_AFTER_S = 0.045  # without a plan, the last policy's command goes out. An urgent tick finishes here
WAITS_FOR_S = 0.09  # any tick finishes here
GIVES_UP_AFTER_S = 0.19  # the planner begins no further solve, so that it is free for the tick after next


@dataclass
class _Waiting:
    begun: Begun
    job: Job | None
    laps: Laps
    bridged: bool = False


class Ticker:
    def __init__(
        self,
        stack: RecordedStack,
        submit: Callable[[Callable[[], None]], None],
        foreground: Foreground,
        injector: Injector,
        clock: Callable[[], float],
    ) -> None:
        self._stack, self._submit, self._foreground = stack, submit, foreground
        self._injector, self._clock = injector, clock
        self._waiting: _Waiting | None = None
        self._last_job: tuple[Job, float] | None = None

    @property
    def is_open(self) -> bool:
        return self._waiting is not None

    def is_stuck(self, now_s: float) -> bool:
        job, asked_s = self._last_job or (None, now_s)
        return job is not None and job.answer is None and now_s - asked_s > STUCK_AFTER_S

    def begin(self, now_s: float, gain_set: GainSet | None, effort: int, laps: Laps) -> None:
        def in_time() -> bool:
            self._injector.before_solve()
            self._foreground.give_way_to_loop()
            return self._clock() - now_s < GIVES_UP_AFTER_S

        def lap(stage: Stage) -> None:
            laps.lap(stage)
            if stage not in (Stage.ESTIMATE, Stage.SUPERVISE):  # which are the loop's own
                self._foreground.give_way_to_loop()

        def plan(job: Job) -> None:
            self._foreground.give_way_to_loop()
            self._injector.before_plan()
            with laps.working():
                job.run()

        with laps.working():
            begun, job = self._stack.begin(now_s, gain_set, in_time, self._injector.name, lap, effort)
        self._waiting = _Waiting(begun, job, laps)
        if job:
            self._last_job = job, now_s
            self._foreground.set_planning(True)
            self._submit(lambda: plan(job))

    def tend(self, now_s: float, at_once: bool = False) -> Tick | None:
        """The tick, if it finishes now."""
        if (waiting := self._waiting) is None:
            return None
        waited_s = now_s - waiting.begun.time_s
        is_due = at_once or waited_s >= (BRIDGE_AFTER_S if waiting.begun.is_urgent else WAITS_FOR_S)
        if is_due or waiting.job is None or waiting.job.answer:
            self._waiting = None
            self._foreground.set_planning(False)
            with waiting.laps.working():
                return self._stack.finish()
        if waited_s >= BRIDGE_AFTER_S and not waiting.bridged:
            waiting.bridged = True
            self._stack.bridge()
        return None
