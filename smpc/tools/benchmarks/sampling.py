"""Executes an exported policy on sampled modes and noise.

It shares nothing with the covariance propagation: it draws noise, steps the models, and counts.
"""

from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.policy.export import Policy
from smpc.controller.policy.problem import Problem
from smpc.controller.prediction.forecast import Mode

_BATCH = 20_000
_ROUNDING = 2e-4  # the solver's own tolerance; a row without noise may sit this far on the wrong side


@dataclass(frozen=True)
class Violations:
    counts: Floats  # (J, N + 1, R)
    dropped: int  # samples of a joint mode that the policy left out
    samples: int

    @property
    def worst_rate(self) -> float:
        """Of any row, over the mixture. A dropped mode counts as violating every row."""
        return float(self.counts.sum(axis=0).max() + self.dropped) / self.samples

    @property
    def spent(self) -> float:
        """The probability-weighted sum of each mode's worst rate."""
        return float(self.counts.max(axis=(1, 2)).sum()) / self.samples


def sample_violations(policy: Policy, problem: Problem, samples: int, rng: np.random.Generator) -> Violations:
    """Of the problem only the other vehicles' models and the constraints are read."""
    vehicles = problem.tree.branched
    drawn = [rng.choice(len(v.modes), samples, p=[mode.probability for mode in v.modes]) for v in vehicles]
    counts, covered = np.zeros(problem.rows.constant.shape), 0
    for j, names in enumerate(policy.modes):
        truth = [[mode.name for mode in vehicle.modes].index(names[vehicle.id]) for vehicle in vehicles]
        matching = np.ones(samples, dtype=bool)
        for modes, mode in zip(drawn, truth, strict=True):
            matching &= modes == mode
        covered += (count := int(matching.sum()))
        for start in range(0, count, _BATCH):
            counts[j] += _run(policy, problem, j, truth, min(_BATCH, count - start), rng)
        _mix_bystanders(counts[j], problem, count)
    return Violations(counts, samples - covered, samples)


def _mix_bystanders(counts: Floats, problem: Problem, samples: int) -> None:
    """A vehicle's rows, one per mode, become one over its mixture. A mode without a row always violates."""
    rows, others = np.flatnonzero(~np.isnan(problem.fixed_etas)), problem.tree.bystanders
    for forecast in dict.fromkeys(other.forecast for other in others):
        own = [index for index, other in enumerate(others) if other.forecast is forecast]
        probability = np.array([forecast.modes[others[index].mode].probability for index in own])
        counts[:, rows[own]] = (counts[:, rows[own]] @ probability + (1 - probability.sum()) * samples)[:, None]


def _believed_mode(policy: Policy, problem: Problem, truth: list[int], step: int) -> int:
    """The first joint mode that fits what could be told one step ago. The controller knows no more than that."""

    def fits(names: dict[str, str]) -> bool:
        for vehicle, true in zip(problem.tree.branched, truth, strict=True):
            candidate = [mode.name for mode in vehicle.modes].index(names[vehicle.id])
            if (
                step >= problem.settings.shared_steps
                and vehicle.tree[candidate, step - 1] != vehicle.tree[true, step - 1]
            ):
                return False
        return True

    return next(j for j, names in enumerate(policy.modes) if fits(names))


def _trajectories(mode: Mode, count: int, rng: np.random.Generator) -> Floats:
    """(N + 1, samples, d)"""
    states = [np.tile(mode.mean[0], (count, 1))]
    for k, (transition, noise) in enumerate(zip(mode.transition, mode.noise, strict=True)):
        offset = mode.mean[k + 1] - transition @ mode.mean[k]
        states.append(states[-1] @ transition.T + rng.multivariate_normal(offset, noise, count, method="eigh"))
    return np.array(states)


def _run(policy: Policy, problem: Problem, j: int, truth: list[int], count: int, rng: np.random.Generator) -> Floats:
    tree, rows, steps = problem.tree, problem.rows, policy.h.shape[1]
    others = [(v, v.modes[m]) for v, m in zip(tree.branched, truth, strict=True)]
    others += [(other.forecast, other.forecast.modes[other.mode]) for other in tree.bystanders]
    paths = [_trajectories(mode, count, rng) for _, mode in others]
    seen = np.concatenate([np.zeros((steps + 1, count, 0)), *paths[: len(truth)]], axis=-1)

    x = np.tile(policy.states[0, 0], (count, 1))
    errors: list[Floats] = []
    violations = np.zeros(rows.constant.shape[1:])
    vehicle_rows = [r for r, kind in enumerate(rows.kinds) if kind.label.startswith("vehicle ")]
    for k in range(steps + 1):
        u = np.zeros((count, 2))
        if k < steps:
            law = _believed_mode(policy, problem, truth, k)
            u += policy.h[law, k] + (seen[k] - policy.mu[law, k]) @ policy.K[law, k].T
            for past, error in enumerate(errors):
                u += (
                    error @ policy.M[law, k, past].T
                    + (seen[past] - policy.mu[law, past]) @ policy.K_past[law, k, past].T
                )
        values = np.hstack([u, x]) @ rows.coefficients[j, k, :, :8].T + rows.constant[j, k]
        for r, (vehicle, mode), path in zip(vehicle_rows, others, paths, strict=True):
            true_m = path[k, :, :2] + rng.normal(0.0, vehicle.position_variance_m2**0.5, (count, 2))
            values[:, r] -= (true_m - mode.mean[k, :2]) @ rows.normal[j, k, r]
        violations[k] = (values < -_ROUNDING).sum(axis=0)
        if k < steps:
            noise = rng.normal(size=x.shape) * np.sqrt(policy.noise_variance[j, k])
            after = x @ policy.A[j, k].T + u @ policy.B[j, k].T + policy.c[j, k] + noise
            errors.append(after - x @ policy.A[law, k].T - u @ policy.B[law, k].T - policy.c[law, k])
            x = after
    return violations * rows.active[j] * [kind.chance for kind in rows.kinds]
