"""The tick among 80 moving vehicles, and the refusal past the limit."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from smpc.controller.files.yaml_file import build_model
from smpc.controller.settings import TICK_S
from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.world import World
from smpc.tools.benchmarks.runner import Progress

VEHICLES = 80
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
        "duration_s": 15,
        "road": {"shape": {"pieces": [{"straight_m": 800}]}, "rules": rules},
        "ego": {"s_m": _START_M, "speed_mps": 10},
        "vehicles": vehicles,
    }
    return Rig(World(build_model(Scenario, values, overrides), Path("crowd"), seed))


def bench_crowd(seed: int, overrides: Sequence[str], advance: Progress) -> dict[str, Any]:
    """In lock-step, on one core, with the default settings."""
    rig, predicted = crowd_rig(seed, overrides), [0]

    def on_tick(tick: Any) -> None:
        predicted.append(len(tick.intent.forecasts) if tick.intent else 0)
        advance(rig.world.time_s / rig.world.scenario.duration_s)

    summary = run_lockstep(rig, on_tick).summary()
    over = run_lockstep(crowd_rig(seed, [*overrides, f"smpc.max_vehicles={max(predicted) // 2}"]))
    row = {
        "vehicles": VEHICLES,
        "predicted_at_most": max(predicted),
        "ticks": summary["ticks"],
        **{f"tick_{name}_ms": value for name, value in summary["tick_ms"].items()},
        "feasible_pct": summary["feasible_pct"],
        "collision": summary["collision"],
        "refuses_past_its_limit": over.rig.engaged_s is None and "too-many-vehicles" in over.summary()["faults"],
    }
    quick = summary["tick_ms"]["p99"] < 1e3 * TICK_S / 2
    return {"rows": [row], "passed": quick and not row["collision"] and row["refuses_past_its_limit"]}
