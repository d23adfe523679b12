"""The paper's table: both road scenarios, every policy, the same starts."""

from collections.abc import Sequence
from typing import Any

from smpc.hil_tests.outcome.metrics import paper_metrics
from smpc.tools.benchmarks.runner import Progress, drive, mean_and_interval, on_all_cores, wilson_interval

SCENARIOS = ("left-turn", "lane-change")
POLICIES = ("proposed", "fixed-risk", "open-loop", "blind")
METRICS = {
    "normalised_time": "time",
    "deviation_m": "dev. m",
    "normalised_lateral_accel": "lat. acc.",
    "longitudinal_jerk_mps3": "long. jerk",
    "lateral_jerk_mps3": "lat. jerk",
    "feasible_pct": "feasible %",
    "closest_distance_m": "closest m",
    "solve_ms": "solve ms",
}
# Table I of Nair et al., in the order of METRICS. They drove CARLA with MultiPath and Gurobi.
PAPER = {
    ("left-turn", "proposed"): (1.09, 3.07, 1.21, 3.67, 8.58, 99.88, 3.07, 39.9),
    ("left-turn", "fixed-risk"): (1.10, 3.09, 1.41, 4.23, 9.04, 98.37, 3.09, 31.5),
    ("left-turn", "open-loop"): (1.53, 1.96, 1.31, 8.09, 6.62, 81.14, 3.88, 13.6),
    ("lane-change", "proposed"): (1.06, 2.92, 4.17, 3.25, 3.27, 98.76, 3.19, 397.19),
    ("lane-change", "fixed-risk"): (1.07, 3.03, 5.71, 3.80, 4.93, 96.08, 3.21, 325.20),
    ("lane-change", "open-loop"): (1.32, 7.71, 8.16, 4.41, 6.45, 82.55, 3.42, 35.6),
}


def _one_start(job: tuple[str, int, Sequence[str]]) -> dict[str, dict[str, Any]]:
    scenario, seed, overrides = job
    reference = drive(scenario, seed, [*overrides, "vehicles={}", "smpc.policy=blind"])
    results = {}
    for policy in POLICIES:
        outcome = drive(scenario, seed, [*overrides, f"smpc.policy={policy}"])
        results[policy] = {**outcome.summary(), **paper_metrics(outcome, reference), "seed": seed}
    return results


def bench_table(runs: int, first_seed: int, overrides: Sequence[str], advance: Progress) -> dict[str, Any]:
    jobs = [(scenario, first_seed + run, overrides) for scenario in SCENARIOS for run in range(runs)]
    results = on_all_cores(_one_start, jobs, advance)
    rows = [
        _row(scenario, policy, [result[policy] for result in results[index * runs :][:runs]])
        for index, scenario in enumerate(SCENARIOS)
        for policy in POLICIES
    ]
    paper = [
        {"scenario": scenario, "policy": policy, "simulator": "CARLA", **dict(zip(METRICS, values, strict=True))}
        for (scenario, policy), values in PAPER.items()
    ]
    passed = not any(row["collisions"] for row in rows if row["policy"] == "proposed")
    return {"rows": rows, "paper_rows": paper, "passed": passed}


def _row(scenario: str, policy: str, runs: list[dict[str, Any]]) -> dict[str, Any]:
    collisions = sum(run["collision"] for run in runs)
    statistics = {name: mean_and_interval([run[name] for run in runs]) for name in METRICS}
    return {
        "scenario": scenario,
        "policy": policy,
        "runs": len(runs),
        "collisions": collisions,
        "goals_reached": sum(run["goal_reached"] for run in runs),
        **{name: mean for name, (mean, _) in statistics.items()},
        "min_gap_m": min(run["min_gap_m"] or 0.0 for run in runs),
        "ci95": {"collision_share": wilson_interval(collisions, len(runs))}
        | {name: half for name, (_, half) in statistics.items()},
        "failed_seeds": [run["seed"] for run in runs if not run["passed"]],
    }


def table_lines(result: dict[str, Any]) -> list[list[str]]:
    lines = [["scenario", "policy", "collisions", "goals", *METRICS.values()]]
    for row in result["rows"]:
        low, high = row["ci95"]["collision_share"]
        cells = [
            "-" if row[name] is None else f"{row[name]:.2f}" + (f" ±{half:.2f}" if (half := row["ci95"][name]) else "")
            for name in METRICS
        ]
        collisions = f"{row['collisions']}/{row['runs']} ({low:.0%}-{high:.0%})"
        lines.append([row["scenario"], row["policy"], collisions, str(row["goals_reached"]), *cells])
        if paper := PAPER.get((row["scenario"], row["policy"])):
            lines.append(["", "  paper*", "", "", *(f"{value:.2f}" for value in paper)])
    return lines
