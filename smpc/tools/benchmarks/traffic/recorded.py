"""CommonRoad files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from smpc.controller.files.text import InputError
from smpc.hil_tests.outcome.commonroad import OFF_ROAD_M
from smpc.hil_tests.scenario.commonroad import is_commonroad
from smpc.tools.benchmarks.runner import Progress, drive, on_all_cores

GOAL_LANE_PCT = 80.0


def scenario_files(paths: Sequence[Path]) -> list[Path]:
    files: list[Path] = []
    for path in paths:
        found = sorted(p for p in path.iterdir() if is_commonroad(p.name)) if path.is_dir() else [path]
        if not (found and found[0].exists() and is_commonroad(found[0].name)):
            raise InputError(f"{path}: no CommonRoad file. Give an .xml or .xml.xz file, or a folder of them.")
        files += found
    return list(dict.fromkeys(files))


def _run(job: tuple[Path, str, int, Sequence[str], Path | None]) -> dict[str, Any]:
    path, policy, seed, overrides, out = job
    outcome = drive(str(path), seed, [*overrides, f"smpc.policy={policy}"])
    if out is not None:
        outcome.save(out / policy / path.name.rpartition(".xml")[0].lstrip("."))
    return {"case": path.name, "policy": policy, **outcome.summary()}


def bench_recorded(
    files: Sequence[Path],
    policies: Sequence[str],
    seed: int,
    overrides: Sequence[str],
    out: Path | None,
    advance: Progress,
) -> dict[str, Any]:
    runs = on_all_cores(_run, [(path, policy, seed, overrides, out) for policy in policies for path in files], advance)
    rows: list[dict[str, Any]] = []
    for policy in policies:
        own = [run for run in runs if run["policy"] == policy]
        rows.append(
            {
                "policy": policy,
                "files": len(own),
                "at_fault": sum(run["at_fault_collision"] for run in own),
                "hit_from_behind": sum(run["collision"] and not run["at_fault_collision"] for run in own),
                "off_road": sum(run["off_road_m"] > OFF_ROAD_M for run in own),
                "goal_lane_pct": 100 * float(np.mean([run["goal_lane_reached"] for run in own])),
                "strict_goal_pct": 100 * float(np.mean([run["goal_reached"] for run in own])),
                "feasible_pct": float(np.mean([run["feasible_pct"] or 0.0 for run in own])),
            }
        )
    first = rows[0]
    passed = not (first["at_fault"] or first["off_road"]) and first["goal_lane_pct"] >= GOAL_LANE_PCT
    return {"rows": rows, "runs": runs, "passed": passed}
