"""The world file: an outside simulator, its map and our way through it. And the stage that a name stands for."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, Field, model_validator

from smpc import config
from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import Strict, load_model
from smpc.controller.road.curve import Curve
from smpc.controller.road.maps.opendrive import read_opendrive
from smpc.controller.road.maps.sumo import read_sumo_net
from smpc.controller.road.network import Network
from smpc.controller.road.route import Route, StopLine
from smpc.controller.road.route_file import MIN_LENGTH_M
from smpc.controller.road.routing import plan_route
from smpc.controller.settings import Settings, Vehicle
from smpc.firmware_bridge.traffic import MAX_LIGHTS
from smpc.hil_tests.scenario.roads import ORIGIN
from smpc.hil_tests.world.by_name import open_world
from smpc.tools.world.carla_traffic import Carla, CarlaTraffic
from smpc.tools.world.scripted import scripted_stage
from smpc.tools.world.stage import Simulator, Stage, Start
from smpc.tools.world.sumo_traffic import Sumo, SumoTraffic

_BEHIND_START_M = 10.0

_Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]


class Point(Strict):
    """In the map's coordinates: SUMO's, or OpenDRIVE's rather than CARLA's."""

    x_m: _Coordinate
    y_m: _Coordinate


class StartPose(Point):
    yaw_deg: float = Field(ge=-360, le=360)  # counter-clockwise from x


class WorldFile(Strict):
    version: Literal[1]
    sumo: Sumo | None = None
    carla: Carla | None = None
    start: StartPose
    goal: Point
    speed_mps: float = Field(default=8.0, ge=0.5, le=45)  # unless the map's limit is lower
    duration_s: float = Field(default=3600.0, gt=0, le=7200)
    controller: Settings = Settings()

    @model_validator(mode="after")
    def _one_simulator(self) -> Self:
        if (self.sumo is None) == (self.carla is None):
            raise ValueError("give either sumo or carla")
        return self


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
    return scripted_stage(lambda: open_world(name, seed, overrides))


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
