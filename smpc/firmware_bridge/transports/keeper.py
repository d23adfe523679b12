"""Opening and closing a device can block, so a thread of its own looks after each."""

import threading
from collections.abc import Callable

EVERY_S = 0.25


class Keeper:
    def __init__(self, tend: Callable[[], None]) -> None:
        """`tend` must not raise."""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(tend,), name="smpc-keeper", daemon=True)
        self._thread.start()

    def _run(self, tend: Callable[[], None]) -> None:
        while not self._closing.wait(EVERY_S):
            tend()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(3.0)
