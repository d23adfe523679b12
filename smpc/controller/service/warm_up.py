"""One throw-away plan among traffic, so that no first call of a solver or a lazy import falls into a real tick."""

from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.others import Scene
from smpc.controller.planning.driver import Driver
from smpc.controller.policy.gain_search import search_gains
from smpc.controller.safety.fallback import Fallback
from smpc.controller.service.config import Setup
from smpc.firmware_bridge.messages import IDLE, Track


def warm_up(setup: Setup) -> None:
    curve, speed_mps = setup.route.curve, setup.settings.limits.speed_mps / 2
    (x_m, y_m), (ahead_x_m, ahead_y_m) = curve.position_m(0.0).tolist(), curve.position_m(15.0).tolist()
    ego = EgoState(0.0, x_m, y_m, float(curve.heading_rad(0.0)), speed_mps, 0.0, 0.0, 0.0, 0.0, 0.0)
    leader = Track("leader", ahead_x_m, ahead_y_m, float(curve.heading_rad(15.0)), speed_mps / 2, 4.5, 1.8)
    driver = Driver(setup.settings, setup.route, setup.lanes, shadow=False)
    intent = driver.plan(ego, Scene(0.0, (leader,)), True, None)
    search_gains(intent.plan.problem, None, rounds=1)
    Fallback(setup.settings, setup.route).command(ego, [leader], [], IDLE)
