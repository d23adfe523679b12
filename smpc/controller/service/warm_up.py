"""Throw-away plans among traffic, so that no first call of a solver or a lazy import falls into a real tick."""

from collections.abc import Iterator
from itertools import count

from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.tracking import Tracking
from smpc.controller.planning.driver import Driver
from smpc.controller.planning.smpc_planner import Plan
from smpc.controller.policy.feedforward import Slack, solve_feedforward
from smpc.controller.policy.gain_search import search_gains
from smpc.controller.safety.fallback import Fallback
from smpc.controller.safety.last_check import LastCheck
from smpc.controller.safety.threats import Seen
from smpc.controller.service.config import Setup
from smpc.controller.settings import TICK_S
from smpc.firmware_bridge.messages import IDLE, Track


def trial_plans(setup: Setup) -> Iterator[Plan]:
    """Each step plans once at the route's start, between a slower leader and a follower."""
    curve, speed_mps = setup.route.curve, setup.settings.limits.speed_mps / 2
    driver = Driver(setup.settings, setup.route, setup.lanes, shadow=False, weights=setup.weights)

    def pose(s_m: float) -> tuple[float, float, float]:
        x_m, y_m = curve.position_m(s_m).tolist()
        return x_m, y_m, float(curve.heading_rad(s_m))

    gap_m = 10 + 2.5 * speed_mps
    tracks = (
        Track("leader", *pose(gap_m), speed_mps / 2, 4.5, 1.8),
        Track("follower", *pose(-gap_m), speed_mps, 4.5, 1.8),
    )
    for tick in count():
        ego = EgoState(tick * TICK_S, *pose(0.0), speed_mps, 0.0, 0.0, 0.0, 0.0, 0.0)
        intent = driver.plan(ego, Scene(ego.time_s, tracks), True, None)
        if tick == 0:
            others = Tracking(setup.settings, setup.route).update(Scene(ego.time_s, tracks), None, True).estimates
            fallback = Fallback(setup.settings, setup.route)
            fallback.command(ego, Seen(others), [], IDLE)
            LastCheck(setup.settings, setup.route).check(ego, 0.0, fallback.line_m, Seen(others))
        yield intent.plan


def warm_up(setup: Setup) -> Plan:
    """Also loads every kernel, or compiles it."""
    setup.route.curve.project(0.0, 0.0)
    plans = trial_plans(setup)
    next(plans)
    plan = next(plans)  # a second plan carries things over from the first
    problem, smpc = plan.problem, setup.settings.smpc
    gains = search_gains(problem, search_gains(problem, None, rounds=1), rounds=1).gains
    sigmas = problem.rows.sigmas(gains.covariance(problem.system))
    sigmas[0, 1] *= 100  # now a few rows do not hold, so each solver has a little work to do
    for backend in ("tree", "daqp", smpc.backend, smpc.worker_backend):
        solve_feedforward(problem, sigmas, backend, Slack.ALL, tolerance=0.1)
    return plan
