"""Joint modes, and the tree of policy nodes over them."""

import math
from bisect import bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints, cached
from smpc.controller.policy.branching import branching
from smpc.controller.policy.model import STATES
from smpc.controller.policy.risk import DROPPED_SHARE
from smpc.controller.prediction.forecast import Forecast
from smpc.controller.settings import Smpc

MAX_BRANCHED = 4
_MAX_PRODUCT = 4096
_INTRUDERS_SHARE = 0.4  # of eps, at most, on top of DROPPED_SHARE
_CONFUSION_SHARE = 0.15  # likewise, for taking the wrong branch

ModeName = tuple[str, str]  # vehicle id and mode name
ModeKey = tuple[ModeName, ...]  # of each branched vehicle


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
    confusion: float = 0.0  # a bound on the probability of taking the wrong branch

    @cached
    def keys(self) -> tuple[ModeKey, ...]:
        names = [[(forecast.id, mode.name) for mode in forecast.modes] for forecast in self.branched]
        return tuple([tuple(map(list.__getitem__, names, row)) for row in self.choices.tolist()])

    @cached
    def layout(self) -> dict[str, slice]:
        """Where each branched vehicle's state stands in z, after our own."""
        ends = list(accumulate([forecast.dimension for forecast in self.branched], initial=STATES))
        return {forecast.id: slice(ends[i], ends[i + 1]) for i, forecast in enumerate(self.branched)}

    @cached
    def z_size(self) -> int:
        return STATES + sum(forecast.dimension for forecast in self.branched)

    @cached
    def together(self) -> Bools:
        """(N, J, J): whether two modes share the node."""
        together: Bools = self.nodes.T[:, :, None] == self.nodes.T[:, None, :]
        return together

    @cached
    def branch_points(self) -> list[int]:
        """The first step, and those at which some modes part."""
        counts = self.together.sum(axis=(1, 2)).tolist()
        return [k for k, count in enumerate(counts) if k == 0 or count != counts[k - 1]]

    @cached
    def leaders(self) -> Ints:
        """(J, N): the likeliest mode of each node."""
        leaders: Ints = (self.together * self.probability).argmax(axis=-1).T
        return leaders

    @cached
    def feedback_mask(self) -> Bools:
        """(J, N, 1, z). K (o - mu_j) is a different law per mode where means differ, so there K is zero."""
        count, steps = self.nodes.shape
        mask = np.ones((count, steps, 1, self.z_size), dtype=bool)
        if count > 1:
            pairs = zip(self.branched, self.choices.T, strict=True)
            means = np.concatenate([forecast.means[chosen, :steps] for forecast, chosen in pairs], axis=-1)
            differs = np.abs(means - means[self.leaders, np.arange(steps)]) > 1e-9
            owners = np.array([index for index, f in enumerate(self.branched) for _ in range(f.dimension)])
            in_node = self.together.astype(float) @ differs.swapaxes(0, 1) @ (owners[:, None] == owners)
            mask[:, :, 0, STATES:] = in_node.swapaxes(0, 1) == 0
        return mask

    def shared(self, values: Floats) -> Floats:
        """(J, N, n) values, averaged over each node by probability."""
        weights = self.together * self.probability
        averaged: Floats = (weights / weights.sum(axis=-1, keepdims=True) @ values.swapaxes(0, 1)).swapaxes(0, 1)
        return averaged

    def match(self, keys: Sequence[ModeKey], probability: Floats) -> Ints:
        """For each of our modes, the closest among those of an earlier tree."""
        if keys == self.keys:
            return np.arange(len(keys))
        numbers = {pair: number for number, pair in enumerate({pair for key in (*self.keys, *keys) for pair in key})}
        ours, theirs = (
            np.eye(len(numbers))[np.array([[numbers[pair] for pair in key] for key in each], dtype=np.intp)].sum(axis=1)
            for each in (self.keys, keys)
        )
        closest: Ints = (ours @ theirs.T + 0.5 * probability).argmax(axis=1)
        return closest


def build_tree(
    candidates: Sequence[Forecast], others: Sequence[Forecast], settings: Smpc, intruders: Collection[ModeName] = ()
) -> Tree:
    """Branches on candidates, in their order, while the budget of joint modes lasts. No vehicle is lost.

    `intruders` are the modes that cut into our path. No row lets a mean do that, so the rarest are paid for in full.
    """
    chances = _without_rarest([*candidates, *others], intruders, _INTRUDERS_SHARE * settings.epsilon)
    allowance = DROPPED_SHARE * settings.epsilon
    branched: list[Forecast] = []
    unbranched = list(others)
    joint = [1.0]
    for forecast in candidates:
        if len(branched) < MAX_BRANCHED and len(joint) * len(forecast.modes) <= _MAX_PRODUCT:
            wider = [probability * chance for probability in joint for chance in chances[forecast.id]]
            left = max(allowance - forecast.omitted, 0.0)
            if len(wider) - _unlikely(wider, left) <= settings.max_joint_modes:
                branched.append(forecast)
                joint, allowance = wider, left
                continue
        unbranched.append(forecast)
    rising = sorted(range(len(joint)), key=joint.__getitem__)
    kept = sorted(rising[_unlikely(joint, allowance) :])
    dropped = max(1 - math.fsum(joint[index] for index in kept), 0.0)
    shape = [len(forecast.modes) for forecast in branched]
    choices = np.array(np.unravel_index(kept, shape)).T if branched else np.zeros((1, 0), dtype=np.intp)

    spare = max(allowance - (math.fsum(joint) - (1 - dropped)), 0.0)
    nodes, confusion = _nodes(branched, choices, settings)
    bystanders = [b for f in unbranched for b in _bystanders(f, chances[f.id], dropped + confusion, spare, settings)]
    return Tree(tuple(branched), choices, np.array(joint)[kept], dropped, nodes, tuple(bystanders), confusion)


def _without_rarest(
    forecasts: Sequence[Forecast], intruders: Collection[ModeName], allowance: float
) -> dict[str, list[float]]:
    """By vehicle, the probability of each mode. What they lack to 1 is given up."""
    chances = {f.id: [mode.probability * (1 - f.omitted) for mode in f.modes] for f in forecasts}
    listed = ((f.id, index, mode) for f in forecasts for index, mode in enumerate(f.modes))
    rare = sorted((mode.probability, name, index) for name, index, mode in listed if (name, mode.name) in intruders)
    for _, name, index in rare[: _unlikely([probability for probability, _, _ in rare], allowance)]:
        chances[name][index] = 0.0
    return chances


def _bystanders(
    forecast: Forecast, chances: list[float], dropped: float, spare: float, settings: Smpc
) -> list[Bystander]:
    """Its likely modes, with risks such that sum(p * risk) and all that is dropped come to eps."""
    modes = sorted((chance, index) for index, chance in enumerate(chances))
    modes = modes[_unlikely(chances, max(spare - forecast.omitted, 0.0)) :]
    dropped += max(1 - math.fsum(chance for chance, _ in modes), 0.0)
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


def _unlikely(probabilities: list[float], allowance: float) -> int:
    """How many of the least likely modes fit into the allowance."""
    return bisect_right(list(accumulate(sorted(probabilities))), allowance)


def _nodes(branched: Sequence[Forecast], choices: Ints, settings: Smpc) -> tuple[Ints, float]:
    """An input may depend on the mode one step after the modes could be told apart. Also the chance of erring."""
    codes, confusion = np.zeros((len(choices), settings.steps), dtype=np.intp), 0.0
    shared = settings.steps if settings.policy == "open-loop" else settings.shared_steps
    if shared < settings.steps:
        for forecast, chosen in zip(branched, choices.T, strict=True):
            kept = np.array(sorted(set(chosen.tolist())))
            labels, own = branching(forecast, kept, _CONFUSION_SHARE * settings.epsilon / len(branched))
            codes[:, shared:] *= int(labels.max()) + 1
            codes[:, shared:] += labels[kept.searchsorted(chosen), shared - 1 : settings.steps - 1]
            confusion += own
    codes += np.arange(settings.steps) * (codes.max() + 1)
    ordered = np.sort(codes, axis=None)
    return ordered[:-1][ordered[1:] > ordered[:-1]].searchsorted(codes), confusion
