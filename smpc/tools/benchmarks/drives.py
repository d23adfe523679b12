"""A lock-step drive as a job of a campaign."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.outcome import Outcome
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.world.by_name import open_world
from smpc.hil_tests.world.highway_env import CAR_M, DURATIONS_S
from smpc.hil_tests.world.on_map import traffic_scenario
from smpc.tools.campaign.job import Job, Result

# In the paper a controller that finds no plan brakes and then carries on, so no baseline is lost to one latch.
AS_IN_THE_PAPER = ("safety.fallback_latches=false",)
# The lane predictor gives the paper's few modes, and the same ones at every tick.
PAPERS_MODES = ("prediction.predictor=lanes",)
# Of lane-change, where each of the two drivers keeps its lane or changes it.
FOUR_MODES = (*PAPERS_MODES, "prediction.keep_probability={leader: 0.5, trailer: 0.5}")
# Drivers who may begin any manoeuvre at any moment, so that no mode becomes unlikely enough to drop.
NINE_MODES = (*PAPERS_MODES, "prediction.switch_per_s=5", "prediction.change_odds=0.25")


def rig_for(scenario: str | Path, seed: int, overrides: Sequence[str]) -> Rig:
    return Rig(open_world(str(scenario), seed, [*AS_IN_THE_PAPER, *overrides]))


def drive(scenario: str | Path, seed: int, overrides: Sequence[str]) -> Outcome:
    return run_lockstep(rig_for(scenario, seed, overrides))


def drive_job(
    name: str, measure: Callable[..., Any], scenario: str | Path, seed: int, overrides: Sequence[str], *more: Any
) -> Job:
    """`measure(scenario, seed, overrides, *more)` drives, and gives the figures. A path is a CommonRoad file."""
    check_settings(scenario, overrides)
    given = f"./{scenario}" if str(scenario).startswith("-") else str(scenario)
    words = ["sim", given, "--seed", str(seed), *set_flags([*AS_IN_THE_PAPER, *overrides])]
    return Job(name, measure, (scenario, seed, overrides, *more), tuple(words))


def set_flags(overrides: Sequence[str]) -> list[str]:
    return [word for override in overrides for word in ("--set", override)]


def check_settings(scenario: str | Path, overrides: Sequence[str]) -> None:
    """Before the campaign, so that a bad `--set` is one message, and not a thousand failed runs."""
    outside = isinstance(scenario, Path) or scenario in DURATIONS_S
    _check(None if outside else str(scenario), tuple(overrides))


@lru_cache(maxsize=64)
def _check(built_in: str | None, overrides: tuple[str, ...]) -> None:
    if built_in:
        open_world(built_in, 0, overrides)
    else:
        traffic_scenario(CAR_M, 1.0, overrides)


def values_of(results: Sequence[Result]) -> list[Any]:
    """Of the runs that came to their end."""
    return [result.value for result in results if result.done]


def as_row(result: Result) -> dict[str, Any]:
    """A run's figures, or the cause of its having none."""
    return (
        result.value if result.done else {"ending": result.ending.value, "failures": result.failures, "passed": False}
    )
