"""CommonRoad files, by CommonRoad's own score."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from smpc.hil_tests.outcome.commonroad import OFF_ROAD_M, Unsolved
from smpc.tools.benchmarks.drives import as_row, drive, drive_job
from smpc.tools.benchmarks.intervals import percent
from smpc.tools.benchmarks.traffic.scene_files import SceneFile, named
from smpc.tools.campaign.job import Ending, Job, OutputFolder, Result
from smpc.tools.campaign.runner import Progress, Runner

GOAL_LANE_PCT = 80.0
_REFUSED, _ERROR = "refused", "error"


def _measure(path: Path, seed: int, overrides: Sequence[str], out: Path | None) -> dict[str, Any]:
    outcome = drive(path, seed, overrides)
    if out is not None:
        outcome.save(out)
    return outcome.summary()


def _job(scene: SceneFile, policy: str, seed: int, overrides: Sequence[str], keeps_files: bool) -> Job:
    out = OutputFolder(f"{policy}/{scene.stem}") if keeps_files else None
    return drive_job(f"{policy}, {scene.name}", _measure, scene.path, seed, [*overrides, f"smpc.policy={policy}"], out)


def bench_recorded(
    runner: Runner,
    files: Sequence[Path],
    policies: Sequence[str],
    seed: int,
    overrides: Sequence[str],
    advance: Progress,
) -> dict[str, Any]:
    scenes = named(files)
    cases = [(scene, policy) for policy in policies for scene in scenes]
    jobs = [_job(scene, policy, seed, overrides, runner.options.out is not None) for scene, policy in cases]
    results = runner.run(jobs, advance)
    runs = [_run(scene, policy, result) for (scene, policy), result in zip(cases, results, strict=True)]
    for job, run in zip(jobs, runs, strict=True):
        if run["passed"] and not run["solved"]:  # the runner has noted those that did not pass
            runner.note_failure(job.name, ["The goal lane was reached, but the goal was not met."], job.command)
    rows, folders = [], []
    for policy in policies:
        own = [run for run in runs if run["policy"] == policy]
        rows.append({"policy": policy, **_row(own)})
        for folder in dict.fromkeys(scene.folder for scene in scenes):
            folders.append({"folder": folder, "policy": policy, **_score([r for r in own if r["folder"] == folder])})
    first = rows[0]
    passed = not (first["at_fault"] or first["off_road"]) and first["goal_lane_pct"] >= GOAL_LANE_PCT
    return {"rows": rows, "folders": folders, "runs": runs, "passed": passed}


def _run(scene: SceneFile, policy: str, result: Result) -> dict[str, Any]:
    run = {"case": scene.path.name, "folder": scene.folder, "policy": policy, **as_row(result)}
    if not result.done:
        run |= {"solved": False, "unsolved_because": _REFUSED if result.ending is Ending.REFUSED else _ERROR}
    return run


def _score(runs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Every file counts, and each unsolved one under one cause."""
    solved, causes = sum(run["solved"] for run in runs), Counter(run["unsolved_because"] for run in runs)
    return {
        "files": len(runs),
        "solved": solved,
        "solved_pct": percent(solved, len(runs)),
        "collided": causes[Unsolved.COLLISION],
        "left_road": causes[Unsolved.OFF_ROAD],
        "goal_missed": causes[Unsolved.GOAL_MISSED],
        "refused": causes[_REFUSED],
        "errors": causes[_ERROR],
    }


def _row(runs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    score, driven = _score(runs), [run for run in runs if run["unsolved_because"] not in (_REFUSED, _ERROR)]
    return {
        **{key: score[key] for key in ("files", "solved", "solved_pct", "refused", "errors")},
        "at_fault": sum(run["at_fault_collision"] for run in driven),
        "hit_from_behind": sum(run["collision"] and not run["at_fault_collision"] for run in driven),
        "off_road": sum(run["off_road_m"] > OFF_ROAD_M for run in driven),
        "goal_lane_pct": percent(sum(run["goal_lane_reached"] for run in driven), len(runs)),
        "strict_goal_pct": percent(sum(run["goal_reached"] for run in driven), len(runs)),
        "feasible_pct": sum(run["feasible_pct"] or 0.0 for run in driven) / max(len(driven), 1),
    }
