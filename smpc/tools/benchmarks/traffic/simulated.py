"""highway-env, with its own IDM driver on the same seeds as the baseline."""

import math
from collections.abc import Sequence
from typing import Any

from smpc.hil_tests.outcome.highway_env import speeds
from smpc.hil_tests.world.highway_env import DURATIONS_S, Episode
from smpc.hil_tests.world.on_map import TRAFFIC_STEP_S
from smpc.tools.benchmarks.drives import as_row, drive, drive_job, values_of
from smpc.tools.benchmarks.intervals import percent, wilson_interval
from smpc.tools.campaign.job import Job, Result
from smpc.tools.campaign.runner import Progress, Runner

IDM = "idm"
# The most collisions, the least arrivals and the least speed against the traffic's, in per cent.
AIMS = {"highway-v0": (1.0, 0.0, 95.0), "intersection-v0": (5.0, 80.0, 0.0)}


def _idm(name: str, seed: int) -> dict[str, Any]:
    episode = Episode(name, seed)
    episode.hand_to_idm()
    scenes = [(episode.ego, *episode.others)]
    while len(scenes) <= round(DURATIONS_S[name] / TRAFFIC_STEP_S) and not (episode.crashed or episode.arrived):
        episode.advance()
        scenes.append((episode.ego, *episode.others))
    reached = not episode.crashed and (episode.arrived or not episode.has_destination)
    return {
        "collision": episode.crashed,
        "goal_reached": reached,
        "duration_s": round((len(scenes) - 1) * TRAFFIC_STEP_S, 2),
        "failures": [] if reached else ["Collision." if episode.crashed else "The goal was not reached."],
        **speeds(scenes),
    }


def _summary(name: str, seed: int, overrides: Sequence[str]) -> dict[str, Any]:
    return drive(name, seed, overrides).summary()


def _job(name: str, policy: str, seed: int, overrides: Sequence[str]) -> Job:
    label = f"{policy}, seed {seed}"
    if policy != IDM:
        return drive_job(label, _summary, name, seed, [*overrides, f"smpc.policy={policy}"])
    words = "bench", "traffic", "--part", name, "--policy", IDM, "--seed", str(seed), "--runs", "1"
    return Job(label, _idm, (name, seed), words)


def bench_simulated(
    runner: Runner, name: str, policies: Sequence[str], seeds: range, overrides: Sequence[str], advance: Progress
) -> dict[str, Any]:
    cases = [(policy, seed) for policy in policies for seed in seeds]
    results = runner.run([_job(name, policy, seed, overrides) for policy, seed in cases], advance)
    runs = [
        {"case": f"seed {seed}", "policy": policy, **as_row(result)}
        for (policy, seed), result in zip(cases, results, strict=True)
    ]
    rows = [_row(name, policy, results[i * len(seeds) :][: len(seeds)]) for i, policy in enumerate(policies)]
    first, (collisions_pct, arrivals_pct, speed_pct) = rows[0], AIMS[name]
    passed = (
        not first["errors"]
        and first["collision_pct"] <= collisions_pct
        and first["arrival_pct"] >= arrivals_pct
        and (first["speed_pct_of_traffic"] or 0.0) >= speed_pct
    )
    return {"rows": rows, "runs": runs, "passed": passed}


def _row(name: str, policy: str, results: Sequence[Result]) -> dict[str, Any]:
    own = values_of(results)
    collisions, arrivals = (sum(run[key] for run in own) for key in ("collision", "goal_reached"))
    ours_mps, theirs_mps = (math.fsum(run[key] for run in own) for key in ("mean_speed_mps", "traffic_speed_mps"))
    return {
        "policy": policy,
        "runs": len(results),
        "errors": len(results) - len(own),
        "limit_s": DURATIONS_S[name],
        "collision_pct": percent(collisions, len(own)),
        "collision_pct_at_most": 100 * wilson_interval(collisions, len(own))[1],
        "arrival_pct": percent(arrivals, len(results)),
        "speed_mps": ours_mps / len(own) if own else None,
        "speed_pct_of_traffic": 100 * ours_mps / theirs_mps if theirs_mps else None,
    }
