"""When no plan meets every constraint: what is given up, and in which order.

1. Hit nothing that is ahead or beside, and failing that hit it as slowly as possible.
2. Stay on the road.
3. Keep stop lines, and stay out of others' paths.
4. Leave a follower room.
5. Comfort and progress.

Weights cannot keep such an order, since enough of a lower good always outweighs a little of a higher. So a follower's
room is given up first, and nothing else. If that is not enough, we follow the search's run of least harm.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.planning.order import Order
from smpc.controller.policy.feedforward import Slack
from smpc.controller.policy.limit_rows import ACCEL_LIMIT_ROW
from smpc.controller.policy.model import ACCEL, SPEED
from smpc.controller.policy.problem import Problem, Solution, Status
from smpc.controller.policy.rows import Group
from smpc.controller.policy.terminal_rows import fill_terminal_rows
from smpc.controller.settings import Settings

_LEEWAY_MPS2 = 0.02  # between the cap and the braking limit, for the solver

Solve = Callable[[Problem, Slack], Solution]


def unpushed(problem: Problem) -> Problem:
    """With no room left for followers."""
    return replace(problem, rows=replace(problem.rows, active=problem.rows.active & ~problem.pushing))


def least_violation(problem: Problem, solve: Solve, order: Order, settings: Settings) -> tuple[Problem, Solution]:
    if problem.pushing.any():
        pushed = _capped(problem, np.array([order.most_pushed_mps2]), settings)
        solution = solve(pushed, Slack.FOLLOWERS)
        if solution.status not in (Status.INFEASIBLE, Status.FAILED):
            return pushed, solution
    # A violated half-plane pulls along its normal, whoever is there. The search has looked at everybody's box.
    rows = problem.rows
    others = rows.in_group(Group.COLLISION) | rows.in_group(Group.FOLLOWER)
    rows = replace(rows, active=rows.active & ~others)
    # The room to stop behind others pulls towards full braking. That is right only where the run brakes hard itself.
    if order.most_mps2[0] > -order.car.decel_mps2:
        rows = replace(rows, own=rows.own.copy(), constant=rows.constant.copy())
        fixed_stops = order.beyond(order.obstacles.slots(problem.tree)).without_others()
        fill_terminal_rows(rows, fixed_stops, settings)
    capped = _capped(replace(problem, rows=rows), order.most_mps2, settings)
    return capped, solve(capped, Slack.KEEP_ACTUATORS)


def _capped(problem: Problem, most_mps2: Floats, settings: Settings) -> Problem:
    """With at most this acceleration at each step, as far as the brakes allow and the car does not reverse."""
    state, smpc, rows = problem.system.guess[0, 0], settings.smpc, problem.rows
    hardest_mps2 = float(rows.constant[0, 0, ACCEL_LIMIT_ROW + 1]) - _LEEWAY_MPS2
    # Speed plus lag times acceleration is the integral of the command, and where the speed would settle.
    settling_mps, constant = state[SPEED] + settings.vehicle.accel_lag_s * state[ACCEL], rows.constant.copy()
    for step in range(min(smpc.steps, len(most_mps2))):
        cap_mps2 = max(most_mps2[step], -hardest_mps2, _LEEWAY_MPS2 - max(settling_mps, 0.0) / smpc.step_s)
        constant[:, step, ACCEL_LIMIT_ROW] = min(cap_mps2, settings.limits.accel_mps2)
        settling_mps += smpc.step_s * cap_mps2
    return replace(problem, rows=replace(rows, constant=constant))
