"""The gain worker without a thread, for simulation and playback: its gains are adopted exactly one tick later."""

from smpc.controller.policy.gain_search import search_gains
from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.problem import Problem
from smpc.controller.policy.socp.solve import socp_gains


class InlineWorker:
    def __init__(self) -> None:
        self.latest: GainSet | None = None

    def submit(self, problem: Problem | None) -> None:
        if problem is not None:
            search = socp_gains if problem.settings.gain_source == "socp" else search_gains
            self.latest = search(problem, self.latest, problem.settings.gain_rounds)
