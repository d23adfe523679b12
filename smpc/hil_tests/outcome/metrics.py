"""The paper's closed-loop metrics, from true states at 20 Hz."""

import math

import numpy as np
from scipy.spatial.distance import directed_hausdorff

from smpc.controller.arrays import Floats
from smpc.controller.road.smoothing import resample
from smpc.hil_tests.outcome.summary import Outcome


def _lateral_mps2(outcome: Outcome) -> Floats:
    return np.array([sample.ego.speed_mps * sample.yaw_rate_radps for sample in outcome.rig.referee.samples])


def _path_m(outcome: Outcome) -> Floats:
    return np.array([(sample.ego.x_m, sample.ego.y_m) for sample in outcome.rig.referee.samples])


def paper_metrics(outcome: Outcome, reference: Outcome) -> dict[str, float | None]:
    """`reference` is the same start driven on an empty road. Time and deviation exist only if the goal was reached."""
    samples, goal_s, summary = outcome.rig.referee.samples, outcome.rig.referee.goal_s, outcome.summary()
    times_s = np.array([sample.time_s for sample in samples])
    reference_s, deviation_m = reference.rig.referee.goal_s, None
    if goal_s and reference_s:
        ours_m, theirs_m = resample(_path_m(outcome)), resample(_path_m(reference))
        deviation_m = max(directed_hausdorff(ours_m, theirs_m)[0], directed_hausdorff(theirs_m, ours_m)[0])

    def mean_jerk(accels_mps2: Floats) -> float:
        return float(np.abs(np.diff(accels_mps2) / np.diff(times_s)).mean())

    centres_m = (math.hypot(o.x_m - s.ego.x_m, o.y_m - s.ego.y_m) for s in samples for o in s.others)
    return {
        "normalised_time": goal_s / reference_s if goal_s and reference_s else None,
        "deviation_m": deviation_m,
        "normalised_lateral_accel": float(
            np.abs(_lateral_mps2(outcome)).max() / np.abs(_lateral_mps2(reference)).max()
        ),
        "longitudinal_jerk_mps3": mean_jerk(np.array([sample.accel_mps2 for sample in samples])),
        "lateral_jerk_mps3": mean_jerk(_lateral_mps2(outcome)),
        "feasible_pct": summary["feasible_pct"] or 0.0,  # a controller that never engaged had no feasible tick
        "closest_distance_m": min(centres_m, default=None),
        "solve_ms": float(np.mean([record.tick_ms for record in outcome.records])),
    }
