"""The yardsticks of `smpc bench solver`, and the search's quality against them. No test here asserts a time."""

from dataclasses import replace

import numpy as np
import pytest
from problems import forked, neighbour, plan_for

from smpc.controller.policy import feedforward, gain_search
from smpc.controller.policy.feedforward import Slack, solve_feedforward
from smpc.controller.policy.gain_search import search_gains
from smpc.controller.policy.problem import Status
from smpc.controller.policy.socp.program import Program
from smpc.controller.policy.socp.solve import solve_socp
from smpc.tools.benchmarks.drives import FOUR_MODES
from smpc.tools.benchmarks.solver import conic, gains, growth
from smpc.tools.benchmarks.solver.captured import capture


@pytest.fixture(scope="module")
def lane_changes():
    return capture([4], "lane-change", 1, [*FOUR_MODES, "duration_s=4"], 99)


@pytest.mark.parametrize("policy", ["proposed", "fixed-risk"])
def test_both_solvers_find_the_same_optimum_in_both_forms(policy):
    problem = plan_for([forked(5)], "smpc.steps=5", f"smpc.policy={policy}").problem
    objective = solve_socp(problem).objective
    assert objective > 1.05 * problem.system.condensed.best_cost
    for form in conic.FORMS.values():
        for solver in conic.SOLVERS.values():
            assert solver(form(Program(problem)))().objective == pytest.approx(objective, rel=1e-4)


def test_the_screened_rows_are_fewer_and_give_the_same_optimum():
    problem = plan_for([forked(5)], "smpc.steps=5").problem
    solution = solve_socp(problem)
    assert solution.screened.sum() < problem.rows.active.sum() / 2
    fastest = gains.screened_race(problem, solution._replace(solver_s=60.0))
    assert fastest["objective"] == pytest.approx(solution.objective, rel=1e-4)


def test_a_solver_that_is_stopped_counts_with_the_limit():
    problem = plan_for([forked(5)], "smpc.steps=5").problem
    assert conic.race(problem, 1e-9) == {"solver": None, "seconds": 1e-9, "objective": None}
    assert conic.timed(problem, "ecos", "condensed", 60).objective == pytest.approx(solve_socp(problem).objective, 1e-4)


def test_only_binding_problems_are_captured_with_the_gains_that_came_before(lane_changes):
    assert 3 < len(lane_changes) < 40
    for _, problem, previous in lane_changes:
        assert len(problem.tree.probability) == 4
        assert problem.time_s - previous.time_s == pytest.approx(0.1)


def test_a_few_rounds_reach_the_socp_even_from_gains_that_are_far_off(lane_changes):
    def first_round(captured):
        return gains.true_cost(captured.problem, search_gains(captured.problem, None, 1).gains) or np.inf

    problem = max(lane_changes, key=first_round).problem
    settled, few = (gains.true_cost(problem, search_gains(problem, None, rounds).gains) for rounds in (60, 6))
    assert few < 1.01 * settled < 1.02 * gains.socp_cost(problem, solve_socp(problem))
    assert max(map(first_round, lane_changes)) > 1.1 * settled


def test_weights_left_far_too_large_are_gone_within_one_search(lane_changes):
    def costs(problem):
        settled = search_gains(problem, None, 30)
        stale = replace(settled, row_weights=1e3 * problem.rows.active)
        return [
            gains.true_cost(problem, search_gains(problem, start, rounds).gains) or np.inf
            for start, rounds in ((settled, 1), (stale, 1), (stale, 5))
        ]

    best, at_first, after = max(
        (costs(each.problem) for each in lane_changes[:4]), key=lambda found: found[1] / found[0]
    )
    assert at_first / 1.5 > best > after / 1.1


def test_a_problem_that_only_the_socp_solves_counts_against_us():
    def result(cost):
        return {
            "conic": {"solver": "ecos sparse", "seconds": 1.0},
            "screened": {"solver": "ecos condensed", "seconds": 0.1},
            "seconds": {"cold": 0.01, "warm": 0.4, "screened_socp": 0.3},
            "cost": {"cold": cost, "warm": 1.0, "socp": 1.0},
        }

    row = gains._row("test", [result(1.0)] * 4 + [result(None)])
    assert (row["feasible_pct"], row["cost_ratio_p90"], row["speedup"]) == (80.0, None, 100.0)
    assert [miss.split(" is ")[0] for miss in gains._misses(row)] == [
        "test: like for like speedup",
        "test: warm worst ms",
        "test: cost ratio p90",
        "test: feasible pct",
    ]


@pytest.mark.parametrize("tolerance", [1e-4, 1e-2])
@pytest.mark.parametrize(
    ("widening", "slack", "status"),
    [(1, Slack.NONE, "feasible"), (8, Slack.NONE, "infeasible"), (8, Slack.KEEP_ACTUATORS, "relaxed")],
)
def test_the_solver_on_the_tree_comes_to_the_same_verdict_and_plan(tolerance, widening, slack, status):
    plan = plan_for([neighbour()])
    sigmas = widening * plan.problem.rows.sigmas(plan.gains.covariance(plan.problem.system))
    exact, large = (solve_feedforward(plan.problem, sigmas, name, slack, tolerance) for name in ("daqp", "tree"))
    assert large.status is exact.status is Status(status)
    assert large.mean_cost == pytest.approx(exact.mean_cost, rel=1e-3)


def test_the_solver_on_the_tree_agrees_with_daqp_on_driven_problems(lane_changes):
    for _, problem, previous in lane_changes:
        sigmas = problem.rows.sigmas(previous.fitted(problem).covariance(problem.system))
        exact, ours = (solve_feedforward(problem, sigmas, name) for name in ("daqp", "tree"))
        assert ours.status is exact.status
        if exact.usable:
            np.testing.assert_allclose(ours.trajectory, exact.trajectory, atol=5e-3)


def test_what_daqp_cannot_settle_in_its_iterations_goes_to_the_tree(monkeypatch):
    plan = plan_for([neighbour()])
    sigmas = plan.problem.rows.sigmas(plan.gains.covariance(plan.problem.system))
    monkeypatch.setattr(feedforward, "DAQP_ITERATIONS", 1)
    monkeypatch.setattr(feedforward, "_FEWEST_ITERATIONS", 1)
    found = solve_feedforward(plan.problem, sigmas, "auto")
    assert found.status is Status.FEASIBLE
    assert found.mean_cost == pytest.approx(plan.solution.mean_cost, rel=1e-4)


@pytest.mark.parametrize(("hopeless", "most_work", "most_solves"), [(True, 1e12, 10), (False, 1, 2)])
def test_a_search_gives_up_on_a_hopeless_problem_and_when_its_work_is_spent(
    hopeless, most_work, most_solves, monkeypatch
):
    problem, solves = plan_for([neighbour()]).problem, []
    if hopeless:
        problem = replace(problem, rows=replace(problem.rows, constant=problem.rows.constant - 50))

    def counted(*arguments):
        solves.append(solve_feedforward(*arguments))
        return solves[-1]

    monkeypatch.setattr(gain_search, "solve_feedforward", counted)
    monkeypatch.setattr(gain_search, "_MOST_WORK", most_work)
    assert np.isfinite(search_gains(problem, None, 1000).gains.feedback).all()
    assert len(solves) <= most_solves


def test_sigmas_miss_no_coefficient(lane_changes):
    problem = lane_changes[0].problem
    rows, covariance = problem.rows, search_gains(problem, None, 3).gains.covariance(problem.system)
    variance = np.einsum("jkra,jkab,jkrb->jkr", rows.coefficients, covariance, rows.coefficients)
    assert rows.coefficients[..., 8:].any()
    np.testing.assert_allclose(
        rows.sigmas(covariance) ** 2, (variance + rows.outside_variance) * rows.by_chance, atol=1e-12
    )


def test_the_condensed_cost_is_the_true_one_on_a_tree_with_two_branch_points():
    system = plan_for([forked()], "smpc.steps=6", "smpc.weights.progress=0.5").problem.system
    whitened = np.random.default_rng(0).normal(size=system.condensed.size)
    trajectory = system.condensed.trajectory(whitened)
    assert len({len(set(nodes)) for nodes in system.tree.nodes.T}) == 3
    assert system.mean_cost(trajectory) == pytest.approx(system.condensed.best_cost + whitened @ whitened)
    system.tree.share(shared := trajectory.copy())
    np.testing.assert_allclose(shared, trajectory, atol=1e-9)


def test_the_growth_scene_has_the_size_that_it_is_named_for():
    found = growth._measure(growth.Size(modes=27, vehicles=25), 0, [])
    assert (found["modes"], found["vehicles"], found["plan"]) == (27, 25, "feasible")
