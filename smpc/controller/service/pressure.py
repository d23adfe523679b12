"""Chooses how much a plan may do, from how long the last ones took on the wall clock."""

from collections import deque

from smpc.controller.planning.effort import EFFORTS

_SLOW_S, _SLOW_OF_LAST = 0.05, (2, 5)  # so many of so many. One alone may be a stall, which less work does not mend
_QUICK_S, _QUICK_TICKS = 0.025, 30


class Pressure:
    def __init__(self) -> None:
        self.effort = 0  # a place in EFFORTS
        self._taken_s: deque[float] = deque(maxlen=_QUICK_TICKS)

    def note(self, taken_s: float) -> bool:
        """From a tick's start to its plan, or to when it gave up waiting. Returns whether the effort changes."""
        self._taken_s.append(taken_s)
        most_slow, of_last = _SLOW_OF_LAST
        if sum(each_s > _SLOW_S for each_s in list(self._taken_s)[-of_last:]) >= most_slow:
            wanted = min(self.effort + 1, len(EFFORTS) - 1)
        elif len(self._taken_s) == _QUICK_TICKS and max(self._taken_s) < _QUICK_S:
            wanted = max(self.effort - 1, 0)
        else:
            return False
        changes, self.effort = wanted != self.effort, wanted
        self._taken_s.clear()
        return changes
