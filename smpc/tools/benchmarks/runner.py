"""Many runs on every core, and their statistics."""

import math
import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

import numpy as np
from scipy.special import stdtrit

from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.outcome import Outcome
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.world.by_name import open_world

Job = TypeVar("Job")
Result = TypeVar("Result")
Progress = Callable[[float], None]

# In the paper a controller that finds no plan brakes and then carries on, so no baseline is lost to one latch.
AS_IN_THE_PAPER = ("safety.fallback_latches=false",)
# Of lane-change, where each of the two drivers keeps its lane or changes it.
FOUR_MODES = ("prediction.keep_probability={leader: 0.5, trailer: 0.5}",)
# Drivers who may begin any manoeuvre at any moment, so that no mode becomes unlikely enough to drop.
NINE_MODES = ("prediction.switch_per_s=5", "prediction.change_odds=0.25")


def rig_for(scenario: str, seed: int, overrides: Sequence[str]) -> Rig:
    return Rig(open_world(scenario, seed, [*AS_IN_THE_PAPER, *overrides]))


def drive(scenario: str, seed: int, overrides: Sequence[str]) -> Outcome:
    return run_lockstep(rig_for(scenario, seed, overrides))


def on_all_cores(work: Callable[[Job], Result], jobs: Sequence[Job], advance: Progress) -> list[Result]:
    results: list[Result] = []
    pool = ProcessPoolExecutor(min(len(os.sched_getaffinity(0)), len(jobs)), multiprocessing.get_context("spawn"))
    try:
        for result in pool.map(work, jobs):
            results.append(result)
            advance(len(results) / len(jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def mean_and_interval(values: Sequence[float | None]) -> tuple[float | None, float | None]:
    """The mean of those that are known, and the half-width of its 95 % interval by Student's t."""
    known = np.array([value for value in values if value is not None])
    if len(known) < 2:
        return float(known[0]) if len(known) else None, None
    half = stdtrit(len(known) - 1, 0.975) * known.std(ddof=1) / math.sqrt(len(known))
    return round(float(known.mean()), 4), round(float(half), 4)


def wilson_interval(count: int, total: int) -> tuple[float, float]:
    """95 %, for a share; it stays honest at zero counts."""
    z2 = 1.96**2
    centre = (count + z2 / 2) / (total + z2)
    half = math.sqrt(z2 * (count * (total - count) / total + z2 / 4)) / (total + z2)
    return round(max(centre - half, 0.0), 4), round(min(centre + half, 1.0), 4)
