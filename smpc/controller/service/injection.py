"""Faults inside the service, for the bench to ask for. They work only where no real car can move."""

import errno
import os
import threading
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smpc.controller.arrays import Bools, Floats
from smpc.controller.planning.smpc_planner import Solver
from smpc.controller.policy.feedforward import Slack
from smpc.controller.policy.gain_search import search_gains
from smpc.controller.policy.gains import GainSet
from smpc.controller.policy.problem import Problem, Solution, Status

SOLVER_FAULTS = ("solver-infeasible", "solver-raises", "solver-nan")
WORKER_RESTS = "worker-rests"  # it gets no snapshot
NAMES = (
    *SOLVER_FAULTS,
    "solver-slow",
    "tick-stalls",
    "tick-stalls-often",
    "tick-hangs",
    "loop-hangs",
    "worker-hangs",
    "worker-dies",
    WORKER_RESTS,
    "clock-step",
    "disk-full",
    "disk-stalls",
    "none",
)
CLOCK_STEP_S = -3600.0
_SLOW_S = 0.2
_STALL_S, _STALLS_EVERY = 0.15, 10


def faulty_solver(name: str | None, solver: Solver) -> Solver:
    def solve(problem: Problem, sigmas: Floats, slack: Slack, expected: Bools | None) -> Solution:
        if name == "solver-raises":
            raise FloatingPointError("injected")
        solution = solver(problem, sigmas, slack, expected)
        if name == "solver-nan":
            return replace(solution, trajectory=solution.trajectory * np.nan)
        return replace(solution, status=Status.INFEASIBLE) if slack is Slack.NONE else solution

    return solve if name in SOLVER_FAULTS else solver


class Injector:
    """Holds the present fault. Those of the worker and the clock strike once, as does `tick-stalls`."""

    def __init__(self) -> None:
        self.name: str | None = None
        self._plans = 0  # since it was set

    def set(self, name: str) -> None:
        self.name, self._plans = None if name == "none" else name, 0
        if name == "clock-step":  # of this process only
            wall_clock = time.time
            time.time = lambda: wall_clock() + CLOCK_STEP_S

    def before_tick(self) -> None:
        if self.name == "loop-hangs":
            threading.Event().wait()

    def before_plan(self) -> None:
        name, plans, self._plans = self.name, self._plans, self._plans + 1
        if name == "tick-hangs":
            threading.Event().wait()
        # A stall takes up two ticks.
        if (name == "tick-stalls" and plans == 0) or (name == "tick-stalls-often" and plans % (_STALLS_EVERY - 1) == 0):
            time.sleep(_STALL_S)

    def before_solve(self) -> None:
        if self.name == "solver-slow":
            time.sleep(_SLOW_S)

    def before_write(self) -> None:
        while self.name == "disk-stalls":
            time.sleep(0.05)
        if self.name == "disk-full":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def search(
        self, problem: Problem, previous: GainSet | None, rounds: int, keep_going: Callable[[], bool]
    ) -> GainSet:
        if (name := self.name) in ("worker-hangs", "worker-dies"):
            self.name = None
            if name == "worker-dies":
                raise FloatingPointError("injected")
            threading.Event().wait()
        return search_gains(problem, previous, rounds, keep_going)
