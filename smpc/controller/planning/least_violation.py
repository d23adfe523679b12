"""When no plan meets every constraint: what is given up, and in which order.

1. Hit nothing that is ahead or beside, and failing that hit it as slowly as possible.
2. Stay on the road.
3. Keep stop lines, and stay out of others' paths.
4. Leave a follower room.
5. Comfort and progress.

Weights cannot keep such an order, since enough of a lower good always outweighs a little of a higher. So each step
below takes a lower good out of the problem.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.policy.feedforward import Slack
from smpc.controller.policy.limit_rows import ACCEL_LIMIT_ROW
from smpc.controller.policy.model import ACCEL, SPEED, S, with_more_braking
from smpc.controller.policy.problem import Problem, Solution, Status
from smpc.controller.policy.rows import VEHICLE_GROUPS, Group
from smpc.controller.settings import Settings

LIKELY_CONTACT = 0.2
_OVER_EDGE_M = 0.05
_FACES_US = 0.5  # cosine
_LEEWAY_MPS2 = 0.02  # between the cap and the braking limit, for the solver

Solve = Callable[[Problem, Slack], Solution]


def least_violation(
    problem: Problem, ways_on: Iterable[Problem], solve: Solve, reference_mps2: Floats, settings: Settings
) -> tuple[Problem, Solution]:
    """`reference_mps2` is how we would accelerate on an empty road.

    `ways_on` are other problems that keep us out of everybody's path. They may leave a follower more room.
    """
    chosen, solution = _in_order(problem, solve, reference_mps2, settings)
    if solution.usable and _crowds_a_follower(problem, solution):
        for way_on in ways_on:
            if (further := solve(way_on, Slack.FOLLOWERS)).usable:
                return way_on, further
    return chosen, solution


def _crowds_a_follower(problem: Problem, solution: Solution) -> bool:
    too_close = (problem.pushing & (problem.margins(solution.trajectory) < 0)).any(axis=(1, 2))
    return bool(problem.tree.probability @ too_close >= LIKELY_CONTACT)


def _in_order(problem: Problem, solve: Solve, reference_mps2: Floats, settings: Settings) -> tuple[Problem, Solution]:
    if problem.pushing.any():
        solution = solve(problem, Slack.FOLLOWERS)
        if solution.status not in (Status.INFEASIBLE, Status.FAILED):
            return problem, solution
    # From here on no follower counts, and no violation buys more throttle than an empty road would get.
    unpushed = replace(problem, rows=replace(problem.rows, active=problem.rows.active & ~problem.pushing))
    capped = _capped(unpushed, reference_mps2, settings)
    solution = _swerves(capped, solve)[0]
    if not solution.usable or not (_brakes_fully(capped, solution) or _touches(capped, solution.trajectory, settings)):
        return capped, solution
    # Steering takes grip from the brakes. So we swerve only where braking alone would hit somebody.
    braking = _capped(unpushed, np.full(len(reference_mps2), -np.inf), settings)
    straight = _without_those_ahead(braking)
    in_line = _swerves(straight, solve)[0]
    if not in_line.usable or _touches(braking, _at_emergency_limit(in_line.trajectory, settings), settings):
        swerves = _swerves(braking, solve)
        missing = (swerve for swerve in swerves if not _touches(braking, swerve.trajectory, settings))
        return braking, next(missing, swerves[0])
    return straight, in_line


def _swerves(problem: Problem, solve: Solve) -> list[Solution]:
    """One that keeps to the road; then, if the weights alone would leave it, that one."""
    weighed = solve(problem, Slack.KEEP_ACTUATORS)
    edges = problem.rows.active & problem.rows.in_group(Group.ROAD)
    if not weighed.usable or not (edges & (problem.margins(weighed.trajectory) < -_OVER_EDGE_M)).any():
        return [weighed]
    held = solve(problem, Slack.KEEP_ROAD)
    return [held, weighed] if held.usable else [weighed]


def _brakes_fully(problem: Problem, solution: Solution) -> bool:
    return bool(problem.margins(solution.trajectory)[0, 0, ACCEL_LIMIT_ROW + 1] < _LEEWAY_MPS2)


def _without_those_ahead(braking: Problem) -> Problem:
    """With the braking fixed, a slanted half-plane ahead could only pull us sideways. Those beside us stay."""
    rows = braking.rows
    ahead = rows.in_group(Group.COLLISION) & (rows.coefficients[..., S] < -_FACES_US)
    return replace(braking, rows=replace(rows, active=rows.active & ~ahead))


def _at_emergency_limit(trajectory: Floats, settings: Settings) -> Floats:
    """A plan at the planning limit, as the last check would make it."""
    reserve_mps2 = settings.limits.hardest_decel_mps2 - settings.limits.decel_mps2
    return with_more_braking(trajectory, reserve_mps2, settings.smpc.step_s, settings.vehicle.accel_lag_s)


def _capped(problem: Problem, most_mps2: Floats, settings: Settings) -> Problem:
    """With at most this acceleration at each step, as far as the brakes allow and the car does not reverse."""
    state, smpc, rows = problem.system.guess[0, 0], settings.smpc, problem.rows
    hardest_mps2 = float(rows.constant[0, 0, ACCEL_LIMIT_ROW + 1]) - _LEEWAY_MPS2
    # Speed plus lag times acceleration is the integral of the command, and where the speed would settle.
    settling_mps, constant = state[SPEED] + settings.vehicle.accel_lag_s * state[ACCEL], rows.constant.copy()
    for step in range(smpc.steps):
        cap_mps2 = max(most_mps2[step], -hardest_mps2, _LEEWAY_MPS2 - max(settling_mps, 0.0) / smpc.step_s)
        constant[:, step, ACCEL_LIMIT_ROW] = min(cap_mps2, settings.limits.accel_mps2)
        settling_mps += smpc.step_s * cap_mps2
    return replace(problem, rows=replace(rows, constant=constant))


def _touches(problem: Problem, trajectory: Floats, settings: Settings) -> bool:
    """Whether the mean is likely to touch some vehicle, with neither the clearance nor any sigma counted."""
    rows, tree = problem.rows, problem.tree
    overlaps = rows.active & (problem.margins(trajectory) < -settings.smpc.clearance_m)
    touches = np.asarray(overlaps.any(axis=1))
    by_row = tree.probability @ touches[:, [kind.group in VEHICLE_GROUPS for kind in rows.kinds]]
    by_vehicle = dict(zip((forecast.id for forecast in tree.branched), by_row, strict=False))
    for other, probability in zip(tree.bystanders, by_row[len(tree.branched) :], strict=True):
        share = other.forecast.modes[other.mode].probability
        by_vehicle[other.forecast.id] = by_vehicle.get(other.forecast.id, 0.0) + share * probability
    return bool(max(by_vehicle.values(), default=0.0) >= LIKELY_CONTACT)
