"""highway-env, with its own IDM driver on the same seeds as the baseline."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smpc.hil_tests.outcome.highway_env import speeds
from smpc.hil_tests.world.highway_env import DURATIONS_S, Episode
from smpc.hil_tests.world.on_map import TRAFFIC_STEP_S
from smpc.tools.benchmarks.runner import Progress, drive, on_all_cores, wilson_interval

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


def _run(job: tuple[str, str, int, Sequence[str]]) -> dict[str, Any]:
    name, policy, seed, overrides = job
    result = _idm(name, seed) if policy == IDM else drive(name, seed, [*overrides, f"smpc.policy={policy}"]).summary()
    return {"case": f"seed {seed}", "policy": policy, **result}


def bench_simulated(
    name: str, policies: Sequence[str], seeds: range, overrides: Sequence[str], advance: Progress
) -> dict[str, Any]:
    runs = on_all_cores(_run, [(name, policy, seed, overrides) for policy in policies for seed in seeds], advance)
    rows: list[dict[str, Any]] = []
    for policy in policies:
        own = [run for run in runs if run["policy"] == policy]
        collisions, arrivals = (sum(run[key] for run in own) for key in ("collision", "goal_reached"))
        ours_mps, theirs_mps = (np.mean([run[key] for run in own]) for key in ("mean_speed_mps", "traffic_speed_mps"))
        rows.append(
            {
                "policy": policy,
                "runs": len(own),
                "limit_s": DURATIONS_S[name],
                "collision_pct": 100 * collisions / len(own),
                "collision_pct_at_most": 100 * wilson_interval(collisions, len(own))[1],
                "arrival_pct": 100 * arrivals / len(own),
                "speed_mps": float(ours_mps),
                "speed_pct_of_traffic": float(100 * ours_mps / theirs_mps),
            }
        )
    first, (collisions_pct, arrivals_pct, speed_pct) = rows[0], AIMS[name]
    passed = first["collision_pct"] <= collisions_pct and first["arrival_pct"] >= arrivals_pct
    return {"rows": rows, "runs": runs, "passed": passed and first["speed_pct_of_traffic"] >= speed_pct}
