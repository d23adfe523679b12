"""The tick among 80 moving vehicles, and the refusal past the limit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smpc.controller.core import Tick
from smpc.controller.files.text import InputError
from smpc.controller.settings import TICK_S
from smpc.deploy.self_test import finds_a_plan
from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.outcome import Outcome
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.suites.crowd import VEHICLES, crowd
from smpc.tools.benchmarks.drives import set_flags
from smpc.tools.campaign.job import Ending, Job
from smpc.tools.campaign.runner import Progress, Runner

_REPEATS = 3


def bench_crowd(runner: Runner, seed: int, overrides: Sequence[str], advance: Progress) -> dict[str, Any]:
    """One job, since drives side by side would spoil each other's times."""
    words = "bench", "traffic", "--part", "crowd", "--seed", str(seed), *set_flags(overrides)
    (result,) = runner.run([Job(f"crowd, seed {seed}", _measure, (seed, overrides), words)], advance)
    if result.ending is Ending.REFUSED:
        raise InputError(result.cause)
    return result.value if result.done else {"rows": [], "passed": False}


def _measure(seed: int, overrides: Sequence[str]) -> dict[str, Any]:
    """In lock-step, with the default settings. Repeats do the same work, so a tick's least time is free of noise."""
    predicted, outcomes = [0], list[Outcome]()

    def on_tick(tick: Tick) -> None:
        predicted.append(len(tick.intent.forecasts) if tick.intent else 0)

    finds_a_plan()  # loads the kernels, as the service does before it is ready
    for _ in range(_REPEATS):
        outcomes.append(run_lockstep(Rig(crowd(seed, overrides)), on_tick))
    summary = outcomes[0].summary()
    times_ms = np.array([[record.tick_ms for record in outcome.records] for outcome in outcomes])
    over = run_lockstep(Rig(crowd(seed, [*overrides, f"smpc.max_vehicles={max(predicted) // 2}"])))
    row = {
        "vehicles": VEHICLES,
        "predicted_at_most": max(predicted),
        "ticks": times_ms.size,
        "tick_p50_ms": float(np.median(times_ms)),
        "tick_p99_ms": (p99_ms := float(np.percentile(times_ms, 99))),
        "p99_of_least_ms": float(np.percentile(times_ms.min(axis=0), 99)),
        "feasible_pct": summary["feasible_pct"],
        "collision": summary["collision"],
        "refuses_past_its_limit": over.rig.engaged_s is None and "too-many-vehicles" in over.summary()["faults"],
    }
    quick = p99_ms < 1e3 * TICK_S / 3
    return {"rows": [row], "passed": quick and not row["collision"] and row["refuses_past_its_limit"]}
