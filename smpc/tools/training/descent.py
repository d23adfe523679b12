"""Gradient descent on the samples, and the trained network's mixtures."""

import math
from collections.abc import Callable

import numpy as np
import torch

from smpc.controller.arrays import Floats, Ints
from smpc.controller.prediction.learned.anchors import KNOTS_S
from smpc.tools.scoring import Mixtures
from smpc.tools.training.batches import Batches
from smpc.tools.training.loss import loss
from smpc.tools.training.model import Model, by_example

BATCH = 512
_WARM_UP = 0.03  # of the steps
_WEIGHT_DECAY = 0.2
_THREADS = 1  # more gain next to nothing, and would change the order of sums


def descend(
    arrays: dict[str, Floats],
    batches: Batches,
    chosen: Ints,
    steps: int,
    rate: float,
    rng: np.random.Generator,
    advance: Callable[[float], None],
) -> dict[str, Floats]:
    """On the `chosen` examples. The rate rises to `rate`, and falls to zero."""
    torch.set_num_threads(_THREADS)
    torch.set_flush_denormal(True)
    model = Model(arrays)
    learnt = list(model.learnt.values())
    optimiser = torch.optim.AdamW(learnt, betas=(0.9, 0.98), weight_decay=_WEIGHT_DECAY, fused=True)
    waiting = chosen[:0]
    for step in range(steps):
        if len(waiting) < BATCH:
            waiting = rng.permutation(chosen)
        batch, waiting = batches.of(np.sort(waiting[:BATCH])), waiting[BATCH:]
        done = (step + 0.5) / steps
        optimiser.param_groups[0]["lr"] = rate * min(done / _WARM_UP, (1 + math.cos(math.pi * done)) / 2)
        optimiser.zero_grad()
        loss(model.guess(batch, batches.samples.lanes), batch).backward()  # type: ignore[no-untyped-call]
        if torch.nn.utils.clip_grad_norm_(learnt, 1.0).isfinite():
            optimiser.step()
        advance(done)
    torch.set_flush_denormal(False)
    return model.arrays()


def mixtures(arrays: dict[str, Floats], batches: Batches, chosen: Ints, horizon_s: float) -> Mixtures:
    """Before any calibration, of those `chosen` examples whose future is known so far."""
    model, knot, parts = Model(arrays), KNOTS_S.tolist().index(horizon_s) - 1, []
    chosen = chosen[batches.samples.examples.known[chosen, knot]]
    for start in range(0, len(chosen), 8 * BATCH):
        batch = batches.of(chosen[start : start + 8 * BATCH])
        with torch.no_grad():
            guess = model.guess(batch, batches.samples.lanes)
        probability = by_example(guess.logits, batch).softmax(dim=1).numpy().astype(float)
        yaws_rad, along_m, across_m, along_m2, across_m2 = (
            by_example(values[:, knot], batch, 1.0).numpy().astype(float) for values in guess[1:]
        )
        headings = np.exp(1j * yaws_rad)
        errors_m = (along_m + 1j * across_m) * headings
        parts.append(Mixtures(probability, errors_m, headings, np.sqrt(along_m2), np.sqrt(across_m2)))
    return Mixtures.joined(parts)
