"""The tick among 80 moving vehicles, and the refusal past the limit."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from smpc.controller.core import Tick
from smpc.controller.files.yaml_file import build_model
from smpc.controller.settings import TICK_S
from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.outcome import Outcome
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.world import World
from smpc.tools.benchmarks.runner import Progress

VEHICLES = 80
_DURATION_S, _REPEATS = 15.0, 3
_LANES, _SPACING_M, _START_M = 6, 17.0, 200.0


def crowd_rig(seed: int, overrides: Sequence[str] = ()) -> Rig:
    """Six lanes of flowing traffic all around us. We are to move over by one, and one driver in five brakes."""
    places = [(lane, row) for row in range(-6, 9) for lane in range(_LANES) if (lane, row) not in ((2, 0), (3, 0))]
    braking = {"weight": 0.25, "actions": [{"at_s": [1, 10], "speed_mps": [6, 8], "rate_mps2": [1, 2]}]}
    vehicles = {
        f"{lane}/{row}": {
            "lane": f"route:{lane - 2}",
            "s_m": [_START_M + _SPACING_M * row - 1.5, _START_M + _SPACING_M * row + 1.5],
            "speed_mps": [9.5, 10.5],
            "behaviours": {"keep": {}, "brake": braking},
        }
        for lane, row in places[:VEHICLES]
    }
    rules = [{"lanes_left": _LANES - 3, "lanes_right": 2}, {"from_m": _START_M + 10, "lane": 1}]
    values = {
        "version": 1,
        "duration_s": _DURATION_S,
        "road": {"shape": {"pieces": [{"straight_m": 800}]}, "rules": rules},
        "ego": {"s_m": _START_M, "speed_mps": 10},
        "vehicles": vehicles,
    }
    return Rig(World(build_model(Scenario, values, overrides), Path("crowd"), seed))


def bench_crowd(seed: int, overrides: Sequence[str], advance: Progress) -> dict[str, Any]:
    """In lock-step, with the default settings. Repeats do the same work, so a tick's least time is free of noise."""
    predicted, outcomes = [0], list[Outcome]()

    def on_tick(tick: Tick) -> None:
        predicted.append(len(tick.intent.forecasts) if tick.intent else 0)
        advance(len(predicted) * TICK_S / _DURATION_S / _REPEATS)

    for _ in range(_REPEATS):
        outcomes.append(run_lockstep(crowd_rig(seed, overrides), on_tick))
    summary = outcomes[0].summary()
    times_ms = np.array([[record.tick_ms for record in outcome.records] for outcome in outcomes])
    over = run_lockstep(crowd_rig(seed, [*overrides, f"smpc.max_vehicles={max(predicted) // 2}"]))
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
    quick = p99_ms < 1e3 * TICK_S / 2
    return {"rows": [row], "passed": quick and not row["collision"] and row["refuses_past_its_limit"]}
