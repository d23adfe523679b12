"""Time against risk: the table's scenes, by policy and eps."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from smpc.tools.benchmarks.intervals import mean_and_interval
from smpc.tools.benchmarks.table import SCENARIOS, paired_runs
from smpc.tools.campaign.runner import Progress, Runner
from smpc.tools.pictures import COLOURS, new_figure, save_figure

EPSILONS = (0.001, 0.005, 0.02, 0.1)
POLICIES = ("proposed", "open-loop")


def bench_frontier(
    epsilons: Sequence[float], runner: Runner, runs: int, first_seed: int, overrides: Sequence[str], advance: Progress
) -> dict[str, Any]:
    cases = list(product(POLICIES, sorted(set(epsilons))))
    drivers = {f"{policy}, eps {eps:g}": [f"smpc.policy={policy}", f"smpc.epsilon={eps}"] for policy, eps in cases}
    results = paired_runs(runner, drivers, range(first_seed, first_seed + runs), overrides, advance)
    rows = [
        {"scenario": scenario, "policy": policy, "epsilon": epsilon, "runs": runs}
        | _row(results[scenario, driver].runs)
        for scenario in SCENARIOS
        for (policy, epsilon), driver in zip(cases, drivers, strict=True)
    ]
    ours = [row for row in rows if row["policy"] == "proposed"]
    return {"rows": rows, "passed": all(row["arrived"] == runs and not row["collisions"] for row in ours)}


def _row(runs: list[dict[str, Any]]) -> dict[str, Any]:
    time, half = mean_and_interval([run.get("normalised_time") for run in runs])
    return {
        "arrived": sum(run["goal_reached"] for run in runs),
        "time": time,
        "time_ci95": half,
        "collisions": sum(run["collision"] for run in runs),
        "feasible_pct": mean_and_interval([run["feasible_pct"] for run in runs])[0],
        "imposed_decel_mps2": max((run["imposed_decel_mps2"] for run in runs), default=None),
        "min_gap_m": min((run["min_gap_m"] or 0.0 for run in runs), default=None),
        "last_check_pct": mean_and_interval([100 * run["last_check_ticks"] / max(run["ticks"], 1) for run in runs])[0],
    }


def draw_frontier(result: dict[str, Any], path: Path) -> None:
    figure = new_figure(9, 3.6)
    for ax, scenario in zip(figure.subplots(1, len(SCENARIOS)), SCENARIOS, strict=True):
        for policy, colour in zip(POLICIES, COLOURS, strict=False):
            rows = [r for r in result["rows"] if (r["scenario"], r["policy"]) == (scenario, policy) and r["time"]]
            epsilons, times, halves = ([row[name] or 0.0 for row in rows] for name in ("epsilon", "time", "time_ci95"))
            ax.errorbar(epsilons, times, halves, color=colour, marker="o", capsize=3, label=policy)
        ax.set(title=scenario, xscale="log", xlabel="eps", ylabel="time, over that on an empty road")
        ticks = sorted({row["epsilon"] for row in result["rows"]})
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])  # the log scale's own labels need math text, which is off
        ax.minorticks_off()
        ax.grid(alpha=0.25)
        ax.legend(frameon=False)
    save_figure(figure, path)
