"""The gains M and K as one vector of variables, and how each mode's deviations depend on it."""

from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.policy.gains import Gains
from smpc.controller.policy.model import EGO, INPUTS, STATES
from smpc.controller.policy.system import System


@dataclass(frozen=True)
class ModeResponse:
    """In terms of white noise: the deviation of y is free + effect @ U, where U[slot] sums gain * observed."""

    free: Floats  # (N + 1, y, noises): with no feedback
    effect: Floats  # (N + 1, 8, 2N)
    variables: Ints  # (V,): this mode's gains among all
    slots: Ints  # (V,): the input that each acts on, 2 k + axis
    features: Ints  # (V,): what it multiplies: 6 l + i for w[l][i], then the others' present deviations
    observed: Floats  # (V, noises)
    scaled: Bools  # (V,): in the mode's last, private branch, where the variable is eta times the gain

    def inputs(self, values: Floats) -> Floats:
        """U, for a value per gain of this mode."""
        deviations = np.zeros((self.effect.shape[-1], self.observed.shape[-1]))
        np.add.at(deviations, self.slots, values[:, None] * self.observed)
        return deviations


def mode_responses(system: System) -> list[ModeResponse]:
    tree = system.tree
    count, steps = tree.nodes.shape
    first_of_node: dict[int, int] = {}
    total, responses = 0, []
    for j in range(count):
        free, effect, own_noise = _open_loop(system, j)
        variables, slots, features, observed, scaled = [], [], [], [], []
        for k in range(1, steps):
            seen = np.vstack([own_noise, free[k, EGO:]])
            usable = np.concatenate([np.arange(len(own_noise)) < STATES * k, tree.feedback_mask[j, k, 0, STATES:]])
            usable[: len(own_noise)] &= own_noise.any(axis=1)  # the same in every mode of the node
            chosen = np.tile(np.flatnonzero(usable), INPUTS)
            if (node := int(tree.nodes[j, k])) not in first_of_node:
                first_of_node[node], total = total, total + len(chosen)
            variables.append(first_of_node[node] + np.arange(len(chosen)))
            slots.append(np.repeat(INPUTS * k + np.arange(INPUTS), len(chosen) // INPUTS))
            features.append(chosen)
            observed.append(seen[chosen])
            scaled.append(np.full(len(chosen), (tree.nodes[:, k] == tree.nodes[j, k]).sum() == 1))
        responses.append(
            ModeResponse(free, effect, *map(np.concatenate, (variables, slots, features, observed, scaled)))
        )
    return responses


def _open_loop(system: System, j: int) -> tuple[Floats, Floats, Floats]:
    """Also (6 N, noises): our own model error in terms of the white noise."""
    steps, size = system.dynamics.shape[1:3]
    roots = np.zeros((steps, size, size))
    own = np.arange(STATES)
    roots[:, own, own] = np.sqrt(system.noise[j][:, own, own])
    for place in system.tree.layout.values():
        values, vectors = np.linalg.eigh(system.noise[j, :, place, place])
        roots[:, place, place] = vectors * np.sqrt(np.where(values > 1e-14, values, 0.0))[:, None]
    entering = np.einsum("kl,kab->kalb", np.eye(steps), roots).reshape(steps, size, -1)
    entering = entering[..., entering.any(axis=(0, 1))]

    free, effect = np.zeros((steps + 1, INPUTS + size, entering.shape[-1])), np.zeros((steps + 1, EGO, INPUTS * steps))
    effect[:-1, :INPUTS] = np.eye(INPUTS * steps).reshape(steps, INPUTS, -1)
    for k in range(steps):
        free[k + 1, INPUTS:] = system.dynamics[j, k] @ free[k] + entering[k]
        effect[k + 1, INPUTS:] = system.dynamics[j, k, :STATES, :EGO] @ effect[k]
    return free, effect, entering[:, :STATES].reshape(STATES * steps, entering.shape[-1])


def true_gains(system: System, responses: list[ModeResponse], values: Floats, divisors: Floats) -> Gains:
    """Undoes the scaling of each mode's private gains."""
    count, steps = system.tree.nodes.shape
    flat = np.zeros((count, INPUTS * steps, STATES * steps + system.tree.z_size - STATES))
    for j, response in enumerate(responses):
        scale = np.where(response.scaled, divisors[j], 1.0)
        flat[j, response.slots, response.features] = values[response.variables] / scale
    flat = flat.reshape(count, steps, INPUTS, -1)
    feedback = np.concatenate([np.zeros((count, steps, INPUTS, STATES)), flat[..., STATES * steps :]], axis=-1)
    return Gains(feedback, flat[..., : STATES * steps].reshape(count, steps, INPUTS, steps, STATES).swapaxes(2, 3))
