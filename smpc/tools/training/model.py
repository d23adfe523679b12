"""The network in PyTorch, and the mixture that it gives at the knots. The car's twin is `prediction/learned/`."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from smpc.controller.arrays import Floats
from smpc.controller.prediction.learned import outputs
from smpc.controller.prediction.learned.anchors import KNOTS_S, PROFILES
from smpc.controller.prediction.learned.noise import SOURCES, unit_covariances
from smpc.controller.prediction.learned.paths import interpolation
from smpc.controller.prediction.learned.weights import LAYERS
from smpc.tools.training.batches import Batch

IMPOSSIBLE = -1e4  # as a logarithm


def _tensor(values: Any) -> Tensor:
    return torch.as_tensor(np.asarray(values), dtype=torch.float32)


_INTEGRAL_S = _tensor(interpolation(KNOTS_S[1:])[1][:-1])
_UNIT_VARIANCES = _tensor(unit_covariances(KNOTS_S[1:])[..., 0, 0])


class Guess(NamedTuple):
    """Per mode, and but for the logits per later knot. Errors are the truth less the mean, in the mode's frame."""

    logits: Tensor
    yaws_rad: Tensor
    along_m: Tensor
    across_m: Tensor
    along_m2: Tensor
    across_m2: Tensor


class Model:
    def __init__(self, arrays: dict[str, Floats]) -> None:
        self._given = arrays
        self.tensors = {name: _tensor(array).clone() for name, array in arrays.items()}
        self.learnt = {n: t.requires_grad_() for n, t in self.tensors.items() if n.partition(".")[0] in LAYERS}

    def arrays(self) -> dict[str, Floats]:
        return self._given | {name: tensor.detach().numpy().astype(float) for name, tensor in self.learnt.items()}

    def _layer(self, name: str, values: Tensor) -> Tensor:
        return torch.addmm(self.tensors[f"{name}.bias"], values, self.tensors[f"{name}.weight"])

    def evaluate(self, batch: Batch) -> Tensor:
        """(modes, outputs)"""
        tensors, owner = self.tensors, torch.as_tensor(batch.way_owner)
        within = _tensor(batch.features).clamp(tensors["features.low"], tensors["features.high"])
        alone = self._layer("read", (within - tensors["features.mean"]) / tensors["features.scale"]).relu()
        alone = alone + self._layer("refine", alone).relu()
        pooled = alone.new_zeros(len(batch.known), alone.shape[1]).index_add(0, owner, alone)
        shared = self._layer("share", pooled / owner.bincount()[:, None]).index_select(0, owner)
        together = alone + (self._layer("compare", alone) + shared).relu()
        together = together + self._layer("decide", together).relu()
        rows = torch.as_tensor(batch.anchors.way * PROFILES + batch.anchors.profile)
        return self._layer("write", together).view(-1, outputs.OUTPUTS).index_select(0, rows)

    def guess(self, batch: Batch, lanes: Floats) -> Guess:
        given, anchors = self.evaluate(batch), batch.anchors
        moves = _tensor(~anchors.stands[:, None])
        plain_mps, plain_rad = _tensor(anchors.speeds_mps()), _tensor(anchors.headings_rad())
        later_mps = (plain_mps[:, 1:] + given[:, outputs.SPEEDS] * _tensor(outputs.SPEED_UNITS_MPS)).relu()
        steered_rad = given[:, outputs.SIDEWAYS] * _tensor(outputs.SIDEWAYS_UNIT_MPS * anchors.radians_per_mps)
        later_rad = plain_rad[:, :1] + (plain_rad[:, 1:] + steered_rad - plain_rad[:, :1]) * moves
        speeds_mps = torch.cat([plain_mps[:, :1], later_mps], 1) * moves
        headings_rad = torch.cat([plain_rad[:, :1], later_rad], 1)
        along_m = speeds_mps * headings_rad.cos() @ _INTEGRAL_S
        offsets_m = speeds_mps * headings_rad.sin() @ _INTEGRAL_S + _tensor(anchors.offset_m[:, None])

        # The lane is looked up at the mean. About that place it counts as straight, which gives the gradient.
        fixed_m = along_m.detach().numpy()
        stations = np.clip(batch.station[:, None] + fixed_m, 0, len(lanes) - 1.001)
        before = stations.astype(np.intp)
        start = lanes.take(before, axis=0)
        pose = start + (stations - before).astype(np.float32)[..., None] * (lanes.take(before + 1, axis=0) - start)
        apart_m, lane_rad = batch.true_m - pose[..., :2], pose[..., 2]
        cos, sin = np.cos(lane_rad), np.sin(lane_rad)
        ahead_m = _tensor(apart_m[..., 0] * cos + apart_m[..., 1] * sin + fixed_m) - along_m
        left_m = _tensor(apart_m[..., 1] * cos - apart_m[..., 0] * sin) - offsets_m
        turn_cos, turn_sin = later_rad.detach().cos(), later_rad.detach().sin()

        logarithms = given[:, outputs.NOISES].clamp(-20.0, outputs.LARGEST_LOG_NOISE).view(-1, 2, SOURCES)
        sources = logarithms.exp() * _tensor(outputs.NOISE_UNITS) + _tensor(outputs.LEAST_NOISES)
        along_m2, across_m2 = sources.transpose(0, 1) @ _UNIT_VARIANCES
        errors_m = ahead_m * turn_cos + left_m * turn_sin, left_m * turn_cos - ahead_m * turn_sin
        return Guess(given[:, outputs.LOGIT], _tensor(lane_rad) + later_rad.detach(), *errors_m, along_m2, across_m2)


def by_example(values: Tensor, batch: Batch, absent: float = IMPOSSIBLE) -> Tensor:
    """From (modes, ...) to (examples, most modes, ...)."""
    count, width = len(batch.known), int(batch.slot.max()) + 1
    table = values.new_full((count * width, *values.shape[1:]), absent)
    table = table.index_copy(0, torch.as_tensor(batch.owner * width + batch.slot), values)
    return table.view(count, width, *values.shape[1:])
