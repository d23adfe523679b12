"""The gain search against the paper's SOCP: time, true expected cost and feasibility."""

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from smpc.controller.policy.feedforward import solve_feedforward
from smpc.controller.policy.gain_search import COLD_ROUNDS, search_gains
from smpc.controller.policy.gains import Gains, GainSet
from smpc.controller.policy.problem import Problem
from smpc.controller.policy.socp.solve import SocpSolution, solve_socp
from smpc.controller.service.heap import frozen_heap
from smpc.tools.benchmarks.drives import check_settings
from smpc.tools.benchmarks.solver.captured import Captured, Kind, capture, kinds, unprepared
from smpc.tools.benchmarks.solver.conic import FORMS, SOLVERS, race, require_solvers
from smpc.tools.benchmarks.solver.qp_solvers import qp_rows, time_qp_solvers
from smpc.tools.campaign.job import Job
from smpc.tools.campaign.runner import Progress, Runner

LIKE_FOR_LIKE_SPEEDUP, LONGEST_SEARCH_MS = 25, 300
COST_RATIO_P90, FEASIBLE_PCT = 1.02, 99.0


class Effort(NamedTuple):
    problems: int  # of each kind
    timed: int  # of those, how many the conic solvers get whole
    limit_s: float


def true_cost(problem: Problem, gains: Gains) -> float | None:
    """Of the policy that the fast loop makes of these gains, checked against every row. None if there is none."""
    covariance = gains.covariance(problem.system)
    solution = solve_feedforward(problem, problem.rows.sigmas(covariance), "daqp")
    return solution.mean_cost + problem.system.variance_cost(covariance) if solution.usable else None


def socp_cost(problem: Problem, solution: SocpSolution) -> float:
    """Its gains get the same feedforward solve as ours, which frees them of the program's own caution."""
    cost = true_cost(problem, solution.gains)
    if cost is None:
        cost = problem.system.mean_cost(solution.trajectory)
        cost += problem.system.variance_cost(solution.gains.covariance(problem.system))
    return cost


def screened_race(problem: Problem, solution: SocpSolution) -> dict[str, Any]:
    """The fastest conic solver on the rows that come close. Finding those rows is not held against it."""
    screened = replace(problem, rows=replace(problem.rows, active=solution.screened))
    return race(screened, solution.solver_s)


def _searched(problem: Problem, previous: GainSet | None, rounds: int) -> tuple[float, float | None]:
    """Seconds, with all set-up, and the cost."""
    fresh, started_s = unprepared(problem), time.perf_counter()
    found = search_gains(fresh, previous, rounds)
    return time.perf_counter() - started_s, true_cost(problem, found.gains)


@frozen_heap()
def _compare(captured: Captured, limit_s: float | None) -> dict[str, Any]:
    source, problem, previous = captured
    with threadpool_limits(1):
        search_gains(unprepared(problem), None, 1)  # a process's first call pays for its imports
        cold_s, cold_cost = _searched(problem, None, COLD_ROUNDS)
        warm_s, warm_cost = _searched(problem, previous, problem.settings.gain_rounds)
        socp = solve_socp(problem)
        return {
            "source": source,
            "modes": len(problem.tree.probability),
            "rows": int(problem.rows.active.sum()),
            "seconds": {"cold": cold_s, "warm": warm_s, "screened_socp": socp and socp.solver_s},
            "cost": {"cold": cold_cost, "warm": warm_cost, "socp": socp and socp_cost(problem, socp)},
            "screened": socp and screened_race(problem, socp),
            "conic": limit_s and race(problem, limit_s),
            "qp": time_qp_solvers(captured),
        }


def count_problems(*drive: Any) -> int:
    """The arguments are those of `capture`."""
    return len(capture(*drive))


def compare_problems(drawn: Sequence[tuple[int, float | None]], *drive: Any) -> list[dict[str, Any]]:
    """Drives again, as problems are too large to store. `drawn` holds their numbers, and the conic solvers' limit."""
    require_solvers()
    problems = capture(*drive)
    return [_compare(problems[number], limit_s) for number, limit_s in drawn if number < len(problems)]


def _counting_jobs(kind: Kind, effort: Effort, overrides: Sequence[str]) -> list[Job]:
    most, own, jobs = math.ceil(4 * effort.problems / len(kind.drives)), [*kind.overrides, *overrides], []
    for number, (scenario, seed) in enumerate(kind.drives):
        check_settings(scenario, own)
        name = f"{kind.name}, drive {number} ({Path(scenario).name}, seed {seed})"
        jobs.append(Job(name, count_problems, (list(kind.modes), scenario, seed, own, most)))
    return jobs


def _comparing_jobs(counted: list[tuple[Job, int]], effort: Effort, rng: np.random.Generator) -> list[Job]:
    """Draws among all the problems of one kind's drives."""
    every = [(job.name, number) for job, count in counted for number in range(count)]
    drawn: dict[str, list[tuple[int, float | None]]] = defaultdict(list)
    for rank, index in enumerate(rng.permutation(len(every))[: effort.problems]):
        name, number = every[index]
        drawn[name].append((number, effort.limit_s if rank < effort.timed else None))
    races_s = effort.timed * len(FORMS) * len(SOLVERS) * effort.limit_s
    return [
        Job(f"{job.name}, compared", compare_problems, (drawn[job.name], *job.arguments), extra_s=races_s)
        for job, _ in counted
        if job.name in drawn
    ]


def _by_kind(runner: Runner, jobs: list[list[Job]], advance: Progress) -> list[list[tuple[Job, Any]]]:
    """Runs all kinds as one campaign. Gives each job that came to its end, with its value."""
    results = iter(runner.run([job for own in jobs for job in own], advance))
    return [[(job, result.value) for job in own if (result := next(results)).done] for own in jobs]


def bench_solver(
    files: Sequence[Path],
    effort: Effort,
    runner: Runner,
    runs: int,
    seed: int,
    overrides: Sequence[str],
    advance: Progress,
) -> dict[str, Any]:
    if runner.options.scheduler is None:
        require_solvers()
    every, rng = kinds(files, range(seed, seed + runs)), np.random.default_rng(seed)
    counting = [_counting_jobs(kind, effort, overrides) for kind in every]
    counted = _by_kind(runner, counting, lambda part: advance(0.25 * part))
    comparing = [_comparing_jobs(own, effort, rng) for own in counted]
    found = _by_kind(runner, comparing, lambda part: advance(0.25 + 0.75 * part))
    rows, solvers, results, missed = [], [], [], []
    for kind, own in zip(every, found, strict=True):
        if compared := [result for _, of_drive in own for result in of_drive]:
            results += compared
            rows.append(_row(kind.name, compared))
            solvers += qp_rows(kind.name, [result["qp"] for result in compared])
            missed += _misses(rows[-1])
        else:
            missed.append(f"{kind.name}: no constraint was binding in these drives. Raise --runs.")
    return {"rows": rows, "qp_solvers": solvers, "problems": results, "missed": missed, "passed": not missed}


def _row(name: str, results: list[dict[str, Any]]) -> dict[str, Any]:
    def median(values: list[float], digits: int = 1) -> float | None:
        return round(float(np.median(values)), digits) if values else None

    timed, solved = [r for r in results if r["conic"]], [r for r in results if r["cost"]["socp"] is not None]
    row: dict[str, Any] = {
        "problem": name,
        "problems": len(results),
        "socp_feasible": len(solved),
        "timed": len(timed),
        "conic_s": median([result["conic"]["seconds"] for result in timed], 2),
        "conic_stopped": sum(result["conic"]["solver"] is None for result in timed),
        "fastest": ", ".join(sorted({result["conic"]["solver"] or "none in time" for result in timed})),
        "screened_socp_ms": median([1e3 * result["seconds"]["screened_socp"] for result in solved]),
        "screened_fastest_ms": median([1e3 * result["screened"]["seconds"] for result in solved]),
    }
    for start, prefix in (("cold", ""), ("warm", "warm_")):
        # Where we find no plan, the ratio counts as the worst of all.
        ratios = sorted(result["cost"][start] / result["cost"]["socp"] for result in solved if result["cost"][start])
        ranked = ratios + [None] * (len(solved) - len(ratios))
        row |= {
            f"{start}_ms": median([1e3 * result["seconds"][start] for result in results]),
            f"{start}_worst_ms": round(max(1e3 * result["seconds"][start] for result in results), 1),
            f"{prefix}speedup": median([result["conic"]["seconds"] / result["seconds"][start] for result in timed]),
            f"{prefix}like_for_like_speedup": median([r["screened"]["seconds"] / r["seconds"][start] for r in solved]),
            f"{prefix}cost_ratio_p90": (ranked and ranked[math.ceil(0.9 * len(ranked)) - 1]) or None,
            f"{prefix}cost_ratio_worst": max(ratios, default=None),
            f"{prefix}feasible_pct": round(100 * len(ratios) / len(solved), 1) if solved else None,
        }
    return row


def _misses(row: dict[str, Any]) -> list[str]:
    ranges: dict[str, tuple[float, float]] = {"like_for_like_speedup": (LIKE_FOR_LIKE_SPEEDUP, math.inf)}
    ranges |= {f"{start}_worst_ms": (0.0, LONGEST_SEARCH_MS) for start in ("cold", "warm")}
    for prefix in ("", "warm_"):
        ranges |= {f"{prefix}cost_ratio_p90": (0.0, COST_RATIO_P90), f"{prefix}feasible_pct": (FEASIBLE_PCT, 100.0)}
    return [
        f"{row['problem']}: {name.replace('_', ' ')} is {row[name]}, against {low or high:g}"
        for name, (low, high) in ranges.items()
        if row[name] is None or not low <= row[name] <= high
    ]
