"""Where the gains of a playback come from."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any, Protocol

from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.inline_worker import InlineWorker
from smpc.controller.policy.problem import Problem
from smpc.controller.service.recording.tick_detail import rebuild_gains
from smpc.controller.settings import TICK_S

_SNAPSHOTS_KEPT = 20  # the service gives up on a search long before so many ticks have passed


class GainSource(Protocol):
    @property
    def latest(self) -> GainSet | None:
        """What the next tick is given."""

    def on_logged(self, logged: Mapping[str, Any] | None) -> None:
        """The log adopted this set here."""

    def on_snapshot(self, problem: Problem | None) -> None:
        """A replayed tick has posed this problem."""


class LoggedGains:
    """The log's own. Their numbers have a meaning only to the code that wrote them."""

    def __init__(self) -> None:
        self.latest: GainSet | None = None

    def on_logged(self, logged: Mapping[str, Any] | None) -> None:
        self.latest = rebuild_gains(logged) if logged else None

    def on_snapshot(self, problem: Problem | None) -> None:
        pass


class GainsOfEveryTick:
    """Searched again after every tick, as in a simulation."""

    def __init__(self) -> None:
        self._worker = InlineWorker()

    @property
    def latest(self) -> GainSet | None:
        return self._worker.latest

    def on_logged(self, logged: Mapping[str, Any] | None) -> None:
        pass

    def on_snapshot(self, problem: Problem | None) -> None:
        self._worker.submit(problem)


class GainsAtLoggedTimes:
    """Searched again, for the ticks that the log's worker took up, and adopted when the log adopted them.

    So a worker that was late or dead is late or dead again, and yet no number of a logged set is read.
    """

    def __init__(self) -> None:
        self._worker = InlineWorker()
        self._snapshots: deque[Problem] = deque(maxlen=_SNAPSHOTS_KEPT)

    @property
    def latest(self) -> GainSet | None:
        return self._worker.latest

    def on_logged(self, logged: Mapping[str, Any] | None) -> None:
        if not logged:
            self._worker = InlineWorker()
            return
        until_s = logged.get("snapshot_s", math.inf) + TICK_S / 2
        taken_up = None
        while self._snapshots and self._snapshots[0].time_s < until_s:
            taken_up = self._snapshots.popleft()
        self._worker.submit(taken_up)

    def on_snapshot(self, problem: Problem | None) -> None:
        if problem is not None:
            self._snapshots.append(problem)
