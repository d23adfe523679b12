"""Is the stated risk kept, and is it used? Checked by sampling, on problems from closed-loop drives."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from smpc.controller.core import Tick
from smpc.controller.policy.export import export_policy
from smpc.controller.policy.feedforward import solve_feedforward
from smpc.controller.policy.gain_search import COLD_ROUNDS, search_gains
from smpc.controller.policy.gains import Gains, zero_gains
from smpc.controller.policy.problem import Problem, Status
from smpc.hil_tests.lockstep import run_lockstep
from smpc.tools.benchmarks.drives import check_settings, rig_for, values_of
from smpc.tools.benchmarks.late_fork import late_fork
from smpc.tools.benchmarks.sampled_boxes import Street
from smpc.tools.benchmarks.sampling import sample_violations
from smpc.tools.campaign.job import Job
from smpc.tools.campaign.runner import Progress, Runner

EPSILONS = (0.001, 0.01, 0.02, 0.1)
GAINS = ("fresh", "stale", "zero")
SCENARIOS = ("left-turn", "lane-change")
LATE_FORK = "late fork"
STALE_TICKS = 8
SIGMAS = 4.0  # of sampling error; the worst of some thousand rows is compared
_PROBLEMS_PER_DRIVE = 3
_EXPECTED_VIOLATIONS = 400
_RATES = ("worst_violation_rate", "worst_contact_rate", "worst_wrong_branch_rate", "allowed_rate")
_BINDS = 0.1  # cost saved per standard deviation
# With no comfort gap the car drives up to its constraints, which is where the guarantee is tested.
_AT_THE_LIMIT = "smpc.weights.comfort_gap=0"


class Check(NamedTuple):
    gains: str
    worst_rate: float
    spent: float | None  # None where no chance constraint binds
    samples: int
    contact_rate: float
    wrong_branch_rate: float


def samples_for(epsilon: float) -> int:
    return max(round(_EXPECTED_VIOLATIONS / epsilon), 50_000)


def allowed_rate(epsilon: float, samples: int) -> float:
    return epsilon + SIGMAS * math.sqrt(epsilon * (1 - epsilon) / samples)


def check_policy(
    problem: Problem, gains: Gains, name: str, samples: int, rng: np.random.Generator, street: Street | None = None
) -> Check | None:
    """None if the problem is infeasible with these gains: then nothing is promised."""
    sigmas = problem.rows.sigmas(gains.covariance(problem.system))
    solution = solve_feedforward(problem, sigmas, problem.settings.backend)
    if solution.status is not Status.FEASIBLE:
        return None
    violations = sample_violations(export_policy(problem, solution, gains), problem, samples, rng, street)
    # A mode at eta = 0 cannot take more risk, and a row with a fixed eta takes no part in the sharing.
    pulls = (solution.multipliers * sigmas * np.isnan(problem.rows.fixed_etas)).sum(axis=(1, 2))
    binds = pulls[solution.eta > 1e-6].sum() > _BINDS
    spent = violations.spent if binds else None
    return Check(
        name, violations.worst_rate, spent, samples, violations.worst_contact_rate, violations.wrong_branches / samples
    )


def check_drive(epsilon: float, scenario: str, seed: int, overrides: Sequence[str]) -> list[Check | None]:
    problems: list[Problem] = []
    pressed: list[int] = []

    def keep(tick: Tick) -> None:
        if tick.intent:
            plan = tick.intent.plan
            chance = [kind.chance for kind in plan.problem.rows.kinds]
            if len(problems) >= STALE_TICKS and plan.solution.multipliers[:, 1:, chance].sum() > 1:
                pressed.append(len(problems))
            problems.append(plan.problem)

    rig = rig_for(scenario, seed, [*overrides, _AT_THE_LIMIT, f"smpc.epsilon={epsilon}"])
    run_lockstep(rig, keep)
    street = Street(rig.world.route, rig.world.scenario.controller.vehicle)
    rng, checks = np.random.default_rng(seed), []
    for index in rng.permutation(pressed)[:_PROBLEMS_PER_DRIVE].tolist():
        problem = problems[index]
        fresh, stale = (
            search_gains(problems[index - age], None, COLD_ROUNDS).fitted(problem) for age in (0, STALE_TICKS)
        )
        for name, gains in zip(GAINS, (fresh, stale, zero_gains(problem.system)), strict=True):
            checks.append(check_policy(problem, gains, name, samples_for(epsilon), rng, street))
    return checks


def check_late_fork(epsilon: float, seed: int, overrides: Sequence[str]) -> list[Check | None]:
    rng = np.random.default_rng(seed)
    settings = rig_for(SCENARIOS[-1], seed, [*overrides, f"smpc.epsilon={epsilon}"]).world.scenario.controller
    plan, street = late_fork(settings, rng)
    return [check_policy(plan.whole or plan.problem, plan.gains, LATE_FORK, samples_for(epsilon), rng, street)]


def bench_risk(
    runner: Runner, runs: int, first_seed: int, overrides: Sequence[str], advance: Progress
) -> dict[str, Any]:
    for scenario in SCENARIOS:
        check_settings(scenario, overrides)
    seeds, jobs = range(first_seed, first_seed + runs), []
    for epsilon in EPSILONS:
        jobs += [
            Job(f"eps {epsilon}, {scenario}, seed {seed}", check_drive, (epsilon, scenario, seed, overrides))
            for scenario in SCENARIOS
            for seed in seeds
        ]
        jobs += [Job(f"eps {epsilon}, {LATE_FORK}, seed {s}", check_late_fork, (epsilon, s, overrides)) for s in seeds]
    results, rows, each = runner.run(jobs, advance), [], len(jobs) // len(EPSILONS)
    for index, epsilon in enumerate(EPSILONS):
        tried = [fields and Check(*fields) for checks in values_of(results[index * each :][:each]) for fields in checks]
        for gains in (*GAINS, LATE_FORK):
            checks = [check for check in tried if check and check.gains == gains]
            rows.append(_row(epsilon, gains, checks, runs if gains == LATE_FORK else (len(tried) - runs) // len(GAINS)))
    return {"rows": [row for row in rows if row["problems"]], "passed": all(row["passed"] for row in rows)}


def _row(epsilon: float, gains: str, checks: list[Check], tried: int) -> dict[str, Any]:
    samples = samples_for(epsilon)
    worst = max((check.worst_rate for check in checks), default=math.inf)
    contact = max((check.contact_rate for check in checks), default=math.inf)
    spent = [check.spent / epsilon for check in checks if check.spent is not None]
    # Open-loop variance may leave no problem feasible; with feedback, a check of nothing is a failure.
    kept = max(worst, contact) <= allowed_rate(epsilon, samples) if checks else gains == "zero"
    return {
        "epsilon": epsilon,
        "gains": gains,
        "problems": len(checks),
        "infeasible": tried - len(checks),
        "samples": samples,
        "worst_violation_rate": worst,
        "worst_contact_rate": contact,
        "worst_wrong_branch_rate": max((check.wrong_branch_rate for check in checks), default=None),
        "allowed_rate": allowed_rate(epsilon, samples),
        "binding_problems": len(spent),
        "least_share_spent": min(spent, default=None),
        "median_share_spent": float(np.median(spent)) if spent else None,
        "passed": kept and min(spent, default=1.0) > 0.5,
    }


def risk_lines(result: dict[str, Any]) -> list[list[str]]:
    rate_names = ["worst rate", "contact", "wrong branch", "allowed"]
    lines = [["eps", "gains", "problems", "samples", *rate_names, "binding", "spent/eps: least", "median", ""]]
    for row in result["rows"]:
        spent = ["-" if (share := row[f"{n}_share_spent"]) is None else f"{share:.2f}" for n in ("least", "median")]
        rates = [f"{row[name]:.5f}" for name in _RATES]
        counts = [str(row[name]) for name in ("epsilon", "gains", "problems", "samples")]
        lines.append([*counts, *rates, str(row["binding_problems"]), *spent, "ok" if row["passed"] else "FAILED"])
    return lines
