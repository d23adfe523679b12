"""The arrays that training starts from."""

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.prediction.learned.calibration import STATES, Calibration
from smpc.controller.prediction.learned.familiarity import OF_THE_TRACKER
from smpc.controller.prediction.learned.road_users import KINDS
from smpc.controller.prediction.learned.weights import LAYERS, shapes
from smpc.tools.training.samples import Samples

WIDTH = 128
_RARE, _FEW = 1e-4, 30  # a value that a smaller share or number of the samples reach is not familiar
_LEAST_OF_A_KIND = 50
_NONE = 1e3  # as a low bound, and negated as a high one
_MOST_ROWS = 500_000


def starting_arrays(samples: Samples, earlier: dict[str, Floats] | None, rng: np.random.Generator) -> dict[str, Floats]:
    """Random ones, or the `earlier` ones. Either way, what these samples hold becomes familiar."""
    every = samples.ways.features
    features = every[:: len(every) // _MOST_ROWS + 1].astype(np.float32)
    low, high = every.min(axis=0).astype(float), every.max(axis=0).astype(float)
    familiar = np.array([_range(samples.examples.traits[samples.examples.kind == kind]) for kind in range(len(KINDS))])
    known = familiar[:, 0, 0] < _NONE
    familiar[known, :, OF_THE_TRACKER] = _range(samples.examples.traits)[:, OF_THE_TRACKER]
    if earlier is not None:
        familiar[:, 0] = np.minimum(familiar[:, 0], earlier["familiar"][:, 0])
        familiar[:, 1] = np.maximum(familiar[:, 1], earlier["familiar"][:, 1])
        low, high = np.minimum(low, earlier["features.low"]), np.maximum(high, earlier["features.high"])
        return earlier | {"features.low": low, "features.high": high, "familiar": familiar}
    arrays = {name: np.zeros(shape) for name, shape in shapes(WIDTH).items()}
    for layer in LAYERS:
        shape = arrays[f"{layer}.weight"].shape
        gain = 0.02 if layer == "write" else 0.7  # so that it starts at the anchors
        arrays[f"{layer}.weight"] = rng.normal(0.0, gain / np.sqrt(shape[0]), shape)
    scaling = {"mean": features.mean(axis=0, dtype=float), "scale": np.maximum(features.std(axis=0, dtype=float), 0.3)}
    arrays |= {f"features.{name}": values for name, values in (scaling | {"low": low, "high": high}).items()}
    return arrays | {"familiar": familiar, "calibration": np.array([Calibration()] * len(STATES))}


def _range(traits: Floats) -> Floats:
    if len(traits) < _LEAST_OF_A_KIND:
        return np.outer([_NONE, -_NONE], np.ones(traits.shape[1]))
    rare = min(max(_RARE, _FEW / len(traits)), 0.01)
    return np.quantile(traits.astype(float), [rare, 1 - rare], axis=0)
