"""Who may have the interpreter: the loop first, then the planner, and the other threads last.

Each system call hands the interpreter lock to any thread that wants it. Reading a busy bus takes several per frame, so
beside a busy thread the loop would fall behind its inputs.
"""

import threading

_LONGEST_WAIT_S = 0.1


class Foreground:
    def __init__(self, longest_wait_s: float = _LONGEST_WAIT_S) -> None:
        self._longest_wait_s, self._is_planning = longest_wait_s, False
        self._loop_sleeps, self._all_sleep, self._alarm = threading.Event(), threading.Event(), threading.Event()
        self.close()

    def sleep(self, seconds: float) -> None:
        """The loop's. It counts as busy from its first sleep until `close`, but for these."""
        self._loop_sleeps.set()
        if not self._is_planning:
            self._all_sleep.set()
        self._alarm.wait(seconds)
        self._alarm.clear()
        self._loop_sleeps.clear()
        self._all_sleep.clear()

    def wake_loop(self) -> None:
        self._alarm.set()

    def set_planning(self, is_planning: bool) -> None:
        """For the loop, while a tick waits for its plan."""
        self._is_planning = is_planning

    def give_way_to_loop(self) -> None:
        """For other threads, between pieces of their work."""
        if not self._loop_sleeps.is_set():
            self._loop_sleeps.wait(self._longest_wait_s)

    def give_way(self) -> None:
        """To the planner too."""
        if not self._all_sleep.is_set():
            self._all_sleep.wait(self._longest_wait_s)

    def close(self) -> None:
        self._loop_sleeps.set()
        self._all_sleep.set()
