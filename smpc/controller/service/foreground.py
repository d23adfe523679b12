"""Lets the other threads stand back while the scheduler works.

Each system call hands the interpreter lock to any thread that wants it. Reading a busy bus takes several per frame, so
beside a busy thread the scheduler would fall behind its inputs.
"""

from collections.abc import Callable

_ASK_EVERY_S = 0.0005
_MOST_ASKS = 200


class Foreground:
    """One flag with one writer, so the scheduler takes no lock."""

    def __init__(self, sleep: Callable[[float], None]) -> None:
        self._sleep, self._busy = sleep, False

    def sleep(self, seconds: float) -> None:
        """The scheduler's. It counts as busy from its first sleep until `close`, but for these."""
        self._busy = False
        self._sleep(seconds)
        self._busy = True

    def give_way(self) -> None:
        """For other threads, between pieces of their work. It waits for about a tick at most."""
        for _ in range(_MOST_ASKS):
            if not self._busy:
                return
            self._sleep(_ASK_EVERY_S)

    def close(self) -> None:
        self._busy = False
