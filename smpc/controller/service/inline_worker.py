"""The gain worker without a thread, for simulation and playback: its gains are adopted exactly one tick later."""

from smpc.controller.policy.gain_search import search_gains
from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.problem import Problem


class InlineWorker:
    def __init__(self) -> None:
        self.latest: GainSet | None = None

    def submit(self, problem: Problem | None) -> None:
        if problem is not None:
            self.latest = search_gains(problem, self.latest, problem.settings.gain_rounds)
