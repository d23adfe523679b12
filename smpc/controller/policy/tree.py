"""Joint modes, and the tree of policy nodes over them."""

import math
from bisect import bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints, cached
from smpc.controller.compiled import kernel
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
    def leaders(self) -> Ints:
        """(J, N): the likeliest mode of each node."""
        leaders = np.empty(self.nodes.shape, dtype=np.intp)
        _find_leaders(leaders, self.nodes, self.probability, np.full(self.nodes.size, -1))
        return leaders

    @cached
    def block_ends(self) -> Ints:
        """In z: where our own states end, and then those of each branched vehicle."""
        return np.array([STATES, *(place.stop for place in self.layout.values())])

    @cached
    def feedback_mask(self) -> Bools:
        """(J, N, 1, z). K (o - mu_j) is a different law per mode where means differ, so there K is zero."""
        mask = np.ones((*self.nodes.shape, 1, self.z_size), dtype=bool)
        for vehicle, (forecast, place) in enumerate(zip(self.branched, self.layout.values(), strict=True)):
            _mask_differences(mask, self.leaders, self.choices, vehicle, forecast.means, place.start)
        return mask

    def share(self, values: Floats) -> None:
        """Averages (J, N or more, n) values over each node, by probability and in place."""
        _average(values, self.leaders, self.probability, np.empty(len(self.probability)))

    def match(self, keys: tuple[ModeKey, ...], probability: Floats) -> Ints:
        """For each of our modes, the closest among those of an earlier tree."""
        if keys == self.keys:
            return np.arange(len(keys))
        closest: Ints = (_in_common(self.keys, keys) + 0.5 * probability).argmax(axis=1)
        return closest


@lru_cache(maxsize=4)  # a tick asks for the same few several times
def _in_common(ours: tuple[ModeKey, ...], theirs: tuple[ModeKey, ...]) -> Floats:
    """(ours, theirs): how many vehicles are in the same mode."""
    sets = [set(key) for key in theirs]
    return np.array([[len(other.intersection(key)) for other in sets] for key in ours], dtype=float)


@kernel
def _find_leaders(leaders: Ints, nodes: Ints, probability: Floats, by_node: Ints) -> None:
    count, steps = nodes.shape
    for mode in range(count):
        for node in nodes[mode]:
            if by_node[node] < 0 or probability[mode] > probability[by_node[node]]:
                by_node[node] = mode
    for mode in range(count):
        for step in range(steps):
            leaders[mode, step] = by_node[nodes[mode, step]]


@kernel
def _mask_differences(mask: Bools, leaders: Ints, choices: Ints, vehicle: int, means: Floats, start: int) -> None:
    count, steps = leaders.shape
    for step in range(steps):
        for mode in range(count):
            leader = leaders[mode, step]
            own, leading = means[choices[mode, vehicle], step], means[choices[leader, vehicle], step]
            for entry in range(len(own)):
                if abs(own[entry] - leading[entry]) > 1e-9:
                    mask[leader, step, 0, start : start + len(own)] = False
                    break
        for mode in range(count):
            mask[mode, step, 0, start : start + means.shape[2]] = mask[leaders[mode, step], step, 0, start]


@kernel
def _average(values: Floats, leaders: Ints, probability: Floats, totals: Floats) -> None:
    count, steps = leaders.shape
    for step in range(steps):
        for mode in range(count):
            totals[mode] = probability[mode]
        for mode in range(count):  # a running mean, kept in the leader's place
            leader = leaders[mode, step]
            if leader != mode:
                totals[leader] += probability[mode]
                share = probability[mode] / totals[leader]
                for entry in range(values.shape[2]):
                    values[leader, step, entry] += share * (values[mode, step, entry] - values[leader, step, entry])
        for mode in range(count):
            for entry in range(values.shape[2]):
                values[mode, step, entry] = values[leaders[mode, step], step, entry]


def build_tree(
    candidates: Sequence[Forecast],
    others: Sequence[Forecast],
    settings: Smpc,
    intruders: Collection[ModeName] = (),
    most_modes: int = _MAX_PRODUCT,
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
            if len(wider) - _unlikely(wider, left) <= min(settings.max_joint_modes, most_modes):
                branched.append(forecast)
                joint, allowance = wider, left
                continue
        unbranched.append(forecast)
    rising = sorted(range(len(joint)), key=joint.__getitem__)
    kept = sorted(rising[_unlikely(joint, allowance) :])
    dropped = max(1 - math.fsum(joint[index] for index in kept), 0.0)
    shape = [len(forecast.modes) for forecast in branched]
    choices = np.column_stack(np.unravel_index(kept, shape)) if branched else np.zeros((1, 0), dtype=np.intp)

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
    nodes, confusion = np.zeros((len(choices), settings.steps), dtype=np.intp), 0.0
    shared = settings.steps if settings.policy == "open-loop" else settings.shared_steps
    if shared < settings.steps:
        for vehicle, forecast in enumerate(branched):
            kept = np.array(sorted(set(choices[:, vehicle].tolist())))
            labels, own = branching(forecast, kept, _CONFUSION_SHARE * settings.epsilon / len(branched))
            _split(nodes, shared, choices, vehicle, kept, labels)
            confusion += own
    _number(nodes, np.empty(len(choices), dtype=np.intp))
    return nodes, confusion


@kernel
def _split(codes: Ints, shared: int, choices: Ints, vehicle: int, kept: Ints, labels: Ints) -> None:
    """Gives each code a further digit: what was seen of this vehicle a step ago."""
    for mode in range(len(codes)):
        row = 0
        while kept[row] != choices[mode, vehicle]:
            row += 1
        for step in range(shared, codes.shape[1]):
            codes[mode, step] = len(labels) * codes[mode, step] + labels[row, step - 1]


@kernel
def _number(codes: Ints, numbers: Ints) -> None:
    """Replaces the codes by node numbers, which rise with the step."""
    count = 0
    for step in range(codes.shape[1]):
        for mode in range(len(codes)):
            first = 0
            while codes[first, step] != codes[mode, step]:
                first += 1
            numbers[mode] = count if first == mode else numbers[first]
            count += first == mode
        for mode in range(len(codes)):
            codes[mode, step] = numbers[mode]
