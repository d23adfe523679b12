"""Some of the samples, as the arrays that the network and its loss take."""

from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.prediction.learned.anchors import Anchors
from smpc.tools.training.samples import Samples


class Batch(NamedTuple):
    known: Bools  # (examples, later knots)
    features: Floats  # per way, as is the next
    way_owner: Ints
    anchors: Anchors  # per mode, as is all the rest
    owner: Ints
    slot: Ints  # within its example
    nearest: Bools
    station: Floats
    true_m: Floats


class Batches:
    def __init__(self, samples: Samples) -> None:
        self.samples, examples = samples, samples.examples
        self._way_starts = examples.way_count.cumsum() - examples.way_count
        self._mode_starts = examples.mode_count.cumsum() - examples.mode_count

    def of(self, chosen: Ints) -> Batch:
        samples = self.samples
        way_counts, mode_counts = samples.examples.way_count[chosen], samples.examples.mode_count[chosen]
        (way_owner, way_slot), (owner, slot) = _spread_out(way_counts), _spread_out(mode_counts)
        ways, modes = self._way_starts[chosen][way_owner] + way_slot, self._mode_starts[chosen][owner] + slot
        anchors = samples.anchors.only(modes)
        way = (way_counts.cumsum() - way_counts)[owner] + anchors.way
        return Batch(
            samples.examples.known[chosen],
            samples.ways.features[ways].astype(np.float32),
            way_owner,
            anchors._replace(way=way, profile=anchors.profile.astype(np.intp)),
            owner,
            slot,
            samples.nearest[modes],
            samples.ways.station[ways][way],
            samples.ways.true_m[ways][way],
        )


def _spread_out(counts: Ints) -> tuple[Ints, Ints]:
    """For rows that come in runs of these lengths: the run of each, and its place in that run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (counts.cumsum() - counts)[run]
