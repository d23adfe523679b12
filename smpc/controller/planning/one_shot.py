"""One planning problem on its own, along a given reference."""

from smpc.controller.arrays import Floats
from smpc.controller.planning.order import orders_along
from smpc.controller.planning.reference import Reference
from smpc.controller.planning.smpc_planner import Plan, SmpcPlanner
from smpc.controller.policy.gain_search import COLD_ROUNDS, search_gains
from smpc.controller.policy.socp.solve import socp_gains
from smpc.controller.prediction.forecast import Forecast
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings

_LINEARISATIONS = 2  # after the first, as over the service's first ticks


def plan_once(state: Floats, reference: Reference, forecasts: list[Forecast], route: Route, settings: Settings) -> Plan:
    """What the service does over several ticks: linearise about the last plan, and search the gains."""
    planner, gain_set = SmpcPlanner(settings, route), None
    forecasts = [] if settings.smpc.policy == "blind" else forecasts
    search = socp_gains if settings.smpc.gain_source == "socp" else search_gains
    orders = orders_along(reference, state, forecasts, route, settings)
    plan, _ = planner.plan(0.0, state, forecasts, orders)
    for _ in range(_LINEARISATIONS):
        if settings.smpc.policy != "open-loop":
            gain_set = search(plan.problem, gain_set, COLD_ROUNDS)
        plan, _ = planner.plan(0.0, state, forecasts, orders, gain_set)
    return plan
