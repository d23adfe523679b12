"""What training makes small."""

import torch
from torch import Tensor

from smpc.controller.prediction.learned.anchors import KNOTS_S, PROFILES
from smpc.controller.prediction.learned.ways import OWN
from smpc.tools.training.batches import Batch
from smpc.tools.training.model import IMPOSSIBLE, Guess, by_example

_BROKEN_SQUARED = 200.0  # beyond some 14 sigmas a track is more likely broken than rare, and counts for less
_USUAL_ERRORS_M = torch.as_tensor(0.05 + 0.25 * KNOTS_S[1:] ** 1.6, dtype=torch.float32)
_DISTANCE_WEIGHT = 2.0


def loss(guess: Guess, batch: Batch) -> Tensor:
    """Three terms, each a mean over the knots that are known.

    MultiPath's likelihood of the nearest anchor keeps a mode true to its name. The whole mixture's likelihood is what
    the risk bound rests on. Both would neglect a mean whose spread is wide, so its distance counts too.
    """
    known = torch.as_tensor(batch.known / batch.known.sum(axis=1, keepdims=True), dtype=torch.float32)
    along, across = guess.along_m.square(), guess.across_m.square()
    squared = _BROKEN_SQUARED * ((along / guess.along_m2 + across / guess.across_m2) / _BROKEN_SQUARED).log1p()
    log_densities = by_example(-0.5 * (squared + (guess.along_m2 * guess.across_m2).log()), batch)
    log_joint = by_example(guess.logits, batch).log_softmax(dim=1)[..., None] + log_densities
    nearest = by_example(torch.as_tensor(batch.nearest), batch, False)
    # Left to itself, a mode that leaves the lane would become a blur that catches every stray error of the others.
    leaves = torch.as_tensor((batch.anchors.role != OWN) & (batch.slot >= PROFILES))
    idle = by_example(leaves, batch, False) & ~nearest
    mixture = -(log_joint.masked_fill(idle[..., None], IMPOSSIBLE).logsumexp(dim=1) * known).sum(dim=1)
    log_nearest = (log_joint * known[:, None]).sum(dim=2).masked_fill(~nearest, IMPOSSIBLE)
    distances = ((along + across + 1e-4).sqrt() / _USUAL_ERRORS_M * known[batch.owner]).sum(dim=1)
    distance = (log_nearest.detach().softmax(dim=1) * by_example(distances, batch, 0.0)).sum(dim=1)
    return (mixture - log_nearest.logsumexp(dim=1) + _DISTANCE_WEIGHT * distance).mean()
