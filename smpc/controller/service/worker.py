"""The gain worker's thread. It reads an immutable snapshot and publishes an immutable gain set."""

import threading
from collections.abc import Callable

from smpc.controller.policy.gain_search import search_gains
from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.problem import Problem
from smpc.controller.settings import TICK_S

Search = Callable[[Problem, GainSet | None, int, Callable[[], bool]], GainSet]

MAX_ABANDONED = 3
HUNG_AFTER_S = 2.0
_IDLE_BEFORE_TICK_S = 0.1 * TICK_S  # so that it is off the interpreter lock when the next tick starts
_AT_LEAST_S = 0.25 * TICK_S  # however long the tick took, or the gains would never improve
_RESTART_AFTER_S = 0.5


class _Thread:
    """A thread cannot be killed, so a hung one is left behind with this state of its own."""

    def __init__(self, search: Search, clock: Callable[[], float], give_way: Callable[[], None]) -> None:
        self.latest: GainSet | None = None
        self.error = ""
        self.busy_since_s: float | None = None
        self.job: tuple[Problem, float] | None = None  # and when the next tick is due
        self.wake = threading.Event()
        self.stopped = False
        self.started_s = clock()
        self._search, self._clock, self._give_way = search, clock, give_way
        self.thread = threading.Thread(target=self._run, name="gain-worker", daemon=True)
        self.thread.start()

    def _run(self) -> None:
        try:
            while self.wake.wait() and not self.stopped:
                self.wake.clear()
                self._give_way()
                if job := self.job:
                    (problem, due_s), self.busy_since_s = job, self._clock()
                    in_time = self._budget(due_s - _IDLE_BEFORE_TICK_S)
                    self.latest = self._search(problem, self.latest, problem.settings.gain_rounds, in_time)
                    self.busy_since_s = None
        except Exception as error:
            self.error = f"{type(error).__name__}: {error}"

    def _budget(self, until_s: float) -> Callable[[], bool]:
        """Says yes while a piece of work as long as the longest so far would still end in time."""
        started_s = asked_s = self._clock()
        longest_s = 0.0

        def in_time() -> bool:
            nonlocal asked_s, longest_s
            longest_s = max(longest_s, self._clock() - asked_s)
            self._give_way()
            asked_s = self._clock()
            return not self.stopped and (asked_s < started_s + _AT_LEAST_S or asked_s + longest_s < until_s)

        return in_time

    def stop(self) -> None:
        self.stopped = True
        self.wake.set()


class GainWorker:
    """No call waits for the thread."""

    def __init__(
        self, clock: Callable[[], float], search: Search = search_gains, give_way: Callable[[], None] = lambda: None
    ) -> None:
        self.restarts = 0
        self._clock, self._search, self._give_way = clock, search, give_way
        self._abandoned = 0
        self._thread = _Thread(search, clock, give_way)

    @property
    def latest(self) -> GainSet | None:
        return self._thread.latest

    def submit(self, problem: Problem, next_tick_s: float | None = None) -> None:
        """Replaces a snapshot that has not been started on."""
        self._thread.job = problem, self._clock() + TICK_S if next_tick_s is None else next_tick_s
        self._thread.wake.set()

    def supervise(self) -> str | None:
        """Restarts a dead or hung thread, and then says why."""
        old, now_s = self._thread, self._clock()
        if not old.thread.is_alive():
            if now_s - old.started_s < _RESTART_AFTER_S:
                return None
            reason = old.error or "it ended"
        elif (since_s := old.busy_since_s) is not None and now_s - since_s > HUNG_AFTER_S:
            if self._abandoned >= MAX_ABANDONED:
                return None
            self._abandoned += 1
            reason = f"busy for {now_s - since_s:.1f} s"
        else:
            return None
        old.stop()
        self._thread = _Thread(self._search, self._clock, self._give_way)
        self.restarts += 1
        return reason

    def close(self) -> None:
        self._thread.stop()
        self._thread.thread.join(timeout=1.0)
