"""A CommonRoad scene: its lights, recorded traffic and planning problem. The map has a reader of its own."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from smpc.controller.arrays import Floats, unit_vectors
from smpc.controller.files.xml_file import Element, read_xml
from smpc.controller.road.maps.commonroad import checked_version, is_active, point_m, read_lanelets, unread_signs
from smpc.controller.road.network import Network
from smpc.firmware_bridge.messages import LightPhase, Track
from smpc.firmware_bridge.traffic import MAX_VEHICLES
from smpc.hil_tests.outlines import corners
from smpc.hil_tests.scenario.goal import Goal, Window
from smpc.hil_tests.scenario.recording import Recording

SUFFIXES = (".xml", ".xml.xz")
MAX_DURATION_S = 3600.0
_MAX_LIGHTS = 64
_PHASES = {
    "red": LightPhase.RED,
    "redYellow": LightPhase.RED,
    "yellow": LightPhase.YELLOW,
    "green": LightPhase.GREEN,
    "inactive": LightPhase.GREEN,
}


@dataclass(frozen=True)
class Cycle:
    ends_s: tuple[float, ...]
    phases: tuple[LightPhase, ...]
    offset_s: float

    def phase(self, time_s: float) -> LightPhase:
        within_s = (time_s - self.offset_s + 1e-6) % self.ends_s[-1]
        return self.phases[int(np.searchsorted(self.ends_s, within_s, side="right"))]


@dataclass(frozen=True)
class Problem:
    id: str
    x_m: float
    y_m: float
    yaw_rad: float
    speed_mps: float
    yaw_rate_radps: float
    goals: tuple[Goal, ...]  # any one will do


@dataclass(frozen=True)
class CommonRoad:
    benchmark_id: str
    version: str
    step_s: float
    network: Network
    outlines_m: dict[str, Floats]  # of each lanelet
    lights: dict[str, Cycle]
    recordings: tuple[Recording, ...]
    problem: Problem
    source: str = ""  # of its traffic, in the file's own words
    unread_signs: tuple[str, ...] = ()


def is_commonroad(name: str) -> bool:
    return name.lower().endswith(SUFFIXES)


def read_commonroad(path: Path) -> CommonRoad:
    root = read_xml(path)
    version = checked_version(root)
    step_s = root.number(0.01, 1.0, "timeStepSize")
    lights = {light.attribute("id"): light for light in root.all("trafficLight")}
    if len(lights) > _MAX_LIGHTS:
        raise root.all("trafficLight")[_MAX_LIGHTS].error(f"more than {_MAX_LIGHTS} lights. Cut the map.")
    network, outlines_m = read_lanelets(root)

    problems = root.all("planningProblem")
    if len(problems) != 1:
        raise (problems[1] if problems else root).error(f"{len(problems)} planning problems. Give exactly one.")
    problem = _problem(problems[0], step_s, outlines_m)
    if phantom := root.find("phantomObstacle"):
        raise phantom.error("occupancy sets are not supported. Give an obstacle with a trajectory.")
    obstacles = root.all("obstacle", "dynamicObstacle", "staticObstacle")
    recordings = tuple(_recording(obstacle, step_s) for obstacle in obstacles)
    seen = {"ego"}
    for obstacle, recording in zip(obstacles, recordings, strict=True):
        if recording.id in seen or not 0 < len(recording.id) <= 64:
            raise obstacle.error("its id must be its own, not 'ego', and of 1 to 64 characters. Change it.")
        seen.add(recording.id)
    starts_s, ends_s = (np.sort([r.span_s[side] for r in recordings]) for side in (0, 1))
    if (np.arange(1, len(starts_s) + 1) - ends_s.searchsorted(starts_s) > MAX_VEHICLES).any():
        raise obstacles[-1].error(f"more than {MAX_VEHICLES} obstacles at one time. Cut the scenario.")
    cycles = {name: _cycle(light, step_s) for name, light in lights.items()}
    name = root.attributes.get("benchmarkID", path.name.split(".")[0])
    source, signs = root.attributes.get("source", ""), unread_signs(root)
    return CommonRoad(name, version, step_s, network, outlines_m, cycles, recordings, problem, source, signs)


def _cycle(light: Element, step_s: float) -> Cycle:
    if not is_active(light):
        return Cycle((1.0,), (LightPhase.GREEN,), 0.0)
    cycle = light.one("cycle")
    cycle.one("cycleElement")
    colours = [part.one("color") for part in cycle.all("cycleElement")]
    if unknown := next((colour for colour in colours if colour.text.strip() not in _PHASES), None):
        raise unknown.error(f"it is {unknown.text[:20]!r}. Use one of: {', '.join(_PHASES)}.")
    ends_s = np.cumsum([part.one("duration").number(1) * step_s for part in cycle.all("cycleElement")])
    offset = cycle.find("timeOffset")
    phases = tuple(_PHASES[colour.text.strip()] for colour in colours)
    return Cycle(tuple(ends_s.tolist()), phases, offset.number() * step_s if offset else 0.0)


def _exact(state: Element, tag: str, low: float = -1e3, high: float = 1e3) -> float:
    if (value := (part := state.one(tag)).find("exact")) is None:
        raise part.error("uncertain states are not supported. Give an <exact> value.")
    return value.number(low, high)


def _pose(state: Element) -> tuple[float, float, float]:
    if (point := (position := state.one("position")).find("point")) is None:
        raise position.error("uncertain states are not supported. Give a <point>.")
    return *point_m(point), _exact(state, "orientation")


def _recording(obstacle: Element, step_s: float) -> Recording:
    if occupancy := obstacle.find("occupancySet"):
        raise occupancy.error("occupancy sets are not supported. Give a <trajectory>.")
    role, trajectory = obstacle.find("role"), obstacle.find("trajectory")
    parked = obstacle.tag == "staticObstacle" or (role is not None and role.text.strip() == "static")
    states = [obstacle.one("initialState"), *(trajectory.all("state") if trajectory and not parked else ())]
    times_s = np.array([_exact(state, "time", 0, MAX_DURATION_S / step_s) * step_s for state in states])
    if (late := np.flatnonzero(np.diff(times_s) <= 0)).size:
        raise states[late[0] + 1].error("its time is not after that of the state before. Put the states in order.")
    values = np.array([(*_pose(s), 0.0 if parked else _exact(s, "velocity", -20, 100)) for s in states])
    # The smallest box about the obstacle's own axes that holds its shape.
    points_m = np.vstack(_areas(shape := obstacle.one("shape")))
    low_m, high_m = points_m.min(axis=0), points_m.max(axis=0)
    length_m, width_m = (high_m - low_m).tolist()
    if not (0 < length_m <= 30 and 0 < width_m <= 10):
        raise shape.error(f"it is {length_m:g} by {width_m:g} m. Give up to 30 by 10 m, or split it.")
    centre_m = complex(*(low_m + high_m) / 2) * np.exp(1j * values[:, 2])
    values[:, 0], values[:, 1] = values[:, 0] + centre_m.real, values[:, 1] + centre_m.imag
    return Recording(obstacle.attribute("id"), length_m, width_m, times_s, values, parked)


def _areas(parent: Element) -> list[Floats]:
    """Each shape as a polygon."""
    areas = []
    for shape in parent.children:
        x_m, y_m = point_m(centre) if (centre := shape.find("center")) else (0.0, 0.0)
        if shape.tag == "rectangle":
            yaw_rad = turned.number() if (turned := shape.find("orientation")) else 0.0
            sizes_m = shape.one("length").number(0), shape.one("width").number(0)
            areas.append(np.array(corners(Track("", x_m, y_m, yaw_rad, 0.0, *sizes_m))))
        elif shape.tag == "circle":
            areas.append([x_m, y_m] + shape.one("radius").number(0) * unit_vectors(np.arange(64) * math.tau / 64))
        elif shape.tag == "polygon" and len(shape.all("point")) >= 3:
            areas.append(np.array([point_m(point) for point in shape.all("point")]))
        else:
            raise shape.error(
                "this shape is not supported. Give a rectangle, a circle or a polygon of 3 points or more."
            )
    if not areas:
        raise parent.error("it is empty. Give a rectangle, a circle or a polygon.")
    return areas


def _window(part: Element, scale: float = 1.0) -> Window:
    exact = part.find("exact")
    low, high = (scale * (exact or part.one(tag)).number() for tag in ("intervalStart", "intervalEnd"))
    if low > high:
        raise part.error("it ends before it starts. Swap the two.")
    return low, high


def _goal(state: Element, step_s: float, outlines_m: dict[str, Floats]) -> Goal:
    position = state.find("position")
    named = position.all("lanelet") if position else []
    if unknown := next((lanelet for lanelet in named if lanelet.attribute("ref") not in outlines_m), None):
        raise unknown.error(f"{unknown.attribute('ref')[:40]!r} is no lanelet for cars in this file. Name another.")
    lanelets = tuple(lanelet.attribute("ref") for lanelet in named)
    areas_m = [outlines_m[name] for name in lanelets] or (_areas(position) if position else [])
    if not 0 < (time_s := _window(state.one("time"), step_s))[1] <= MAX_DURATION_S:
        raise state.one("time").error(f"it must end after step 0, and within {MAX_DURATION_S:g} s. Change it.")
    windows = (_window(part) if (part := state.find(tag)) else None for tag in ("velocity", "orientation"))
    return Goal(tuple(areas_m), lanelets, time_s, *windows)


def _problem(element: Element, step_s: float, outlines_m: dict[str, Floats]) -> Problem:
    start = element.one("initialState")
    if _exact(start, "time", 0, 1e8):
        raise start.one("time").error("a start after step 0 is not supported. Shift the scenario's times.")
    element.one("goalState")
    goals = tuple(_goal(state, step_s, outlines_m) for state in element.all("goalState"))
    yaw_rate_radps = _exact(start, "yawRate", -2, 2) if start.find("yawRate") else 0.0
    return Problem(element.attribute("id"), *_pose(start), _exact(start, "velocity", 0, 45), yaw_rate_radps, goals)
