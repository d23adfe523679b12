"""Input that has waited in a queue must not pass for fresh."""

_PROMPT_S = 0.06


class Backlog:
    """Behind a flood or a stall, all we know is that the input came after the queue was last empty."""

    def __init__(self) -> None:
        self.full_reads = 0
        self._empty_s: float | None = None

    def arrival_s(self, now_s: float, emptied: bool) -> float:
        arrival_s = now_s if self._empty_s is None or now_s - self._empty_s < _PROMPT_S else self._empty_s
        if emptied or self._empty_s is None:
            self._empty_s = now_s
        self.full_reads += not emptied
        return arrival_s
