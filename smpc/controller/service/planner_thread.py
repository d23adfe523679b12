"""The thread that plans, so that frames and inputs need not wait for it."""

import threading
from collections.abc import Callable
from queue import SimpleQueue

NAME = "planner"


class PlannerThread:
    """It has one job at a time, since the core asks no new question before the last is answered."""

    def __init__(self, on_done: Callable[[], None]) -> None:
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._on_done = on_done
        threading.Thread(target=self._run, name=NAME, daemon=True).start()

    def submit(self, job: Callable[[], None]) -> None:
        self._jobs.put(job)

    def _run(self) -> None:
        while job := self._jobs.get():
            job()
            self._on_done()

    def close(self) -> None:
        self._jobs.put(None)
