"""The sampled grids as a campaign, and what it takes to pass."""

from collections.abc import Sequence
from typing import Any

from smpc.hil_tests.suites.regulation.catalogue import Grid, find_grid, grids
from smpc.hil_tests.suites.regulation.rig import scenario_of
from smpc.tools.benchmarks.drives import set_flags
from smpc.tools.benchmarks.regulation.one_case import measure
from smpc.tools.campaign.job import Job
from smpc.tools.campaign.runner import Progress, Runner

Figures = dict[str, Any]


def bench_regulation(
    tests: Sequence[str], runner: Runner, runs: int, seed: int, overrides: Sequence[str], advance: Progress
) -> Figures:
    """With no `tests`, all of them."""
    chosen = [find_grid(test) for test in dict.fromkeys(tests or grids())]
    scenario_of(chosen[0].build(**chosen[0].points[0]), overrides)  # a bad `--set` is one message, not one per case
    drawn = [(grid, point) for grid in chosen for point in grid.sample(runs, seed)]
    results = runner.run([_job(grid.name_of(point), seed, overrides) for grid, point in drawn], advance)
    cases = [
        {"test": grid.test, "parameters": point, **result.value}
        for (grid, point), result in zip(drawn, results, strict=True)
        if result.done
    ]
    rows = [_row(grid, runs, [case for case in cases if case["test"] == grid.test]) for grid in chosen]
    missed = misses_of(rows)
    return {"rows": rows, "cases": cases, "missed": missed, "passed": not missed}


def _job(name: str, seed: int, overrides: Sequence[str]) -> Job:
    words = "bench", "regulation-case", name, "--seed", str(seed), *set_flags(overrides)
    return Job(name, measure, (name, seed, overrides), words)


def _row(grid: Grid, runs: int, cases: list[Figures]) -> Figures:
    def count(key: str) -> int | None:
        flags = [case[key] for case in cases]
        return None if None in flags else sum(flags)

    drawn = min(runs, len(grid.points))
    return {
        "test": grid.test,
        "cases": drawn,
        "collisions": count("collision"),
        "careful_driver_collisions": count("careful_driver_collision"),
        "fsm_collisions": count("fsm_collision"),
        "avoided_by_careful_driver_only": count("avoided_by_careful_driver_only"),
        "avoided_but_not_engaged": count("avoided_but_not_engaged"),
        "not_driven": drawn - sum(case["engaged"] for case in cases),
        "start_speed_error_mps": max((case["start_speed_error_mps"] for case in cases), default=None),
    }


def misses_of(rows: Sequence[Figures]) -> list[str]:
    def total(key: str) -> int:
        return sum(row[key] or 0 for row in rows)

    missed = [
        f"{text}: {total(key)}."
        for key, text in (
            ("not_driven", "Cases that did not engage, or came to no verdict"),
            ("avoided_by_careful_driver_only", "Collisions that the careful driver avoids"),
            ("avoided_but_not_engaged", "Rear-end cases that were avoided, but did not end engaged"),
        )
        if total(key)
    ]
    if total("collisions") > total("fsm_collisions"):
        missed.append(
            f"Collisions in all: {total('collisions')}; the Fuzzy Safety Model has {total('fsm_collisions')}."
        )
    return missed


def regulation_lines(result: Figures) -> list[list[str]]:
    heads = (
        "test, cases, collisions, careful driver, FSM, only careful avoids, not ended engaged, not driven, start m/s"
    )
    rows = [["-" if value is None else str(value) for value in row.values()] for row in result["rows"]]
    return [heads.split(", "), *rows]
