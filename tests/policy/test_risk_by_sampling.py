"""The quick, seeded version of `smpc bench risk`."""

from dataclasses import replace

import numpy as np
import pytest
from problems import forked, neighbour, plan_for
from support import settings_with

from smpc.controller.policy import tree
from smpc.controller.policy.branching import Branching, branching
from smpc.controller.policy.export import export_policy
from smpc.controller.policy.gain_search import search_gains
from smpc.controller.policy.gains import Gains, zero_gains
from smpc.controller.policy.rows import Rows
from smpc.controller.policy.socp.solve import socp_gains
from smpc.tools.benchmarks.late_fork import late_fork
from smpc.tools.benchmarks.risk import allowed_rate, check_policy
from smpc.tools.benchmarks.sampling import sample_violations

SAMPLES = 60_000


def check(problem, gains, samples=SAMPLES):
    return check_policy(problem, gains, "", samples, np.random.default_rng(0))


@pytest.mark.parametrize("epsilon", [0.001, 0.01, 0.02, 0.1])
@pytest.mark.parametrize("kind", ["fresh", "stale", "zero"])
def test_the_risk_is_kept_and_more_than_half_of_it_is_used(epsilon, kind):
    plan = plan_for(
        [neighbour()], f"smpc.epsilon={epsilon}", "smpc.noise.across_m=0.05", "smpc.noise.heading_rad=0.004"
    )
    problem, samples = plan.problem, 200_000 if epsilon < 0.01 else SAMPLES
    if kind == "stale":
        problem = replace(problem, time_s=0.6)
        gains = search_gains(plan_for([neighbour(0.6)]).problem, None, 10).fitted(problem)
    else:
        gains = plan.gains if kind == "fresh" else zero_gains(problem.system)
    result = check(problem, gains, samples)
    assert result.worst_rate <= allowed_rate(epsilon, samples)
    assert result.spent > epsilon / 2


def test_it_holds_for_the_socp_gains_on_a_tree_with_two_branch_points():
    problem = plan_for([forked()], "smpc.steps=6").problem
    gains = socp_gains(problem, None, 1).fitted(problem)
    assert np.abs(gains.disturbance).max() > 0.01
    result = check(problem, gains)
    assert result.spent > 0.01
    assert result.worst_rate <= allowed_rate(0.02, SAMPLES)


def test_it_holds_for_a_vehicle_that_the_policy_does_not_branch_on():
    plan = plan_for([replace(neighbour(), position_noise_m=0.05)], "smpc.max_joint_modes=1")
    assert len(plan.problem.tree.bystanders) == 3
    # The mode that binds has a quarter of eps.
    assert 0.004 < check(plan.problem, plan.gains).worst_rate <= allowed_rate(0.02, SAMPLES)


def test_the_check_fails_if_the_tightening_is_broken(monkeypatch):
    plan, sigmas = plan_for([neighbour()]), Rows.sigmas
    monkeypatch.setattr(Rows, "sigmas", lambda rows, covariance: 0.85 * sigmas(rows, covariance))
    assert check(plan.problem, plan.gains).worst_rate > allowed_rate(0.02, SAMPLES)


def test_the_check_fails_if_a_shared_node_uses_the_mode():
    plan = plan_for([neighbour()])
    policy = export_policy(plan.problem, plan.solution, plan.gains)
    knowing = policy.h.copy()
    knowing[0, :3, 1] += 0.1  # what every mode gets while they cannot be told apart
    rate = (
        sample_violations(replace(policy, h=knowing), plan.problem, SAMPLES, np.random.default_rng(0)).counts[1].max()
    )
    assert rate / SAMPLES > 0.02


def test_the_exported_law_is_the_state_feedback_unrolled():
    plan, rng = plan_for([neighbour()]), np.random.default_rng(1)
    gains = Gains(rng.normal(0, 0.1, plan.gains.feedback.shape))
    policy = export_policy(plan.problem, plan.solution, gains)
    w, o, x = rng.normal(size=(10, 6)), rng.normal(size=(10, 2)), np.zeros(6)
    for k in range(10):
        u = gains.feedback[1, k] @ np.concatenate([x, o[k]])
        unrolled = policy.K[1, k] @ o[k] + sum(
            policy.M[1, k, i] @ w[i] + policy.K_past[1, k, i] @ o[i] for i in range(k)
        )
        np.testing.assert_allclose(unrolled, u, atol=1e-10)
        x = policy.A[1, k] @ x + policy.B[1, k] @ u + w[k]


def late_fork_check(epsilon):
    plan, street = late_fork(settings_with(f"smpc.epsilon={epsilon}"), rng := np.random.default_rng(2))
    return check_policy(plan.problem, plan.gains, "", 100_000, rng, street)


def test_it_holds_for_modes_that_part_slightly_early_and_widely_late():
    result = late_fork_check(0.001)
    assert max(result.worst_rate, result.contact_rate) <= allowed_rate(0.001, result.samples)


def test_the_check_fails_if_the_tree_branches_too_soon(monkeypatch):
    monkeypatch.setattr(
        tree, "branching", lambda forecast, kept, _: Branching(branching(forecast, kept, 0.07).labels, 0.0)
    )
    assert late_fork_check(0.001).worst_rate > 0.005
