"""A solved policy in the paper's terms, complete enough to be executed elsewhere."""

from dataclasses import dataclass

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.policy.gains import Gains
from smpc.controller.policy.model import EGO, INPUTS, STATES
from smpc.controller.policy.problem import Problem, Solution, Status


@dataclass(frozen=True)
class BindingConstraint:
    label: str
    mode: dict[str, str]  # by vehicle id
    step: int
    multiplier: float  # the cost saved per unit by which the constraint is eased


@dataclass(frozen=True)
class Policy:
    """In joint mode j, with w[l] our model's error at step l, and o the branched vehicles' states in a row:

    u[k] = h[j, k] + K[j, k] (o[k] - mu[j, k]) + sum over l < k of M[j, k, l] w[l] + K_past[j, k, l] (o[l] - mu[j, l])
    """

    feasible: bool  # otherwise this is the plan of least violation, with no guarantee
    vehicles: tuple[str, ...]  # those that the policy branches on, in their order within o
    modes: tuple[dict[str, str], ...]  # per joint mode, each one's mode
    probability: Floats  # (J,)
    dropped_probability: float  # of the joint modes left out; it has been taken off epsilon
    nodes: Ints  # (J, N): modes with the same number share that step's law
    h: Floats  # (J, N, 2): acceleration and yaw rate
    K: Floats  # (J, N, 2, d)
    M: Floats  # (J, N, N, 2, 6)
    K_past: Floats  # (J, N, N, 2, d)
    mu: Floats  # (J, N + 1, d)
    states: Floats  # (J, N + 1, 6): our mean s, offset, heading error, speed, acceleration and yaw rate
    A: Floats  # (J, N, 6, 6): w[k] = x[k+1] - A x[k] - B u[k] - c
    B: Floats  # (J, N, 6, 2)
    c: Floats  # (J, N, 6)
    noise_variance: Floats  # (J, N, 6): of w
    eta: Floats  # (J,): standard deviations by which the mode's constraints are tightened
    risk: Floats  # (J,): bound on the probability of violating any one constraint in that mode
    expected_cost: float
    binding: tuple[BindingConstraint, ...]
    confusion_probability: float = 0.0  # at most, of taking the wrong branch; it too has been taken off epsilon


def export_policy(problem: Problem, solution: Solution, gains: Gains) -> Policy:
    """Unrolls the feedback L on our own state into M on our noise and K_past on the others' earlier deviations."""
    system, tree = problem.system, problem.tree
    count, steps, _, size = gains.feedback.shape
    a, b = system.dynamics[..., :STATES, INPUTS:EGO], system.dynamics[..., :STATES, :INPUTS]
    on_state, on_others = gains.feedback[..., :STATES], gains.feedback[..., STATES:]
    # Per earlier step l, the response to w[l] and then to o[l] - mu[l].
    inputs = np.zeros((count, steps, steps, INPUTS, size))
    state = np.zeros((count, steps, STATES, size))
    for k in range(steps):
        inputs[:, k] = on_state[:, k, None] @ state
        if gains.disturbance is not None:
            inputs[:, k, ..., :STATES] += gains.disturbance[:, k]
        state = a[:, k, None] @ state + b[:, k, None] @ inputs[:, k]
        state[:, k, :, :STATES], state[:, k, :, STATES:] = np.eye(STATES), b[:, k] @ on_others[:, k]

    means = [
        np.stack([mode.mean[: steps + 1] for mode in forecast.modes])[chosen]
        for forecast, chosen in zip(tree.branched, tree.choices.T, strict=True)
    ]
    return Policy(
        feasible=solution.status is Status.FEASIBLE,
        vehicles=tuple(tree.layout),
        modes=tuple(dict(key) for key in tree.keys),
        probability=tree.probability,
        dropped_probability=tree.dropped,
        nodes=tree.nodes,
        h=solution.trajectory[:, :-1, :INPUTS],
        K=on_others,
        M=inputs[..., :STATES],
        K_past=inputs[..., STATES:],
        mu=np.concatenate([np.zeros((count, steps + 1, 0)), *means], axis=-1),
        states=solution.trajectory[..., INPUTS:],
        A=a,
        B=b,
        c=system.drift,
        noise_variance=np.diagonal(system.noise, axis1=-2, axis2=-1)[..., :STATES],
        eta=solution.eta,
        risk=problem.budget.tail_bound(solution.eta),
        expected_cost=solution.mean_cost + system.variance_cost(gains.covariance(system)),
        binding=tuple(
            BindingConstraint(r.label, dict(r.mode), r.step, r.multiplier) for r in solution.binding(problem)
        ),
        confusion_probability=tree.confusion,
    )
