"""Our SOCP against a cvxpy transcription of the paper's equations, with its stacked matrices."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from problems import forked, plan_for
from scipy.linalg import block_diag, sqrtm
from scipy.stats import norm
from support import drive

from smpc.controller.policy.feedforward import solve_feedforward
from smpc.controller.policy.gain_search import search_gains
from smpc.controller.policy.socp.solve import solve_socp

N, EPSILON = 6, 0.02
# The tree of `forked`, delayed by a step: per step, the modes that share a node.
NODES = [[(0, 1, 2)]] * 3 + [[(0,), (1, 2)]] * 2 + [[(0,), (1,), (2,)]]


def propagator(matrices):
    """The appendix's E and L: block (k, l) carries what enters after step l on to step k."""
    size = matrices.shape[-1]
    blocks = np.zeros((N + 1, size, N, size))
    for start in range(N):
        product = np.eye(size)
        for k in range(start + 1, N + 1):
            blocks[k, :, start] = product
            product = matrices[k] @ product if k < N else product
    return blocks.reshape((N + 1) * size, N * size)


def transcription(problem, allocate):
    system, rows, modes = problem.system, problem.rows, problem.tree.branched[0].modes
    eta_even, eta_max, p = norm.isf(EPSILON), problem.budget.max_eta, [mode.probability for mode in modes]
    eta = cp.Variable(3) if allocate else np.full(3, eta_even)
    h, m, gain = {}, {}, {}
    for k, node in [(step, node) for step, nodes in enumerate(NODES) for node in nodes]:
        same_mean = all(np.allclose(modes[j].mean[k], modes[node[0]].mean[k]) for j in node)
        shared = cp.Variable(2), cp.Variable((2, 6 * N)), cp.Variable((2, 2)) if same_mean else np.zeros((2, 2))
        for j in node:
            h[j, k] = shared[0]
            m[j, k] = shared[1] @ np.diag(np.arange(6 * N) < 6 * k)
            gain[j, k] = shared[2] @ np.eye(2, 2 * (N + 1), 2 * k)

    cost, constraints = 0, []
    for j, mode in enumerate(modes):
        a, b = system.dynamics[j, :, :6, 2:8], system.dynamics[j, :, :6, :2]
        big_e, big_l = propagator(a), propagator(mode.transition)
        big_b, x0 = big_e @ block_diag(*b), system.guess[0, 0, 2:]
        root_w = np.diag(np.sqrt(np.concatenate([np.diag(noise[:6, :6]) for noise in system.noise[j]])))
        root_n = block_diag(*map(sqrtm, mode.noise))
        u = cp.hstack([h[j, k] for k in range(N)])
        entering = system.drift[j].ravel() + np.concatenate([a[0] @ x0, np.zeros(6 * N - 6)])
        x = big_b @ u + big_e @ entering + np.concatenate([x0, np.zeros(6 * N)])
        per_step = [cp.hstack([m[j, k] @ root_w, gain[j, k] @ big_l @ root_n]) for k in range(N)]
        last_branch = np.repeat([(j,) in NODES[k] for k in range(N)], 2)
        u_scaled, u_shared = (np.diag(part) @ cp.vstack(per_step) for part in (last_branch, ~last_branch))
        x_free = np.hstack([big_e @ root_w, np.zeros((6 * N + 6, 2 * N))])
        o_free = np.hstack([np.zeros((2 * N + 2, 6 * N)), big_l @ root_n])

        for k in range(N + 1):
            pick_u, pick_x = np.eye(2, 2 * N, 2 * k), np.eye(6, 6 * N + 6, 6 * k)
            mean, effect = cp.hstack([pick_u @ u, pick_x @ x]), np.vstack([pick_u, pick_x @ big_b])
            free = np.vstack([np.zeros((2, 8 * N)), pick_x @ x_free, o_free[2 * k : 2 * k + 2]])
            values, vectors = np.linalg.eigh(system.weights[k])
            root = np.sqrt(values.clip(0))[:, None] * vectors.T
            spread = free[:8] + effect @ (u_shared + u_scaled / eta_even)
            cost += p[j] * (cp.sum_squares(root @ (mean - system.target[j, k])) + cp.sum_squares(root @ spread))
            c, chance = rows.coefficients[j, k], np.array([kind.chance for kind in rows.kinds])
            margins = c[:, :8] @ mean + rows.constant[j, k]
            if (plain := rows.active[j, k] & ~chance).any():
                constraints.append(margins[plain] >= 0)
            random = rows.active[j, k] & chance
            for factor in (0, eta_max) if allocate else (eta_even,):
                vector = eta[j] * (c[random] @ free) + c[random, :8] @ effect @ (u_scaled + factor * u_shared)
                constraints.append(margins[random] >= cp.norm(vector, axis=1))
    if allocate:
        chords = [
            norm.cdf(low) + (norm.cdf(high) - norm.cdf(low)) / (high - low) * (eta - low)
            for low, high in itertools.pairwise(problem.budget.knots)
        ]
        constraints += [eta >= 0, eta <= eta_max, np.array(p) @ cp.min(cp.vstack(chords), axis=0) >= 1 - EPSILON]
    program = cp.Problem(cp.Minimize(cost), constraints)
    program.solve(solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    assert program.status == "optimal"
    return program.value, np.array([[h[j, k].value for k in range(N)] for j in range(3)]), eta


@pytest.mark.parametrize("policy", ["proposed", "fixed-risk"])
def test_the_socp_agrees_with_the_transcription(policy):
    problem = plan_for([forked()], f"smpc.steps={N}", f"smpc.policy={policy}", "smpc.weights.comfort_gap=0").problem
    objective, h, eta = transcription(problem, allocate=policy == "proposed")
    ours = solve_socp(problem)
    assert objective > problem.system.condensed.best_cost + 1  # constraints bind
    assert ours.objective == pytest.approx(objective, rel=1e-5)
    np.testing.assert_allclose(ours.trajectory[:, :-1, :2], h, atol=1e-3)
    if policy == "proposed":
        np.testing.assert_allclose(ours.eta, eta.value, atol=1e-2)
        assert np.ptp(ours.eta) > 0.5


def test_the_recovered_gains_meet_every_row_and_the_search_does_as_well_on_true_cost():
    problem = plan_for([forked()], f"smpc.steps={N}").problem
    socp = solve_socp(problem)

    def sigmas(gains):
        return problem.rows.sigmas(gains.covariance(problem.system))

    def true_cost(gains):
        mean_cost = solve_feedforward(problem, sigmas(gains), "daqp").mean_cost
        return mean_cost + problem.system.variance_cost(gains.covariance(problem.system))

    excess = problem.rows.margins(socp.trajectory) - socp.eta[:, None, None] * sigmas(socp.gains)
    assert excess[problem.rows.active].min() > -1e-5
    assert true_cost(search_gains(problem, None, 20).gains) < 1.05 * true_cost(socp.gains)


def test_the_socp_can_supply_the_gains_of_a_drive():
    summary = drive("left-turn", "smpc.gain_source=socp", "duration_s=1.5", seed=1).summary()
    assert (summary["feasible_pct"], summary["worker_gains_pct"]) == (100, 100)
