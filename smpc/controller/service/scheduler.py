"""Runs the service's jobs on absolute deadlines, so lateness never accumulates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from smpc.controller.settings import FRAME_S, TICK_S

POLL_S = 0.005
FRAME_PHASE_S = 0.015  # a usual tick ends before this frame is due, so its command need not wait for the next


class Jobs(Protocol):
    def poll(self, now_s: float) -> None: ...
    def tick(self, now_s: float) -> None: ...
    def frame(self, now_s: float) -> None: ...
    def finished(self) -> bool: ...


@dataclass
class Timing:
    ticks: int = 0
    missed_deadlines: int = 0  # ticks that were skipped, held the loop up past the next, or got no plan in time
    worst_wake_late_s: float = 0.0
    worst_frame_gap_s: float = 0.0
    wake_late_s: float = 0.0  # of the latest tick


def run_schedule(jobs: Jobs, timing: Timing, clock: Callable[[], float], sleep: Callable[[float], None]) -> None:
    """After a stall each job runs once and rejoins its grid; nothing is made up in a burst."""
    start_s = clock()
    ticks = frames = 0
    last_frame_s = start_s
    while not jobs.finished():
        jobs.poll(clock())
        if (now_s := clock()) >= (due_s := start_s + ticks * TICK_S):
            timing.wake_late_s = now_s - due_s
            jobs.tick(now_s)
            overrun = int((clock() - due_s) / TICK_S)
            timing.ticks += 1
            timing.missed_deadlines += overrun
            timing.worst_wake_late_s = max(timing.worst_wake_late_s, timing.wake_late_s)
            ticks += 1 + overrun
        if (now_s := clock()) >= (due_s := start_s + FRAME_PHASE_S + frames * FRAME_S):
            jobs.frame(now_s)
            timing.worst_frame_gap_s = max(timing.worst_frame_gap_s, now_s - last_frame_s)
            last_frame_s = now_s
            frames += 1 + int((now_s - due_s) / FRAME_S)
        wake_s = start_s + min(ticks * TICK_S, FRAME_PHASE_S + frames * FRAME_S)
        sleep(min(max(wake_s - clock(), 0.0), POLL_S))
