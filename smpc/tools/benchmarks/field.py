"""The paper's road test: how the leader's probability of keeping its lane shapes the lane change."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from smpc.hil_tests.world.plant import STEERING_RATIO
from smpc.tools.benchmarks.drives import drive, drive_job, values_of
from smpc.tools.benchmarks.intervals import mean_and_interval
from smpc.tools.campaign.runner import Progress, Runner
from smpc.tools.pictures import COLOURS, new_figure, save_figure

CASES = (("proposed", 0.9), ("proposed", 0.1), ("open-loop", 0.9), ("open-loop", 0.1))
_SCENARIO = "field-lane-change"


def _overrides(policy: str, keep: float, overrides: Sequence[str]) -> list[str]:
    return [*overrides, f"smpc.policy={policy}", f"prediction.keep_probability.leader={keep}"]


def _measure(scenario: str, seed: int, overrides: Sequence[str]) -> dict[str, Any]:
    outcome = drive(scenario, seed, overrides)
    samples = outcome.rig.referee.samples
    # Sideways between the outlines, from a car's length behind the leader until we draw level.
    margins_m = [
        abs(s.ego.y_m - s.others[0].y_m) - (s.ego.width_m + s.others[0].width_m) / 2
        for s in samples
        if 0 <= s.others[0].x_m - s.ego.x_m <= s.ego.length_m
    ]
    margin_m = sum(margins_m) / len(margins_m) if margins_m else None
    return {**outcome.summary(), "lateral_margin_m": margin_m, "max_offset_m": max(s.offset_m for s in samples)}


def bench_field(
    runner: Runner, runs: int, first_seed: int, overrides: Sequence[str], advance: Progress
) -> dict[str, Any]:
    jobs = [
        drive_job(f"{policy}, keep {keep}, seed {seed}", _measure, _SCENARIO, seed, _overrides(policy, keep, overrides))
        for policy, keep in CASES
        for seed in range(first_seed, first_seed + runs)
    ]
    results = runner.run(jobs, advance)
    every_margin_m = [result.value["lateral_margin_m"] if result.done else None for result in results]
    rows: list[dict[str, Any]] = []
    for index, (policy, keep) in enumerate(CASES):
        mine, margins_m = values_of(results[index * runs :][:runs]), every_margin_m[index * runs :][:runs]
        row = {"policy": policy, "keep_probability": keep, "runs": runs, "errors": runs - len(mine)}
        row |= {"collisions": sum(r["collision"] for r in mine), "goals_reached": sum(r["goal_reached"] for r in mine)}
        gains_m = [m and first and m - first for m, first in zip(margins_m, every_margin_m, strict=False)]
        row["lateral_margin_m"] = mean_and_interval(margins_m)[0]
        row["over_first_row_m"], row["ci95_m"] = mean_and_interval(gains_m)  # paired by seed
        rows.append(
            row
            | {n: mean_and_interval([r[n] for r in mine])[0] for n in ("max_offset_m", "feasible_pct", "duration_s")}
        )
    likely, unlikely = (row["lateral_margin_m"] or 0.0 for row in rows[:2])
    return {"rows": rows, "passed": unlikely > likely and not any(row["collisions"] for row in rows[:2])}


def draw_field(seed: int, overrides: Sequence[str], path: Path) -> None:
    figure = new_figure(10, 10)
    axes = figure.subplots(5, 1, sharex=True)
    for (policy, keep), colour in zip(CASES, COLOURS, strict=False):
        samples = drive(_SCENARIO, seed, _overrides(policy, keep, overrides)).rig.referee.samples
        signals = [
            (
                s.offset_m,
                math.degrees(s.ego.yaw_rad),
                s.ego.speed_mps,
                math.degrees(s.wheel_angle_rad) * STEERING_RATIO,
                s.accel_mps2,
            )
            for s in samples
        ]
        for ax, values in zip(axes, zip(*signals, strict=True), strict=True):
            style, label = "-" if policy == "proposed" else "--", f"{policy}, leader keeps its lane with {keep}"
            ax.plot([sample.time_s for sample in samples], values, style, color=colour, linewidth=1.2, label=label)
    axes[0].axhline(3.5, color="#777777", linewidth=0.8, label="centre of the target lane")
    labels = "lateral error, m", "heading error, °", "speed, m/s", "steering wheel, °", "acceleration, m/s²"
    for ax, label in zip(axes, labels, strict=True):
        ax.set_ylabel(label)
        ax.grid(alpha=0.25)
    axes[0].legend(frameon=False)
    axes[-1].set_xlabel("time, s")
    figure.suptitle(f"field-lane-change, seed {seed}; errors are from the first lane's centreline", fontweight="bold")
    save_figure(figure, path)
