"""The paper's table: both road scenarios, every policy, the same starts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from smpc.hil_tests.outcome.metrics import drive_metrics, relative_metrics
from smpc.tools.benchmarks.drives import drive, drive_job
from smpc.tools.benchmarks.intervals import mean_and_interval, wilson_interval
from smpc.tools.campaign.runner import Progress, Runner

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
_EMPTY_ROAD = "empty road"


def _measure(scenario: str, seed: int, overrides: Sequence[str]) -> dict[str, Any]:
    outcome = drive(scenario, seed, overrides)
    return outcome.summary() | drive_metrics(outcome)


class Paired(NamedTuple):
    """One driver in one scenario."""

    runs: list[dict[str, Any]]  # those that came to their end, with their figures against the empty road
    failed_seeds: list[int]


def paired_runs(
    runner: Runner, drivers: dict[str, list[str]], seeds: range, overrides: Sequence[str], advance: Progress
) -> dict[tuple[str, str], Paired]:
    """By scenario and driver. A driver is a name and its settings."""
    jobs = {
        (scenario, driver, seed): drive_job(
            f"{scenario}, {driver}, seed {seed}", _measure, scenario, seed, [*overrides, *own]
        )
        for scenario in SCENARIOS
        for seed in seeds
        for driver, own in ({_EMPTY_ROAD: ["vehicles={}", "smpc.policy=blind"]} | drivers).items()
    }
    results = dict(zip(jobs, runner.run(list(jobs.values()), advance), strict=True))
    paired = {(scenario, driver): Paired([], []) for scenario in SCENARIOS for driver in drivers}
    for (scenario, driver), (runs, failed_seeds) in paired.items():
        for seed in seeds:
            own, reference = results[scenario, driver, seed], results[scenario, _EMPTY_ROAD, seed]
            if own.done:
                runs.append(own.value | (relative_metrics(own.value, reference.value) if reference.done else {}))
            if own.failures:
                failed_seeds.append(seed)
    return paired


def bench_table(
    runner: Runner, runs: int, first_seed: int, overrides: Sequence[str], advance: Progress
) -> dict[str, Any]:
    drivers = {policy: [f"smpc.policy={policy}"] for policy in POLICIES}
    results = paired_runs(runner, drivers, range(first_seed, first_seed + runs), overrides, advance)
    rows = [_row(scenario, policy, paired, runs) for (scenario, policy), paired in results.items()]
    paper = [
        {"scenario": scenario, "policy": policy, "simulator": "CARLA", **dict(zip(METRICS, values, strict=True))}
        for (scenario, policy), values in PAPER.items()
    ]
    passed = not any(row["collisions"] for row in rows if row["policy"] == "proposed")
    return {"rows": rows, "paper_rows": paper, "passed": passed}


def _row(scenario: str, policy: str, paired: Paired, seeds: int) -> dict[str, Any]:
    runs = paired.runs
    collisions = sum(run["collision"] for run in runs)
    statistics = {name: mean_and_interval([run.get(name) for run in runs]) for name in METRICS}
    return {
        "scenario": scenario,
        "policy": policy,
        "runs": seeds,
        "errors": seeds - len(runs),
        "collisions": collisions,
        "goals_reached": sum(run["goal_reached"] for run in runs),
        **{name: mean for name, (mean, _) in statistics.items()},
        "min_gap_m": min((run["min_gap_m"] or 0.0 for run in runs), default=None),
        "ci95": {"collision_share": wilson_interval(collisions, len(runs))}
        | {name: half for name, (_, half) in statistics.items()},
        "failed_seeds": paired.failed_seeds,
    }


def table_lines(result: dict[str, Any]) -> list[list[str]]:
    lines = [["scenario", "policy", "collisions", "goals", *METRICS.values()]]
    for row in result["rows"]:
        low, high = row["ci95"]["collision_share"]
        cells = [
            "-" if row[name] is None else f"{row[name]:.2f}" + (f" ±{half:.2f}" if (half := row["ci95"][name]) else "")
            for name in METRICS
        ]
        collisions = f"{row['collisions']}/{row['runs'] - row['errors']} ({low:.0%}-{high:.0%})"
        lines.append([row["scenario"], row["policy"], collisions, str(row["goals_reached"]), *cells])
        if paper := PAPER.get((row["scenario"], row["policy"])):
            lines.append(["", "  paper*", "", "", *(f"{value:.2f}" for value in paper)])
    return lines
