"""One episode of highway-env with its default traffic, in our frame: its y points the other way."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from smpc.controller.extras import import_extra
from smpc.controller.road.network import Lanelet, Network
from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.world.on_map import TRAFFIC_STEP_S

# The intersection's own 13 s leave a driver who gives way no time to arrive.
DURATIONS_S = {"highway-v0": 40.0, "intersection-v0": 40.0}
CAR_M = (5.0, 2.0)
_MAPPED_M = 1800.0  # of the 10 km highway; nobody gets further within the time
_SHARED_SETTINGS = ("DISTANCE_WANTED", "COMFORT_ACC_MAX", "COMFORT_ACC_MIN")


@cache
def _package() -> tuple[Any, Any, dict[str, float]]:
    gymnasium = import_extra("gymnasium", "highway")
    idm = import_extra("highway_env.vehicle.behavior", "highway").IDMVehicle
    return gymnasium, idm, {name: getattr(idm, name) for name in _SHARED_SETTINGS}


class Episode:
    def __init__(self, name: str, seed: int, shortcuts: bool = True) -> None:
        gymnasium, self._idm, defaults = _package()
        for setting, value in defaults.items():  # the intersection changes these for the whole process
            setattr(self._idm, setting, value)
        kind = gymnasium.envs.registration.load_env_creator(gymnasium.spec(name).entry_point)
        self.name, self._env = name, kind({"simulation_frequency": round(1 / TRAFFIC_STEP_S)})
        self._env.reset(seed=seed)
        self._road, self._own, self._steps = self._env.road, self._env.vehicle, 0
        self._ids: dict[Any, str] = {self._own: "ego"}
        if shortcuts:
            _take_shortcuts(self._road)
            self._road.network.get_closest_lane_index = _ClosestLane(self._road.network)

    @property
    def ego(self) -> Track:
        return self._track(self._own)

    @property
    def others(self) -> list[Track]:
        return [self._track(vehicle) for vehicle in self._road.vehicles if vehicle is not self._own]

    @property
    def crashed(self) -> bool:
        return bool(self._own.crashed)

    @property
    def wrecks(self) -> list[Track]:
        """Others who have crashed. They stay where they are for good."""
        return [self._track(other) for other in self._road.vehicles if other.crashed and other is not self._own]

    @property
    def on_road(self) -> bool:
        return bool(self._own.on_road)

    @property
    def has_destination(self) -> bool:
        return "destination" in self._env.config

    @property
    def arrived(self) -> bool:
        return self.has_destination and self._own.lane_index[1] in self._goal and self._env.has_arrived(self._own)

    @property
    def _goal(self) -> list[str]:
        return [self._env.config["destination"]] if self.has_destination else []

    def _track(self, vehicle: Any) -> Track:
        name, (x_m, y_m) = self._ids.setdefault(vehicle, str(len(self._ids))), vehicle.position.tolist()
        return Track(name, x_m, -y_m, -float(vehicle.heading), float(vehicle.speed), vehicle.LENGTH, vehicle.WIDTH)

    def network(self) -> tuple[Network, list[str]]:
        """And the lanelets of the destination."""
        graph, lanelets = self._road.network.graph, []
        roads = [(start, end, lanes) for start, ends in graph.items() for end, lanes in ends.items()]
        for start, end, lanes in roads:
            for index, lane in enumerate(lanes):
                places_m = np.linspace(0.0, min(lane.length, _MAPPED_M), 40)
                joined = [
                    f"{end}-{further}-{number}"
                    for further, later in graph.get(end, {}).items()
                    for number, other in enumerate(later)
                    if np.linalg.norm(other.position(0.0, 0.0) - lane.position(lane.length, 0.0)) < 1
                ]
                left, right = (f"{start}-{end}-{i}" if 0 <= i < len(lanes) else None for i in (index - 1, index + 1))
                points_m = np.array([lane.position(s_m, 0.0) for s_m in places_m]) * [1, -1]
                lanelets.append(
                    Lanelet(
                        f"{start}-{end}-{index}",
                        points_m,
                        lane.width_at(0),
                        tuple(joined),
                        left,
                        right,
                        lane.speed_limit,
                    )
                )
        return Network(self.name, lanelets), [f"{start}-{end}-0" for start, end, _ in roads if end in self._goal]

    def hand_to_idm(self) -> None:
        """Its own driver takes our place, with our route and wished speed."""
        driver = self._idm.create_from(self._own)
        self._road.vehicles[self._road.vehicles.index(self._own)] = driver
        self._env.controlled_vehicles, self._own, self._ids[driver] = [driver], driver, "ego"

    def tow_away_wrecks(self) -> None:
        self._road.vehicles = [vehicle for vehicle in self._road.vehicles if not vehicle.crashed]

    def advance(self, ego: Track | None = None) -> None:
        """One step. Our car is put where `ego` says; the others see it as they see their default one."""
        if ego is not None:
            self._own.step = partial(self._mirror, ego)
        self._road.act()
        self._road.step(TRAFFIC_STEP_S)
        self._steps += 1
        if self.has_destination and self._steps % round(1 / TRAFFIC_STEP_S) == 0:  # as often as by default
            self._env._clear_vehicles()
            self._env._spawn_vehicle(spawn_probability=self._env.config["spawn_probability"])

    def _mirror(self, ego: Track, _: float) -> None:
        own = self._own
        own.position, own.heading, own.speed = np.array([ego.x_m, -ego.y_m]), -ego.yaw_rad, ego.speed_mps
        own.crashed |= own.impact is not None
        own.on_state_update()


class _ClosestLane:
    """The simulator's own search, without the lanes whose bounding box is further away than the best so far."""

    def __init__(self, network: Any) -> None:
        self._lanes = list(network.lanes_dict().items())
        lanes = [lane for _, lane in self._lanes]
        centres_m = np.array([[lane.position(s_m, 0.0) for s_m in np.linspace(0, lane.length, 20)] for lane in lanes])
        margin_m = 0.5  # a bend bulges between its samples
        self._lows_m, self._highs_m = centres_m.min(axis=1) - margin_m, centres_m.max(axis=1) + margin_m

    def __call__(self, position: Any, heading: float | None = None) -> Any:
        outside_m = np.maximum(np.maximum(self._lows_m - position, position - self._highs_m), 0.0)
        at_least_m = np.hypot(*outside_m.T).tolist()
        best_m, best = math.inf, 0
        for number in sorted(range(len(at_least_m)), key=lambda number: at_least_m[number]):
            if at_least_m[number] > best_m:
                break
            distance_m = self._lanes[number][1].distance_with_heading(position, heading)
            best_m, best = min((best_m, best), (distance_m, number))  # of equals, the first
        return self._lanes[best][0]


def _take_shortcuts(road: Any) -> None:
    """Spares the simulator work that cannot change its result; a test compares the two bit for bit."""
    search, step, act = road.neighbour_vehicles, road.step, road.act
    on_lane: dict[Any, list[Any]] = {}

    def neighbours(vehicle: Any, lane_index: Any = None) -> Any:
        """Its own search, among the two or three who can be the answer."""
        lane, everyone = road.network.get_lane(lane_index or vehicle.lane_index), road.vehicles
        if lane not in on_lane:
            places = ((other, *lane.local_coordinates(other.position)) for other in everyone)
            on_lane[lane] = [(s, v) for v, s, side in places if lane.on_lane(v.position, s, side, margin=1)]
        own_m = lane.local_coordinates(vehicle.position)[0]
        places_m = [s for s, other in on_lane[lane] if other is not vehicle]
        nearest = (
            min((s for s in places_m if s >= own_m), default=0),
            max((s for s in places_m if s < own_m), default=0),
        )
        road.vehicles = [other for s, other in on_lane[lane] if s in nearest]
        try:
            return search(vehicle, lane_index)
        finally:
            road.vehicles = everyone

    def fresh_act() -> None:
        on_lane.clear()
        act()

    def near_only(vehicle: Any, handle: Callable[[Any, float], None], other: Any, step_s: float) -> None:
        if abs(vehicle.position[0] - other.position[0]) < 15:  # 5.4 m of diagonals, and one step at 40 m/s
            handle(other, step_s)

    def once(predict: Callable[[Any], Any], known: dict[Any, Any], key: Any, times_s: Any) -> Any:
        if key not in known:
            known[key] = predict(times_s)
        return known[key]

    predictions: dict[Any, Any] = {}

    def fresh_step(step_s: float) -> None:
        predictions.clear()
        for vehicle in road.vehicles:
            if "handle_collisions" not in vars(vehicle):
                vehicle.handle_collisions = partial(near_only, vehicle, vehicle.handle_collisions)
                predict = vehicle.predict_trajectory_constant_speed
                vehicle.predict_trajectory_constant_speed = partial(once, predict, predictions, vehicle)
        step(step_s)

    if not road.neighbour_vehicles_connected_lanes:
        road.neighbour_vehicles, road.act, road.step = neighbours, fresh_act, fresh_step
