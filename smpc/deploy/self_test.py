"""Proof that an environment can run the service, with no device or configuration."""

from importlib import import_module

import numpy as np

from smpc.controller.inputs import Wiring
from smpc.controller.road.curve import Curve
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.route import Route
from smpc.controller.service.config import Setup, load_vehicle
from smpc.controller.service.stack import Stack
from smpc.controller.service.warm_up import warm_up
from smpc.controller.settings import Settings


def finds_a_plan() -> bool:
    """Loads every module and data file of the service, and plans on a straight road, which compiles the kernels."""
    import_module("smpc.controller.service.main")
    east_m = np.arange(0.0, 200.0)
    route = Route(LocalFrame(0.0, 0.0), Curve(np.column_stack([east_m, 0 * east_m])))
    setup = Setup(Settings(), route, {}, Wiring(), load_vehicle("bench"))
    Stack(setup).frame(0.0)
    return warm_up(setup).solution.usable
