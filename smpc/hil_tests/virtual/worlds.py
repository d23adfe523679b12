"""From a name on the command line to a stage."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from smpc import config
from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import load_model
from smpc.controller.road.curve import Curve
from smpc.controller.road.network import Network
from smpc.controller.road.route import Route, StopLine
from smpc.controller.road.route_file import MIN_LENGTH_M
from smpc.controller.road.routing import plan_route
from smpc.controller.settings import Vehicle
from smpc.firmware_bridge.traffic import MAX_LIGHTS
from smpc.hil_tests.outside.commonroad import is_commonroad
from smpc.hil_tests.outside.replayed import ReplayedWorld
from smpc.hil_tests.roads import ORIGIN
from smpc.hil_tests.scenario import load_scenario
from smpc.hil_tests.virtual.carla_traffic import CarlaTraffic
from smpc.hil_tests.virtual.opendrive import read_opendrive
from smpc.hil_tests.virtual.scripted import scripted_stage
from smpc.hil_tests.virtual.stage import Simulator, Stage, Start
from smpc.hil_tests.virtual.sumo_net import read_sumo_net
from smpc.hil_tests.virtual.sumo_traffic import SumoTraffic
from smpc.hil_tests.virtual.world_file import WorldFile
from smpc.hil_tests.world import World

_BEHIND_START_M = 10.0


class _Simulators(BaseModel):
    """Just enough of a YAML file to tell a world from a scenario."""

    sumo: object = None
    carla: object = None


def load_stage(name: str, overrides: Sequence[str] = (), seed: int = 0) -> Stage:
    """A built-in world, a world file, a scenario or a CommonRoad file."""
    built_in = {
        path.stem: path for folder in (config.SCENARIOS, config.WORLDS) for path in sorted(folder.glob("*.yaml"))
    }
    path = built_in.get(name, Path(name))
    if not path.exists():
        raise InputError(f"{name}: no such world. Give a YAML file or one of: {', '.join(built_in)}.")
    if path.suffix.lower() in (".yaml", ".yml") and load_model(_Simulators, path).model_fields_set:
        return _map_stage(load_model(WorldFile, path, overrides), path, seed)
    if is_commonroad(name):
        return scripted_stage(lambda: ReplayedWorld(path, seed, overrides))
    scenario, source = load_scenario(name, overrides)
    return scripted_stage(lambda: World(scenario, source, seed))


def _map_stage(world: WorldFile, source: Path, seed: int) -> Stage:
    folder = source.parent
    if world.sumo:
        network = read_sumo_net(folder / world.sumo.net)
    else:
        assert world.carla
        network = read_opendrive(folder / world.carla.map)
    route = _route(network, world, source)
    s_m, offset_m = route.curve.project(world.start.x_m, world.start.y_m, (0.0, 2 * _BEHIND_START_M))

    def open_simulator(vehicle: Vehicle) -> Simulator:
        if world.sumo:
            return SumoTraffic(world.sumo, folder, route, vehicle, seed)
        assert world.carla
        return CarlaTraffic(world.carla, folder, route, network, seed)

    start = Start(s_m, route.nearest_lane(s_m, offset_m))
    return Stage(
        route,
        network.lane_file(route.frame, route.curve),
        s_m,
        start,
        False,
        world.duration_s,
        world.controller,
        open_simulator,
    )


def _route(network: Network, world: WorldFile, source: Path) -> Route:
    """It ends at the goal, since the real ground ends somewhere too."""
    start, goal = (world.start.x_m, world.start.y_m, math.radians(world.start.yaw_deg)), world.goal
    goals = network.misfits_m(goal.x_m, goal.y_m)
    for key, lanelets in (("start", network.misfits_m(*start)), ("goal", goals)):
        if not lanelets:
            raise InputError(
                f"{source}: {key}: no lane for cars in {network.source} holds this place"
                f"{' and runs this way' if key == 'start' else ''}. Move it onto one."
            )
    whole = plan_route(network, ORIGIN, start, [min(goals, key=goals.__getitem__)], speed_mps=world.speed_mps)
    start_m = whole.curve.project(*start[:2], yaw_rad=start[2])[0]
    goal_m = whole.curve.project(goal.x_m, goal.y_m)[0]
    if goal_m < start_m + MIN_LENGTH_M:
        raise InputError(f"{source}: goal: it must lie at least {MIN_LENGTH_M:g} m ahead of the start. Move it on.")
    kept = (whole.curve.s_m >= start_m - _BEHIND_START_M) & (whole.curve.s_m <= goal_m)
    first_m, values = float(whole.curve.s_m[kept][0]), {name: column[kept] for name, column in whole.values.items()}
    values["speed_mps"] = np.minimum(values["speed_mps"], world.speed_mps)
    lines = tuple(StopLine(s_m - first_m, light) for s_m, light in whole.stop_lines if first_m <= s_m <= goal_m)
    if len(lines) > MAX_LIGHTS:
        raise InputError(f"{source}: goal: the way there passes more than {MAX_LIGHTS} lights. Choose a nearer one.")
    return Route(ORIGIN, Curve(whole.curve.points_m[kept]), values, lines)
