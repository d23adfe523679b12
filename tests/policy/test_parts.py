import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from problems import forked, neighbour, plan_for
from scipy.integrate import solve_ivp
from scipy.stats import norm
from support import circle, settings_with

from smpc.controller.policy import dense
from smpc.controller.policy.backends import Qp, QpResult, solve_qp
from smpc.controller.policy.branching import branching
from smpc.controller.policy.feedforward import Slack, solve_feedforward
from smpc.controller.policy.gain_search import search_gains
from smpc.controller.policy.model import ACCEL, SPEED, S, linearise, noise_variances
from smpc.controller.policy.problem import Status
from smpc.controller.policy.regulators import lqr_gains
from smpc.controller.policy.risk import RiskBudget
from smpc.controller.policy.rows import Rows
from smpc.controller.policy.terminal_rows import TERMINAL_KINDS, Beyond, fill_terminal_rows
from smpc.controller.policy.tree import build_tree
from smpc.controller.prediction.given import to_forecast


@pytest.fixture(scope="module")
def plan():
    return plan_for([neighbour()])


def sigmas_of(problem, gains):
    return problem.rows.sigmas(gains.covariance(problem.system))


def test_the_model_integrates_the_frenet_equations():
    vehicle, point = settings_with().vehicle, np.array([1.0, 0.5, 10, 1.0, 0.1, 8, -1, 0.3])

    def rates(_, x):
        _, offset, heading, speed, accel, yaw_rate = x
        sideways = vehicle.slip_arm_m(speed) * yaw_rate
        along = (speed * math.cos(heading) - sideways * math.sin(heading)) / (1 - offset / 20)
        across = speed * math.sin(heading) + sideways * math.cos(heading)
        return along, across, yaw_rate - along / 20, accel, (1.0 - accel) / 0.4, (0.5 - yaw_rate) / 0.15

    exact = solve_ivp(rates, (0, 0.2), point[2:], rtol=1e-9, atol=1e-9).y[:, -1]
    (jacobian,), (drift,) = linearise(point[None], circle(20), vehicle, 0.2)
    np.testing.assert_allclose(jacobian @ point + drift, exact, atol=5e-3)
    assert not noise_variances(np.zeros(1), settings_with().smpc.noise, 0.2).any()


@pytest.mark.parametrize("epsilon", [1e-5, 0.001, 0.02, 0.1, 0.4])
def test_psi_never_exceeds_phi_and_reaches_the_stated_risk(epsilon):
    budget = RiskBudget.of(epsilon, dropped=0.0)
    eta = np.linspace(0, budget.max_eta, 2000)
    intercepts, slopes = budget.chords()
    assert budget.max_eta >= 3.5
    assert (budget.tail_bound(eta) >= norm.sf(eta) - 1e-15).all()
    np.testing.assert_allclose((intercepts + slopes * eta[:, None]).max(axis=1), budget.tail_bound(eta), atol=1e-12)
    assert budget.tail_bound(np.array(norm.isf(epsilon))) == pytest.approx(epsilon)


def test_inputs_part_one_step_after_the_modes_and_k_is_zero_while_means_differ_in_a_node():
    tree = build_tree([to_forecast(forked(), 6)], [], settings_with("smpc.steps=6").smpc)
    assert [len(set(nodes)) for nodes in tree.nodes.T] == [1, 1, 1, 2, 2, 3]
    assert tree.feedback_mask[:, :, 0, -1].astype(int).tolist() == [[1, 1, 0, 1, 1, 1], *[[1, 1, 0, 1, 0, 1]] * 2]


@pytest.mark.parametrize("omitted", [0.0, 0.0002])
def test_dropped_modes_are_charged_and_no_vehicle_is_lost(omitted):
    forecasts = [replace(to_forecast(neighbour(0.004), 10), id=name, omitted=omitted) for name in "abcdef"]
    tree = build_tree(forecasts, [], settings_with().smpc)
    assert len(tree.probability) <= 9
    assert tree.probability.sum() + tree.dropped == pytest.approx(1)
    assert {f.id for f in tree.branched} | {other.forecast.id for other in tree.bystanders} == set("abcdef")
    for forecast in {other.forecast for other in tree.bystanders}:
        own = [other for other in tree.bystanders if other.forecast is forecast]
        kept = [(forecast.modes[other.mode].probability * (1 - omitted), other.risk) for other in own]
        dropped = tree.dropped + 1 - sum(p for p, _ in kept)
        assert 0 < dropped <= 0.02 / 4 + omitted + 1e-12
        assert tree.confusion + dropped + sum(p * risk for p, risk in kept) == pytest.approx(0.02)


@pytest.mark.parametrize(("chance", "modes", "dropped"), [(0.007, 2, 0.007), (0.009, 3, 0.0)])
def test_a_rare_mode_that_cuts_into_our_path_is_paid_for_in_full(chance, modes, dropped):
    forecast, smpc = to_forecast(neighbour(chance), 10), settings_with().smpc
    intruders = {(forecast.id, min(forecast.modes, key=lambda mode: mode.probability).name)}
    assert len(build_tree([forecast], [], smpc).probability) == 3
    tree = build_tree([forecast], [], smpc, intruders)
    assert (len(tree.probability), tree.dropped) == (modes, pytest.approx(dropped))
    bystanders = build_tree([], [forecast], smpc, intruders).bystanders
    assert sum(forecast.modes[b.mode].probability * b.risk for b in bystanders) == pytest.approx(0.02 - dropped)


def test_a_wide_mode_parts_from_a_narrow_one_about_the_same_mean_but_not_from_its_like():
    forecast = to_forecast(neighbour(0.5), 10)
    modes = tuple(replace(forecast.modes[0], noise=scale * forecast.modes[0].noise) for scale in (1, 2, 4000))
    narrow, alike, wide = branching(replace(forecast, modes=modes), np.arange(3), 0.1).labels[:, -1]
    assert narrow == alike != wide


def test_a_shared_node_has_one_input_one_linearisation_and_one_gain(plan):
    system = plan.problem.system
    for values in (plan.solution.trajectory[:, :-1], system.dynamics[..., :6, :8], system.drift, plan.gains.feedback):
        for k, nodes in enumerate(system.tree.nodes.T):
            for first, second in np.argwhere(nodes[:, None] == nodes):
                np.testing.assert_allclose(values[first, k], values[second, k], atol=1e-7)


def test_risk_goes_to_the_mode_that_needs_it_and_that_is_cheaper(plan):
    fixed, open_loop = (plan_for([neighbour()], f"smpc.policy={name}") for name in ("fixed-risk", "open-loop"))
    keep, drift, _ = plan.solution.eta
    assert drift < norm.isf(0.02) < keep
    assert plan.problem.tree.probability @ norm.sf(plan.solution.eta) <= 0.02
    assert fixed.solution.eta == pytest.approx(norm.isf(0.02 - fixed.problem.tree.confusion))
    assert plan.solution.mean_cost < fixed.solution.mean_cost < open_loop.solution.mean_cost
    assert not open_loop.gains.feedback.any()
    assert np.ptp(open_loop.solution.trajectory, axis=0).max() < 1e-9


def test_every_back_end_and_any_warm_start_give_the_same_plan(plan):
    sigmas = sigmas_of(plan.problem, plan.gains)
    hint = np.random.default_rng(0).random(sigmas.shape) < 0.02
    for other in (
        solve_feedforward(plan.problem, sigmas, "osqp"),
        solve_feedforward(plan.problem, sigmas, "piqp"),
        solve_feedforward(plan.problem, sigmas, "tree"),
        solve_feedforward(plan.problem, sigmas, "daqp", expected=hint),
    ):
        assert other.status is Status.FEASIBLE
        np.testing.assert_allclose(other.trajectory, plan.solution.trajectory, atol=2e-3)


def test_the_least_violation_keeps_the_actuator_limits_and_is_not_called_feasible(plan):
    sigmas = 8 * sigmas_of(plan.problem, plan.gains)
    assert solve_feedforward(plan.problem, sigmas, "daqp").status is Status.INFEASIBLE
    relaxed = solve_feedforward(plan.problem, sigmas, "daqp", Slack.KEEP_ACTUATORS)
    assert relaxed.status is Status.RELAXED
    assert -3.001 <= relaxed.trajectory[..., 0].min() <= relaxed.trajectory[..., 0].max() <= 2.001


@pytest.mark.parametrize("backend", ["daqp", "piqp", "osqp"])
def test_points_and_multipliers_agree_with_an_independent_solver(backend):
    rng = np.random.default_rng(0)
    penalties = np.repeat([0.0, 0.5, 40.0], 8)
    matrix = rng.normal(size=(24, 12))
    matrix[:, 5] = matrix[10] = 0.0  # a variable that no row touches, and a soft row that nothing can move
    qp = Qp(matrix.copy(), rng.normal(1, 1, 24), penalties, rng.random(24) < 0.3)
    x, slack = cp.Variable(12), cp.Variable(24)
    rows = matrix @ x + cp.multiply(penalties > 0, slack) >= qp.lower
    cp.Problem(cp.Minimize(cp.sum_squares(x) + penalties @ slack**2), [rows]).solve(solver=cp.CLARABEL)
    ours = solve_qp(backend, qp, 1e-7)
    np.testing.assert_allclose(ours.x, x.value, atol=1e-4)
    np.testing.assert_allclose(ours.multipliers, rows.dual_value, atol=1e-2)


def test_a_solver_that_claims_a_wrong_point_is_not_believed(plan, monkeypatch):
    def lie(backend, qp, *_):
        return QpResult(np.zeros(qp.matrix.shape[1]), np.zeros(len(qp.lower)), infeasible=False)

    monkeypatch.setattr(dense, "solve_qp", lie)
    assert solve_feedforward(plan.problem, sigmas_of(plan.problem, plan.gains), "daqp").status is Status.FAILED


def test_the_search_beats_the_lqr_gains(plan):
    def cost(gains):
        solution = solve_feedforward(plan.problem, sigmas_of(plan.problem, gains), "daqp")
        return solution.mean_cost + plan.problem.system.variance_cost(gains.covariance(plan.problem.system))

    found = search_gains(plan.problem, None, 20).gains
    assert np.abs(found.feedback[..., 6:]).max() > 0.01
    assert cost(found) < 0.99 * cost(lqr_gains(plan.problem.system))


def test_gains_follow_vehicles_by_identity_and_move_on_in_time(plan):
    gain_set = search_gains(plan.problem, None, 5)
    stranger = plan_for([replace(neighbour(), id="stranger")]).problem
    assert not gain_set.fitted(stranger).feedback[..., 6:].any()
    later = gain_set.fitted(replace(plan.problem, time_s=0.4)).feedback
    np.testing.assert_allclose(later[0, 0, :, :6], gain_set.gains.feedback[0, 2, :, :6])


@pytest.mark.parametrize("accel_mps2", [-2.0, 0.0, 2.0])
@pytest.mark.parametrize("speed_mps", [1.0, 6.3, 15.0])
def test_from_the_edge_of_the_terminal_set_the_lagging_car_stops_in_time(speed_mps, accel_mps2):
    settings, none = settings_with(), np.full((1, 45), np.inf)
    beyond = Beyond(none, np.array([100.0]), np.zeros(1), np.array([-np.inf]))
    fill_terminal_rows(rows := Rows.blank(TERMINAL_KINDS, 1, settings.smpc.steps, 8), beyond, settings)
    chords = rows.active[0, -1]
    coefficients = rows.coefficients[0, -1, chords]
    assert (coefficients[:, S] == -1).all()
    s_m = (
        rows.constant[0, -1, chords] + coefficients[:, SPEED] * speed_mps + coefficients[:, ACCEL] * accel_mps2
    ).min()
    while speed_mps > 0:
        accel_mps2 += (-settings.stop_decel_mps2 - accel_mps2) * 0.001 / 0.4
        s_m, speed_mps = s_m + 0.001 * speed_mps, speed_mps + 0.001 * accel_mps2
    assert 98.7 < s_m <= 100
