"""The paper's tailgater at a yellow light, in each true mode."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from smpc.tools.benchmarks.drives import drive, drive_job, values_of
from smpc.tools.campaign.runner import Progress, Runner
from smpc.tools.pictures import COLOURS, new_figure, save_figure

MODES = (0, 1, 2)
POLICIES = ("proposed", "open-loop")
_SCENARIO = "traffic-light"


def _overrides(mode: int, policy: str, overrides: Sequence[str]) -> list[str]:
    return [*overrides, f"vehicles.tailgater.behaviour=mode-{mode}", f"smpc.policy={policy}"]


def _measure(scenario: str, seed: int, overrides: Sequence[str]) -> dict[str, Any]:
    outcome = drive(scenario, seed, overrides)
    return {**outcome.summary(), "at_rest": outcome.rig.referee.rest_since_s is not None}


def bench_traffic_light(
    runner: Runner, runs: int, first_seed: int, overrides: Sequence[str], advance: Progress
) -> dict[str, Any]:
    cases = [(mode, policy) for policy in POLICIES for mode in MODES]
    jobs = [
        drive_job(f"{policy}, mode {mode}, seed {seed}", _measure, _SCENARIO, seed, _overrides(mode, policy, overrides))
        for mode, policy in cases
        for seed in range(first_seed, first_seed + runs)
    ]
    results, rows = runner.run(jobs, advance), []
    for index, (mode, policy) in enumerate(cases):
        mine = values_of(results[index * runs :][:runs])
        feasible_pct = [run["feasible_pct"] or 0.0 for run in mine]
        phases = [run["lights_crossed"].get("main") for run in mine]
        rows.append(
            {
                "policy": policy,
                "mode": mode,
                "runs": runs,
                "errors": runs - len(mine),
                "crossed_on_yellow": phases.count("yellow"),
                "crossed_on_red": phases.count("red"),
                "stopped_before_line": sum(run["at_rest"] and not run["lights_crossed"] for run in mine),
                "collisions": sum(run["collision"] for run in mine),
                "feasible_pct": round(float(np.mean(feasible_pct)), 2) if mine else None,
                "always_feasible": sum(run["feasible_pct"] == 100 for run in mine),
                "min_gap_m": min((run["min_gap_m"] for run in mine), default=None),
            }
        )
    keeps, _, red = proposed = rows[: len(MODES)]
    as_required = keeps["crossed_on_yellow"] == red["stopped_before_line"] == runs
    return {"rows": rows, "passed": as_required and not any(row["collisions"] for row in proposed)}


def draw_traffic_light(seed: int, overrides: Sequence[str], path: Path) -> None:
    figure = new_figure(13, 10)
    axes = figure.subplots(5, len(MODES), sharex=True, sharey="row")
    titles = "tailgater keeps its speed, stays yellow", "tailgater brakes, stays yellow", "tailgater brakes, turns red"
    for mode, (position, gap, speed, accel, belief) in zip(MODES, axes.T, strict=True):
        for policy, colour, style in zip(POLICIES, COLOURS[::2], ("-", "--"), strict=False):
            outcome = drive(_SCENARIO, seed, _overrides(mode, policy, overrides))
            samples, records, start_m = outcome.rig.referee.samples, outcome.records, outcome.rig.world.start_s_m
            times_s, ticks_s = [sample.time_s for sample in samples], np.array([record.t for record in records])
            position.plot(times_s, [s.s_m - start_m for s in samples], style, color=colour, label=policy)
            gap.plot(times_s, [s.ego.x_m - s.others[0].x_m for s in samples], style, color=colour)
            speed.plot(times_s, [s.ego.speed_mps for s in samples], style, color=colour)
            commands, infeasible = np.array([r.accel_mps2 for r in records]), [r.plan != "feasible" for r in records]
            accel.plot(ticks_s, commands, style, color=colour)
            accel.plot(ticks_s[infeasible], commands[infeasible], "x", color=colour, label=f"{policy}: infeasible")
            if policy == "proposed":
                position.plot(
                    times_s, [s.others[0].x_m - start_m for s in samples], color=COLOURS[1], label="tailgater"
                )
                speed.plot(times_s, [s.others[0].speed_mps for s in samples], color=COLOURS[1])
                for index, name in enumerate(("keep", "brake-yellow", "brake-red")):
                    shares = [record.probabilities.get("tailgater", {}).get(name, np.nan) for record in records]
                    belief.plot(
                        ticks_s, shares, ("-", "--", ":")[index], color=COLOURS[3 + index], label=f"mode {index}"
                    )
        position.axhline(50, color="#c2364b", linewidth=0.8, label="stop line")
        gap.axhline(7, color="#c2364b", linewidth=0.8)
        position.set_title(f"mode {mode}: {titles[mode]}")
        belief.set_xlabel("time, s")
    labels = "position, m", "between centres, m", "speed, m/s", "command, m/s²", "estimated probability"
    for ax, label in zip(axes[:, 0], labels, strict=True):
        ax.set_ylabel(label)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(frameon=False)
    figure.suptitle(f"traffic-light, seed {seed}", fontweight="bold")
    save_figure(figure, path)
