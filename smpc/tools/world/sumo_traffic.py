"""SUMO's drivers about the twin, through libsumo: in this process, with no socket."""

import math
import os
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import Field

from smpc.controller.extras import import_extra
from smpc.controller.files.text import InputError
from smpc.controller.files.xml_file import read_xml
from smpc.controller.files.yaml_file import Strict
from smpc.controller.road.maps.names import link_name
from smpc.controller.road.maps.sumo import light_name
from smpc.controller.road.route import Route
from smpc.controller.settings import Vehicle
from smpc.firmware_bridge.messages import LightPhase, Track
from smpc.tools.world.stage import STEP_S, crowds

TWIN = "smpc-twin"
_EXACT_POSE = 2  # moveToXY's keepRoute
_NO_SPEED_CHECKS = 32
# Green with and without priority, and a light that is switched off. Whatever else is not yellow holds us.
PHASES = defaultdict(
    lambda: LightPhase.RED, dict.fromkeys("GgOo", LightPhase.GREEN) | dict.fromkeys("yY", LightPhase.YELLOW)
)
OPTIONS = {
    "step-length": STEP_S,
    "lateral-resolution": 0.8,  # lane changes take time, and a car across a line blocks both lanes
    "collision.action": "none",  # the mirror judges, on true rectangles
    "time-to-teleport": -1,
    "route-steps": 0,  # a bad route shows now, not during the drive
    "xml-validation": "never",  # a schema would be fetched from the network
    "xml-validation.routes": "never",
    "no-step-log": "true",
    "no-warnings": "true",
}


class Sumo(Strict):
    """Its section of the world file."""

    net: str  # paths are relative to the world file
    routes: tuple[str, ...] = Field(default=(), max_length=20)
    additional: tuple[str, ...] = Field(default=(), max_length=20)
    warm_up_s: float = Field(default=0.0, ge=0, le=600)  # simulated before the car appears


class SumoTraffic:
    def __init__(self, given: Sumo, folder: Path, route: Route, vehicle: Vehicle, seed: int) -> None:
        self._net, self._route = folder / given.net, route
        options = OPTIONS | {"net-file": self._net, "seed": seed % 2**31}
        for key, names in (("route-files", given.routes), ("additional-files", given.additional)):
            if names:
                options[key] = ",".join(_checked(folder / name) for name in names)
        self._sumo = sumo = import_extra("libsumo", "sumo")
        with self._reporting(), _captured_errors() as printed:
            try:
                sumo.start(["sumo", *(text for key, value in options.items() for text in (f"--{key}", str(value)))])
            except sumo.TraCIException as error:
                raise sumo.TraCIException(printed() or str(error)) from None
        try:
            with self._reporting():
                self._prepare(vehicle, given.warm_up_s)
        except BaseException:
            self.close()
            raise

    def _prepare(self, vehicle: Vehicle, warm_up_s: float) -> None:
        sumo, wanted = self._sumo, {line.light for line in self._route.stop_lines}
        sumo.vehicletype.copy("DEFAULT_VEHTYPE", TWIN)
        sumo.vehicletype.setLength(TWIN, vehicle.length_m)
        sumo.vehicletype.setWidth(TWIN, vehicle.width_m)
        self._signals = {
            name: (signal, index)
            for signal in sumo.trafficlight.getIDList()
            for index in range(len(sumo.trafficlight.getRedYellowGreenState(signal)))
            if (name := light_name(signal, index)) in wanted
        }
        if warm_up_s:
            sumo.simulationStep(warm_up_s)

    def begin(self, twin: Track, s_m: float) -> None:
        sumo, route = self._sumo, self._route
        with self._reporting():
            for name in sumo.vehicle.getIDList():
                if crowds(twin, sumo_track(sumo.vehicle, name)):
                    sumo.vehicle.remove(name)
            # Drivers at a junction give way by the twin's route.
            end_m = route.curve.position_m(route.curve.length_m, route.lane_offset_m(route.curve.length_m, 0)).tolist()
            edges = [
                sumo.simulation.convertRoad(*place, False, "passenger")[0] for place in ((twin.x_m, twin.y_m), end_m)
            ]
            first, last = (self._outside_junctions(edge) for edge in edges)
            sumo.route.add(TWIN, list(sumo.simulation.findRoute(first, last).edges) or [first])
            sumo.vehicle.add(TWIN, TWIN, TWIN)
            sumo.vehicle.setSpeedMode(TWIN, _NO_SPEED_CHECKS)
            sumo.vehicle.setLaneChangeMode(TWIN, 0)

    def _outside_junctions(self, edge: str) -> str:
        """A route cannot begin or end inside one."""
        lane = self._sumo.lane
        return lane.getEdgeID(lane.getLinks(f"{edge}_0")[0][0]) if edge.startswith(":") else edge

    def step(self, twin: Track) -> list[Track]:
        sumo, half_m = self._sumo, twin.length_m / 2
        bumper_m = twin.x_m + half_m * math.cos(twin.yaw_rad), twin.y_m + half_m * math.sin(twin.yaw_rad)
        with self._reporting():
            sumo.vehicle.moveToXY(TWIN, "", -1, *bumper_m, (90 - math.degrees(twin.yaw_rad)) % 360, _EXACT_POSE)
            sumo.vehicle.setSpeed(TWIN, max(twin.speed_mps, 0.0))
            sumo.simulationStep()
            vehicles = [sumo_track(sumo.vehicle, name) for name in sumo.vehicle.getIDList() if name != TWIN]
            walking = (name for name in sumo.person.getIDList() if not sumo.person.getVehicle(name))
            return vehicles + [sumo_track(sumo.person, name, "person:") for name in walking]

    def lights(self) -> dict[str, LightPhase]:
        states = self._sumo.trafficlight.getRedYellowGreenState
        return {name: PHASES[states(signal)[index]] for name, (signal, index) in self._signals.items()}

    def close(self) -> None:
        self._sumo.close()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (self._sumo.TraCIException, self._sumo.FatalTraCIError) as error:
            said = " ".join(str(error).split())[:400]
            raise InputError(f"{self._net}: SUMO says: {said} Mend the network or its routes.") from None


def sumo_track(domain: Any, name: str, prefix: str = "") -> Track:
    """SUMO gives the middle of the front bumper, and degrees clockwise from north."""
    (x_m, y_m), length_m = domain.getPosition(name), domain.getLength(name)
    yaw_rad = math.radians(90 - domain.getAngle(name))
    centre_m = x_m - length_m / 2 * math.cos(yaw_rad), y_m - length_m / 2 * math.sin(yaw_rad)
    return Track(link_name(prefix + name), *centre_m, yaw_rad, domain.getSpeed(name), length_m, domain.getWidth(name))


def _checked(path: Path) -> str:
    """SUMO's own parser would expand entities, so ours reads each file first."""
    elements = [read_xml(path)]
    for element in elements:
        if element.tag == "include":
            raise element.error("included files are not read. List each in the world file.")
        elements += element.children
    return str(path)


@contextmanager
def _captured_errors() -> Iterator[Callable[[], str]]:
    """While it loads, SUMO prints its reason and raises none. Yields a function that gives what it printed."""
    with tempfile.TemporaryFile() as file:
        original = os.dup(2)
        os.dup2(file.fileno(), 2)
        try:
            yield lambda: os.pread(file.fileno(), 2000, 0).decode(errors="replace")
        finally:
            os.dup2(original, 2)
            os.close(original)
