"""Executes an exported policy on sampled modes and noise, as a car would: it infers its branch from what it measures.

It shares nothing with the covariance propagation or the branching: it draws noise, steps the models, and counts.
"""

from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.policy.export import Policy
from smpc.controller.policy.problem import Problem
from smpc.controller.prediction.forecast import Mode
from smpc.tools.benchmarks.sampled_boxes import Street, count_contacts
from smpc.tools.benchmarks.sampled_branches import inferred_modes

_BATCH = 20_000
_ROUNDING = 2e-4  # the solver's own tolerance; a row without noise may sit this far on the wrong side


@dataclass(frozen=True)
class Violations:
    counts: Floats  # (J, N + 1, R)
    contacts: Floats  # likewise: true boxes that overlap since the last step, or a corner over the road's edge
    wrong_branches: int
    dropped: int  # samples of a joint mode that the policy left out
    samples: int

    @property
    def worst_rate(self) -> float:
        """Of any row, over the mixture. A dropped mode counts as violating every row."""
        return float(self.counts.sum(axis=0).max() + self.dropped) / self.samples

    @property
    def worst_contact_rate(self) -> float:
        return float(self.contacts.sum(axis=0).max() + self.dropped) / self.samples

    @property
    def spent(self) -> float:
        """The probability-weighted sum of each mode's worst rate."""
        return float(self.counts.max(axis=(1, 2)).sum()) / self.samples


def sample_violations(
    policy: Policy, problem: Problem, samples: int, rng: np.random.Generator, street: Street | None = None
) -> Violations:
    """Of the problem only the other vehicles' models and the constraints are read. Contacts need the `street`."""
    vehicles = problem.tree.branched
    drawn = [rng.choice(len(v.modes), samples, p=[mode.probability for mode in v.modes]) for v in vehicles]
    (counts, contacts), covered, wrong = np.zeros((2, *problem.rows.constant.shape)), 0, 0
    for j, names in enumerate(policy.modes):
        truth = [[mode.name for mode in vehicle.modes].index(names[vehicle.id]) for vehicle in vehicles]
        matching = np.ones(samples, dtype=bool)
        for modes, mode in zip(drawn, truth, strict=True):
            matching &= modes == mode
        covered += (count := int(matching.sum()))
        for start in range(0, count, _BATCH):
            violated, touched, strayed = _run(policy, problem, j, truth, min(_BATCH, count - start), rng, street)
            counts[j], contacts[j], wrong = counts[j] + violated, contacts[j] + touched, wrong + strayed
        _mix_bystanders(counts[j], problem, count)
        _mix_bystanders(contacts[j], problem, count)
    return Violations(counts, contacts, wrong, samples - covered, samples)


def _mix_bystanders(counts: Floats, problem: Problem, samples: int) -> None:
    """A vehicle's rows, one per mode, become one over its mixture. A mode without a row always violates."""
    rows, others = np.flatnonzero(~np.isnan(problem.rows.fixed_etas)), problem.tree.bystanders
    for forecast in dict.fromkeys(other.forecast for other in others):
        own = [index for index, other in enumerate(others) if other.forecast is forecast]
        probability = np.array([forecast.modes[others[index].mode].probability for index in own])
        counts[:, rows[own]] = (counts[:, rows[own]] @ probability + (1 - probability.sum()) * samples)[:, None]


def _trajectories(mode: Mode, count: int, rng: np.random.Generator) -> Floats:
    """(N + 1, samples, d)"""
    states = [np.tile(mode.mean[0], (count, 1))]
    for k, (transition, noise) in enumerate(zip(mode.transition, mode.noise, strict=True)):
        offset = mode.mean[k + 1] - transition @ mode.mean[k]
        states.append(states[-1] @ transition.T + rng.multivariate_normal(offset, noise, count, method="eigh"))
    return np.array(states)


def _run(
    policy: Policy,
    problem: Problem,
    j: int,
    truth: list[int],
    count: int,
    rng: np.random.Generator,
    street: Street | None,
) -> tuple[Floats, Floats, int]:
    """Per step and row, the violations and the contacts; and how many samples end on another mode's branch."""
    tree, rows = problem.tree, problem.rows
    others = [(v, v.modes[m]) for v, m in zip(tree.branched, truth, strict=True)]
    others += [(other.forecast, other.forecast.modes[other.mode]) for other in tree.bystanders]
    paths = [_trajectories(mode, count, rng) for _, mode in others]
    laws = inferred_modes(policy, tree.branched, paths[: len(truth)], j, count, rng)
    seen = np.concatenate([np.zeros((policy.h.shape[1] + 1, count, 0)), *paths[: len(truth)]], axis=-1)
    points = _driven(policy, j, laws, seen, rng)

    values = points @ rows.coefficients[j, ..., :8].mT + rows.constant[j, :, None]
    vehicle_rows = [r for r, kind in enumerate(rows.kinds) if kind.label.startswith("vehicle ")]
    places_m = [
        path[..., :2] + rng.normal(0.0, v.position_variance_m2**0.5, (count, 2))
        for (v, _), path in zip(others, paths, strict=True)
    ]
    for r, (_, mode), true_m in zip(vehicle_rows, others, places_m, strict=True):
        values[..., r] -= ((true_m - mode.mean[: len(points), None, :2]) * rows.normal[j, :, r, None]).sum(axis=-1)
    violations = (values < -_ROUNDING).sum(axis=1) * rows.active[j] * [kind.chance for kind in rows.kinds]
    contacts = np.zeros(violations.shape)
    if street:
        edge_rows = [rows.labels.index(f"road edge, {side}") for side in ("left", "right")]
        contacts[:, vehicle_rows + edge_rows] = count_contacts(points, others, places_m, street)
    return violations, contacts, int((policy.nodes[laws[-1], -1] != policy.nodes[j, -1]).sum())


def _driven(policy: Policy, j: int, laws: Ints, seen: Floats, rng: np.random.Generator) -> Floats:
    """(N + 1, samples, 8): our inputs and states, in the true mode j, under each sample's own laws."""
    steps, count = laws.shape
    points, errors = np.zeros((steps + 1, count, 8)), np.zeros((steps, count, 6))
    points[0, :, 2:] = policy.states[0, 0]
    for k in range(steps):
        noise = rng.normal(size=(count, 6)) * np.sqrt(policy.noise_variance[j, k])
        for law in np.unique(laws[k]).tolist():
            own = slice(None) if (laws[k] == law).all() else laws[k] == law
            x, u = points[k, own, 2:], policy.h[law, k] + (seen[k, own] - policy.mu[law, k]) @ policy.K[law, k].T
            for past in range(k):
                u += errors[past, own] @ policy.M[law, k, past].T
                u += (seen[past, own] - policy.mu[law, past]) @ policy.K_past[law, k, past].T
            after = x @ policy.A[j, k].T + u @ policy.B[j, k].T + policy.c[j, k] + noise[own]
            errors[k, own] = after - x @ policy.A[law, k].T - u @ policy.B[law, k].T - policy.c[law, k]
            points[k, own, :2], points[k + 1, own, 2:] = u, after
    return points
