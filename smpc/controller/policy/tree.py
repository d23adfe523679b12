"""Joint modes, and the tree of policy nodes over them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.policy.model import STATES
from smpc.controller.policy.risk import DROPPED_SHARE
from smpc.controller.prediction.forecast import Forecast
from smpc.controller.settings import Smpc

MAX_BRANCHED = 4
_MAX_PRODUCT = 4096

ModeKey = tuple[tuple[str, str], ...]  # (vehicle id, mode name) of each branched vehicle


@dataclass(frozen=True)
class Bystander:
    """A likely mode of a vehicle that the policy does not branch on. Every joint mode avoids it."""

    forecast: Forecast
    mode: int
    risk: float  # of a violation, given this mode


@dataclass(frozen=True, eq=False)
class Tree:
    branched: tuple[Forecast, ...]
    choices: Ints  # (J, branched): the mode of each vehicle
    probability: Floats  # (J,), summing to 1 - dropped
    dropped: float
    nodes: Ints  # (J, N): modes with the same number share that input; numbers rise with the step
    bystanders: tuple[Bystander, ...]

    @cached_property
    def keys(self) -> tuple[ModeKey, ...]:
        return tuple(
            tuple((forecast.id, forecast.modes[m].name) for forecast, m in zip(self.branched, row, strict=True))
            for row in self.choices.tolist()
        )

    @cached_property
    def layout(self) -> dict[str, slice]:
        """Where each branched vehicle's state stands in z, after our own."""
        ends = np.cumsum([STATES, *(forecast.dimension for forecast in self.branched)]).tolist()
        return {forecast.id: slice(ends[i], ends[i + 1]) for i, forecast in enumerate(self.branched)}

    @property
    def z_size(self) -> int:
        return STATES + sum(forecast.dimension for forecast in self.branched)

    @cached_property
    def together(self) -> Bools:
        """(N, J, J): whether two modes share the node."""
        together: Bools = self.nodes.T[:, :, None] == self.nodes.T[:, None, :]
        return together

    @cached_property
    def leaders(self) -> Ints:
        """(J, N): the likeliest mode of each node."""
        leaders: Ints = (self.together * self.probability).argmax(axis=-1).T
        return leaders

    @cached_property
    def feedback_mask(self) -> Bools:
        """(J, N, 1, z). K (o - mu_j) is a different law per mode where means differ, so there K is zero."""
        count, steps = self.nodes.shape
        mask = np.ones((count, steps, 1, self.z_size), dtype=bool)
        for forecast, chosen in zip(self.branched, self.choices.T, strict=True):
            means = np.stack([mode.mean[:steps] for mode in forecast.modes])[chosen]
            differs = np.abs(means - means[self.leaders, np.arange(steps)]).max(axis=-1) > 1e-9
            in_node = (self.together & differs.T[:, None, :]).any(axis=-1).T
            mask[..., self.layout[forecast.id]] = ~in_node[..., None, None]
        return mask

    def shared(self, values: Floats) -> Floats:
        """(J, N, n) values, averaged over each node by probability."""
        weights = self.together * self.probability
        averaged: Floats = (weights / weights.sum(axis=-1, keepdims=True) @ values.swapaxes(0, 1)).swapaxes(0, 1)
        return averaged

    def match(self, keys: Sequence[ModeKey], probability: Floats) -> Ints:
        """For each of our modes, the closest among those of an earlier tree."""
        earlier = [set(key) for key in keys]
        overlaps = np.array([[len(other.intersection(key)) for other in earlier] for key in self.keys])
        closest: Ints = (overlaps + 0.5 * probability).argmax(axis=1)
        return closest


def build_tree(candidates: Sequence[Forecast], others: Sequence[Forecast], settings: Smpc) -> Tree:
    """Branches on candidates, in their order, while the budget of joint modes lasts. No vehicle is lost."""
    allowance = DROPPED_SHARE * settings.epsilon
    branched: list[Forecast] = []
    unbranched = list(others)
    joint = np.ones(())
    for forecast in candidates:
        if len(branched) < MAX_BRANCHED and joint.size * len(forecast.modes) <= _MAX_PRODUCT:
            wider = np.multiply.outer(joint, _probabilities(forecast))
            if _likely(wider, allowance).sum() <= settings.max_joint_modes:
                branched.append(forecast)
                joint = wider
                continue
        unbranched.append(forecast)
    kept = _likely(joint, allowance)
    choices = np.argwhere(kept) if branched else np.zeros((1, 0), dtype=np.intp)
    dropped = float(joint[~kept].sum())

    bystanders = [b for forecast in unbranched for b in _bystanders(forecast, dropped, settings)]
    nodes = _nodes(branched, choices, settings)
    return Tree(tuple(branched), choices, joint[kept], dropped, nodes, tuple(bystanders))


def _bystanders(forecast: Forecast, dropped: float, settings: Smpc) -> list[Bystander]:
    """Its likely modes, with risks such that sum(p * risk) and all that is dropped come to eps."""
    modes = sorted((mode.probability, index) for index, mode in enumerate(forecast.modes))
    while len(modes) > 1 and dropped + modes[0][0] <= DROPPED_SHARE * settings.epsilon:
        dropped += modes.pop(0)[0]
    left, found = settings.epsilon - dropped, []
    if settings.policy != "proposed":
        return [Bystander(forecast, index, left) for index in sorted(index for _, index in modes)]
    # The unlikely modes share half of it. That lets them come much closer, and costs the likeliest little.
    share = left / 2 / max(len(modes) - 1, 1)
    for probability, index in modes[:-1]:
        found.append(Bystander(forecast, index, risk := min(share / probability, 0.5)))
        left -= probability * risk
    found.append(Bystander(forecast, modes[-1][1], min(left / modes[-1][0], 0.5)))
    return sorted(found, key=lambda bystander: bystander.mode)


def _probabilities(forecast: Forecast) -> Floats:
    return np.array([mode.probability for mode in forecast.modes])


def _likely(probability: Floats, allowance: float) -> Bools:
    """Drops the least likely modes, up to the allowance in all."""
    order = np.argsort(probability, axis=None, kind="stable")
    kept = np.empty(probability.size, dtype=bool)
    kept[order] = np.cumsum(probability.ravel()[order]) > max(allowance, 0.0)
    return kept.reshape(probability.shape)


def _nodes(branched: Sequence[Forecast], choices: Ints, settings: Smpc) -> Ints:
    """An input may depend on the mode one step after the modes could be told apart."""
    codes = np.zeros((len(choices), settings.steps), dtype=np.intp)
    shared = settings.steps if settings.policy == "open-loop" else settings.shared_steps
    if shared < settings.steps:
        for forecast, chosen in zip(branched, choices.T, strict=True):
            codes[:, shared:] *= int(forecast.tree.max()) + 1
            codes[:, shared:] += forecast.tree[chosen, shared - 1 : settings.steps - 1]
    codes += np.arange(settings.steps) * (codes.max() + 1)
    return np.unique(codes, return_inverse=True)[1].reshape(codes.shape)
