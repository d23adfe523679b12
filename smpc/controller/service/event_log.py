"""Structured log lines, written by a thread of their own so that a full pipe cannot stall the car."""

import contextlib
import threading
from collections import deque
from typing import Any, TextIO

import structlog

from smpc.controller.service.journal import Journal

_CAPACITY = 2000
_DRAIN_EVERY_S = 0.05


class EventLog:
    """Entries of the journal, if one is given and takes them; else JSON lines, or readable ones on a terminal."""

    def __init__(self, stream: TextIO, journal: Journal | None = None) -> None:
        self.dropped = 0
        self._journal = journal
        self._queue: deque[tuple[str, str, dict[str, Any]]] = deque()
        self._closed = threading.Event()
        renderer: Any = structlog.dev.ConsoleRenderer() if stream.isatty() else structlog.processors.JSONRenderer()
        self._logger = structlog.wrap_logger(
            structlog.WriteLogger(stream),
            processors=[structlog.processors.add_log_level, structlog.processors.TimeStamper("iso"), renderer],
        )
        self._thread = threading.Thread(target=self._drain, name="event-log", daemon=True)
        self._thread.start()

    def add(self, level: str, event: str, **fields: Any) -> None:
        if len(self._queue) < _CAPACITY:
            self._queue.append((level, event, fields))
        else:
            self.dropped += 1

    def _drain(self) -> None:
        closing = False
        while not closing:
            closing = self._closed.wait(_DRAIN_EVERY_S)
            while self._queue:
                self._write(*self._queue.popleft())

    def _write(self, level: str, event: str, fields: dict[str, Any]) -> None:
        if self._journal:
            with contextlib.suppress(OSError):
                self._journal.write(level, event, fields)
                return
        with contextlib.suppress(OSError):
            getattr(self._logger, level)(event, **fields)

    def close(self) -> None:
        self._closed.set()
        self._thread.join(timeout=2.0)
