"""Time that a virtual machine's host gives to others. It can stall the service and leave the bench untouched."""

import os
from pathlib import Path

_STEAL_FIELD = 8
_UNIT_S = 1 / os.sysconf("SC_CLK_TCK")


class StolenTime:
    """The most that one processor lost between two looks."""

    def __init__(self, counters: Path = Path("/proc/stat")) -> None:
        self.worst_s, self._counters = 0.0, counters
        self._before = self._read()

    def look(self) -> None:
        now = self._read()
        lost = (count - self._before.get(name, count) for name, count in now.items())
        self.worst_s, self._before = max(self.worst_s, _UNIT_S * max(lost, default=0)), now

    def _read(self) -> dict[str, int]:
        try:
            lines = (line.split() for line in self._counters.read_text().splitlines() if line.startswith("cpu"))
        except OSError:
            return {}
        return {fields[0]: int(fields[_STEAL_FIELD]) for fields in lines if fields[0] != "cpu"}
