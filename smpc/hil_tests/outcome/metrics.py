"""The paper's closed-loop metrics, from true states at 20 Hz."""

import math
from typing import Any

import numpy as np
from scipy.spatial.distance import directed_hausdorff

from smpc.controller.arrays import Floats
from smpc.controller.road.smoothing import resample
from smpc.hil_tests.outcome.summary import Outcome


def _lateral_mps2(outcome: Outcome) -> Floats:
    return np.array([sample.ego.speed_mps * sample.yaw_rate_radps for sample in outcome.rig.referee.samples])


def drive_metrics(outcome: Outcome) -> dict[str, Any]:
    """Those that need no other drive, and what `relative_metrics` needs of this one. All are plain values."""
    samples, world = outcome.rig.referee.samples, outcome.rig.world
    times_s = np.array([sample.time_s for sample in samples])

    def mean_jerk(accels_mps2: Floats) -> float:
        return float(np.abs(np.diff(accels_mps2) / np.diff(times_s)).mean())

    centres_m = (math.hypot(o.x_m - s.ego.x_m, o.y_m - s.ego.y_m) for s in samples for o in s.others)
    return {
        "longitudinal_jerk_mps3": mean_jerk(np.array([sample.accel_mps2 for sample in samples])),
        "lateral_jerk_mps3": mean_jerk(_lateral_mps2(outcome)),
        "feasible_pct": outcome.summary()["feasible_pct"] or 0.0,  # one that never engaged had no feasible tick
        "closest_distance_m": min(centres_m, default=None),
        "imposed_decel_mps2": max(
            (d.braked_for_mps2.get(world.ego.id, 0.0) for d in world.drivers.values()), default=0.0
        ),
        "solve_ms": float(np.mean([record.tick_ms for record in outcome.records])),
        "goal_s": outcome.rig.referee.goal_s,
        "peak_lateral_mps2": float(np.abs(_lateral_mps2(outcome)).max()),
        "path_m": [(sample.ego.x_m, sample.ego.y_m) for sample in samples],
    }


def relative_metrics(own: dict[str, Any], reference: dict[str, Any]) -> dict[str, float | None]:
    """`reference` is the same start driven on an empty road. Time and deviation exist only if the goal was reached."""
    time = deviation_m = None
    if own["goal_s"] and reference["goal_s"]:
        ours_m, theirs_m = (resample(np.array(drive["path_m"])) for drive in (own, reference))
        deviation_m = max(directed_hausdorff(ours_m, theirs_m)[0], directed_hausdorff(theirs_m, ours_m)[0])
        time = own["goal_s"] / reference["goal_s"]
    peak_mps2 = reference["peak_lateral_mps2"]
    return {
        "normalised_time": time,
        "deviation_m": deviation_m,
        "normalised_lateral_accel": own["peak_lateral_mps2"] / peak_mps2 if peak_mps2 else None,
    }
