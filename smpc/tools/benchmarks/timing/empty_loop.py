"""The service's scheduler with nothing to do, in a process beside it: what the computer itself allows."""

import gc
import multiprocessing
import time
from multiprocessing.connection import Connection
from typing import NamedTuple

from smpc.controller.service.realtime import RealTime, Wishes
from smpc.controller.service.scheduler import Timing, run_schedule


class Wake(NamedTuple):
    time_s: float
    late_s: float
    worst_frame_gap_s: float = 0.0  # so far


class _Nothing:
    def __init__(self, pipe: Connection) -> None:
        self.timing, self.wakes, self._pipe, self._finished = Timing(), list[Wake](), pipe, False

    def poll(self, now_s: float) -> None: ...

    def frame(self, now_s: float) -> None: ...

    def tick(self, now_s: float) -> None:
        self.wakes.append(Wake(now_s, self.timing.wake_late_s, self.timing.worst_frame_gap_s))
        self._finished = self._pipe.poll()  # also once the bench has died

    def finished(self) -> bool:
        return self._finished


def _run(pipe: Connection, other_end: Connection, priority: int | None) -> None:
    other_end.close()
    gc.disable()
    RealTime(Wishes(priority)).acquire()
    jobs = _Nothing(pipe)
    run_schedule(jobs, jobs.timing, time.monotonic, time.sleep)
    pipe.send(jobs.wakes)


class EmptyLoop:
    def __init__(self, priority: int | None) -> None:
        context = multiprocessing.get_context("fork")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_run, args=(theirs, self._pipe, priority), daemon=True)
        self._process.start()
        theirs.close()

    def finish(self) -> list[Wake]:
        self._pipe.send("finish")
        return self._pipe.recv()

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()
