"""One tick of the planner, on a scene that is given outright."""

from support import settings_with

from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.others import Scene
from smpc.controller.planning.driver import Driver


def ego_at(s_m, speed_mps, route, offset_m=0.0, time_s=0.0):
    x_m, y_m, yaw_rad = route.curve.point_at(s_m, offset_m)
    return EgoState(time_s, x_m, y_m, yaw_rad, speed_mps, 0.0, 0.0, s_m, offset_m, 0.0)


def intent_of(route, s_m, speed_mps, *tracks, overrides=()):
    driver = Driver(settings_with("prediction.predictor=lanes", *overrides), route, {}, shadow=False)
    return driver.plan(ego_at(s_m, speed_mps, route), Scene(0.0, tracks), True, None)


def sets_out(intent):
    """Whether the winner begins a change into lane 1 now."""
    move = intent.order.candidate.trial.way.move
    return move.line.lane == 1 and move.from_m < intent.order.start.s_m + 0.5
