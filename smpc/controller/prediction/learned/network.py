"""The network, in numpy. `tools/training/model.py` is its twin in PyTorch."""

import numpy as np

from smpc.controller.arrays import Bools, Floats
from smpc.controller.prediction.learned.anchors import PROFILES
from smpc.controller.prediction.learned.outputs import OUTPUTS
from smpc.controller.prediction.learned.weights import Weights


def evaluate(weights: Weights, features: Floats, first: Bools) -> Floats:
    """(ways, profiles, OUTPUTS). Each way is read alone, and then again beside the mean of its road user's."""
    starts, user = first.nonzero()[0], first.cumsum() - 1

    def layer(name: str, values: Floats) -> Floats:
        return values @ weights.arrays[f"{name}.weight"] + weights.arrays[f"{name}.bias"]

    # Beyond what it has seen, a network's answer is arbitrary.
    within = np.minimum(np.maximum(features, weights.arrays["features.low"]), weights.arrays["features.high"])
    scaled = (within - weights.arrays["features.mean"]) / weights.arrays["features.scale"]
    alone = np.maximum(layer("read", scaled), 0.0)
    alone += np.maximum(layer("refine", alone), 0.0)
    shared = layer("share", np.add.reduceat(alone, starts) / np.bincount(user).astype(np.float32)[:, None])
    together = alone + np.maximum(layer("compare", alone) + shared[user], 0.0)
    together += np.maximum(layer("decide", together), 0.0)
    return layer("write", together).reshape(len(features), PROFILES, OUTPUTS)
