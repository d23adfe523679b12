"""CARLA's traffic manager about the twin. Written against the client package; it has not met a server."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from smpc.controller.extras import import_extra
from smpc.controller.files.text import InputError
from smpc.controller.files.yaml_file import Strict
from smpc.controller.road.maps.opendrive import from_carla, opendrive_text
from smpc.controller.road.network import Network
from smpc.controller.road.route import Route
from smpc.firmware_bridge.messages import LightPhase, Track
from smpc.tools.world.carla_frame import track_of, transform_of
from smpc.tools.world.site import HERE
from smpc.tools.world.stage import STEP_S, crowds

_LOAD_WITHIN_S, _ANSWER_WITHIN_S = 60.0, 2.0
_TWIN_BLUEPRINT = "vehicle.lincoln.mkz_2020"
_SPAWN_EVERY_M, _SPAWN_WITHIN_M, _DROP_M = 20.0, 150.0, 0.5
_SAME_ROAD_M = 1.0
_PHASES = {"Green": LightPhase.GREEN, "Yellow": LightPhase.YELLOW}


class Carla(Strict):
    """Its section of the world file."""

    map: str  # OpenDRIVE
    town: str | None = None  # the server's own map of that road; without one it builds the road from ours
    address: IPv4Address = HERE
    port: int = Field(default=2000, ge=1, le=65535)
    traffic_manager_port: int = Field(default=8000, ge=1, le=65535)
    vehicles: int = Field(default=20, ge=0, le=200)


class CarlaTraffic:
    def __init__(self, given: Carla, folder: Path, route: Route, network: Network, seed: int) -> None:
        self._carla, self._given = import_extra("carla", "carla"), given
        self._route, self._network, self._rng = route, network, np.random.default_rng(seed)
        self._cleanup = ExitStack()
        self._actors: dict[int, Any] = {}  # by id; None for what is neither vehicle nor walker
        self._twin: Any = None
        try:
            with self._reporting():
                self._connect(folder / given.map, seed)
        except BaseException:
            self.close()
            raise

    def _connect(self, map_path: Path, seed: int) -> None:
        given = self._given
        client = self._client = self._carla.Client(str(given.address), given.port)
        client.set_timeout(_ANSWER_WITHIN_S)
        client.get_server_version()  # with no server, this fails sooner than the loading would
        client.set_timeout(_LOAD_WITHIN_S)
        world = (
            client.load_world(given.town) if given.town else client.generate_opendrive_world(opendrive_text(map_path))
        )
        client.set_timeout(_ANSWER_WITHIN_S)
        self._world, self._map = world, world.get_map()
        self._check_road(map_path)

        # A server that is left synchronous stands still for every later client.
        self._undo(world.apply_settings, world.get_settings())
        settings = world.get_settings()
        settings.synchronous_mode, settings.fixed_delta_seconds = True, STEP_S
        world.apply_settings(settings)
        manager = client.get_trafficmanager(given.traffic_manager_port)
        self._undo(manager.set_synchronous_mode, False)
        manager.set_synchronous_mode(True)
        manager.set_random_device_seed(seed)
        lights = {line.light: world.get_traffic_light_from_opendrive_id(line.light) for line in self._route.stop_lines}
        if missing := [name for name, light in lights.items() if light is None]:
            raise InputError(
                f"{map_path}: the server has no light for the signal {missing[0]!r}. Choose another route."
            )
        self._lights = lights

    def _check_road(self, map_path: Path) -> None:
        curve = self._route.curve
        for s_m in (0.0, curve.length_m):
            x_m, y_m = curve.position_m(s_m, self._route.lane_offset_m(s_m, 0)).tolist()
            waypoint = self._waypoint(x_m, y_m)
            if waypoint is None or math.dist(from_carla(waypoint.transform)[:2], (x_m, y_m)) > _SAME_ROAD_M:
                raise InputError(
                    f"{map_path}: the server's map has no lane at ({x_m:.0f}, {y_m:.0f}). Give that town's own file."
                )

    def _waypoint(self, x_m: float, y_m: float) -> Any:
        return self._map.get_waypoint(self._carla.Location(x_m, -y_m, 0.0))

    def _transform(self, track: Track, above_m: float, box: Any = None) -> Any:
        return transform_of(
            self._carla, track, self._waypoint(track.x_m, track.y_m).transform.location.z + above_m, box
        )

    def _spawn(self, blueprint: Any, place: Track) -> Any:
        if (actor := self._world.try_spawn_actor(blueprint, self._transform(place, _DROP_M))) is not None:
            self._undo(actor.destroy)
        return actor

    def begin(self, twin: Track, s_m: float) -> None:
        with self._reporting():
            library = self._world.get_blueprint_library()
            self._twin = self._spawn(library.find(_TWIN_BLUEPRINT), twin)
            if self._twin is None:
                raise InputError("CARLA has no room for the car where it stands. Move it along the route.")
            self._twin.set_simulate_physics(False)
            self._actors[self._twin.id] = None
            blueprints, left = list(library.filter("vehicle.*")), self._given.vehicles
            places = [place for place in self._places() if not crowds(twin, place)]
            for index in self._rng.permutation(len(places)).tolist():
                if left and (actor := self._spawn(blueprints[self._rng.integers(len(blueprints))], places[index])):
                    actor.set_autopilot(True, self._given.traffic_manager_port)
                    left -= 1

    def _places(self) -> Iterator[Track]:
        """On the lanes near the route, outside junctions."""
        for name, lanelet in self._network.lanelets.items():
            curve = lanelet.curve
            if name not in self._network.junctions:
                for s_m in np.arange(_SPAWN_EVERY_M / 2, curve.length_m, _SPAWN_EVERY_M).tolist():
                    point_m = curve.position_m(s_m)
                    if np.linalg.norm(self._route.curve.points_m[::20] - point_m, axis=1).min() < _SPAWN_WITHIN_M:
                        yield Track("", point_m[0], point_m[1], float(curve.heading_rad(s_m)), 0.0, 5.0, 2.0)

    def step(self, twin: Track) -> list[Track]:
        with self._reporting():
            self._twin.set_transform(self._transform(twin, 0.0, self._twin.bounding_box))
            self._world.tick()
            seen = {actor.id: actor for actor in self._world.get_snapshot()}
            if new := [number for number in seen if number not in self._actors]:
                self._actors |= dict.fromkeys(new)
                for actor in self._world.get_actors(new):
                    if actor.type_id.startswith(("vehicle.", "walker.")):
                        self._actors[actor.id] = actor
            self._actors = {n: actor for n, actor in self._actors.items() if n in seen or n == self._twin.id}
            return [
                track_of(str(number), seen[number].get_transform(), seen[number].get_velocity(), actor.bounding_box)
                for number, actor in self._actors.items()
                if actor is not None
            ]

    def lights(self) -> dict[str, LightPhase]:
        with self._reporting():
            return {name: _PHASES.get(light.get_state().name, LightPhase.RED) for name, light in self._lights.items()}

    def close(self) -> None:
        self._cleanup.close()

    def _undo(self, call: Any, *arguments: Any) -> None:
        def attempt() -> None:
            with suppress(RuntimeError):  # the server may be gone
                call(*arguments)

        self._cleanup.callback(attempt)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, IndexError) as error:  # the second is an unknown blueprint
            where = f"{self._given.address}:{self._given.port}"
            raise InputError(f"CARLA at {where}: {error}. Check that a server of the client's version runs.") from None
