"""From samples to calibrated weights."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.files.text import InputError
from smpc.controller.prediction.learned.anchors import KNOTS_S
from smpc.controller.prediction.learned.calibration import HORIZON_S, STATES, Calibration, states_of
from smpc.controller.prediction.learned.weights import Weights, pack_weights
from smpc.tools.scoring import Mixtures
from smpc.tools.training.batches import Batches
from smpc.tools.training.calibration import calibration
from smpc.tools.training.descent import BATCH, descend, mixtures
from smpc.tools.training.samples import ORIGINS, Samples, joined
from smpc.tools.training.start import starting_arrays

LEAST_EXAMPLES = 50
_FIRST_RATE, _FURTHER_RATE = 3e-3, 3e-4  # going on gently keeps more of what was learnt
_CHECKED_SHARE = 0.25  # of a scene's time, where no whole scene can be spared
_MOST_CHECKED = 15_000  # at a time


def train(
    trained: Sequence[Samples | None],
    checked: Sequence[Samples | None],
    earlier: Weights | None,
    passes: int,
    seed: int,
    advance: Callable[[float], None],
) -> tuple[Weights, dict[str, Any]]:
    """Each entry holds one scene. With none to check on, the end of each is kept for that."""
    scenes, spared = [scene for scene in trained if scene], [scene for scene in checked if scene]
    if not scenes:
        raise InputError("there is nothing to train on. Give tracks that last 2 s or more, and check any --split.")
    batches, rng = Batches(joined(scenes + spared)), np.random.default_rng(seed)
    examples = batches.samples.examples
    learns, checks = _parts(scenes, spared)
    checks = checks[~examples.varied[checks] & examples.known[checks, KNOTS_S.tolist().index(HORIZON_S) - 1]]
    if min(len(learns), len(checks)) < LEAST_EXAMPLES:
        raise InputError(
            f"the tracks give {len(learns)} examples to train on and {len(checks)} to check on. "
            f"Give longer ones, or more: each part needs {LEAST_EXAMPLES}."
        )
    arrays = starting_arrays(joined(scenes) if spared else batches.samples, earlier.arrays if earlier else None, rng)
    steps, rate = math.ceil(passes * len(learns) / BATCH), _FURTHER_RATE if earlier else _FIRST_RATE
    arrays = descend(arrays, batches, learns, steps, rate, rng, advance)
    arrays["calibration"] = calibrations(arrays, batches, checks, earlier)

    weights, counts = pack_weights(arrays), np.bincount(examples.origin[learns], minlength=len(ORIGINS)).tolist()
    result: dict[str, Any] = {
        "scenes": {"trained": len(scenes), "checked": len(spared)},
        "examples": {**dict(zip(ORIGINS, counts, strict=True)), "checked": len(checks)},
        "calibration": {
            f"{state}_{name}": round(value, 3)
            for state, row in zip(STATES, arrays["calibration"].tolist(), strict=True)
            for name, value in zip(Calibration._fields, row, strict=True)
        },
    }
    for name, own in (("before", earlier), ("after", weights)):
        if own:
            scored = _thinned(checks)
            fitted = own.calibration(states_of(examples.traits[scored, :1]))
            result[name] = _score(mixtures(own.arrays, batches, scored, HORIZON_S).calibrated(fitted))
    return weights, result


def calibrations(arrays: dict[str, Floats], batches: Batches, checks: Ints, earlier: Weights | None) -> Floats:
    """A row for each state. One with too few examples keeps its earlier row, or else takes that of all examples."""
    examples, rows = batches.samples.examples, []
    for state in range(len(STATES)):
        own = checks[states_of(examples.traits[checks, 0]) == state]
        groups = [own[examples.origin[own] == origin] for origin in range(len(ORIGINS))]
        groups = [group for group in groups if len(group) >= LEAST_EXAMPLES]
        if earlier and not groups:
            rows.append(earlier.arrays["calibration"][state])
        else:
            given = [mixtures(arrays, batches, _thinned(group), HORIZON_S) for group in groups or [checks]]
            rows.append(np.array(calibration(given)))
    return np.array(rows)


def _thinned(chosen: Ints) -> Ints:
    return chosen[:: len(chosen) // _MOST_CHECKED + 1]


def _parts(scenes: Sequence[Samples], spared: Sequence[Samples]) -> tuple[Ints, Ints]:
    """The examples to learn from, and those to check on."""
    count = sum(scene.size for scene in scenes)
    if spared:
        return np.arange(count), count + np.arange(sum(scene.size for scene in spared))
    times_s = [scene.examples.time_s for scene in scenes]
    since_cut_s = np.concatenate([own - np.quantile(own, 1 - _CHECKED_SHARE) for own in times_s])
    return np.flatnonzero(since_cut_s < -HORIZON_S), np.flatnonzero(since_cut_s >= 0)


def _score(given: Mixtures) -> dict[str, float]:
    return {
        "likeliest_error_m": round(float(given.likeliest_error_m().mean()), 3),
        "nll": round(float(given.capped_nll().mean()), 3),
        "coverage_pct": round(100 * float((given.mass_outside() >= 0.05).mean()), 1),
    }
