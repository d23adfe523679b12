"""SUMO's drivers on a drawn road. Most are calm; some brake, stop or change lane on a whim, and the rest react."""

import math
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from smpc.controller.arrays import clamp
from smpc.controller.extras import import_extra
from smpc.controller.road.maps.sumo import light_name, read_sumo_net
from smpc.controller.settings import TICK_S
from smpc.firmware_bridge.messages import RoadUser
from smpc.hil_tests.scenario.roads import ORIGIN
from smpc.tools.training.body import parked_beside, with_a_body
from smpc.tools.training.simulated.roads import Road, drawn_road
from smpc.tools.training.traffic import SIMULATED, Lights, Sightings, Traffic, recordings_of
from smpc.tools.world.sumo_traffic import OPTIONS, PHASES, sumo_track

_WARM_UP_S, _DURATION_S = 15.0, 60.0
# Share, SUMO's class, and the ranges of length, width and strongest acceleration.
_VEHICLES = {
    RoadUser.CAR: (0.76, "passenger", (3.6, 5.4), (1.6, 2.1), (1.0, 3.2)),
    RoadUser.TRUCK: (0.07, "truck", (6.0, 18.0), (2.1, 2.6), (0.6, 1.5)),
    RoadUser.BUS: (0.04, "bus", (9.0, 18.0), (2.3, 2.6), (0.7, 1.4)),
    RoadUser.MOTORCYCLE: (0.05, "motorcycle", (1.8, 2.5), (0.6, 1.0), (2.0, 4.5)),
    RoadUser.BICYCLE: (0.08, "bicycle", (1.5, 2.1), (0.5, 0.8), (0.6, 1.4)),
}
_WHIMS_PER_S = (0.012, 0.09)  # of a calm driver, and of a restless one
_ANY_BRAKING, _IGNORES_LEADER = 27, 26  # SUMO's speed modes
_AVOIDS_ONLY_CRASHES, _LEAVES_GAPS = 256, 512  # its lane change modes
_RECKLESS_SHARE = 0.1  # of the lane changes on a whim
_LATE_SHARE, _LATE_MPS2 = 0.4, (1.5, 5.5)  # of drivers who do not brake for a leader until they must do so this hard


class _Whims:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._per_s = rng, _WHIMS_PER_S[rng.random() < 0.3]
        self._until_s = self._aim_mps = self._rate_mps2 = 0.0
        self._wakes_at_mps2 = rng.uniform(*_LATE_MPS2) * (rng.random() < _LATE_SHARE)

    def step(self, vehicle: Any, name: str, time_s: float, lanes: range) -> None:
        rng, speed_mps = self._rng, vehicle.getSpeed(name)
        if time_s < self._until_s:
            most_mps = self._rate_mps2 * TICK_S
            vehicle.setSpeed(name, speed_mps + clamp(self._aim_mps - speed_mps, -most_mps, most_mps))
        else:
            dozes = self._dozes(vehicle, name, speed_mps)
            vehicle.setSpeedMode(name, _IGNORES_LEADER if dozes else _ANY_BRAKING)
            vehicle.setSpeed(name, speed_mps if dozes else -1)
        if rng.random() > self._per_s * TICK_S:
            return
        beside = [lane for lane in lanes if abs(lane - vehicle.getLaneIndex(name)) == 1]
        if beside and rng.random() < 0.4:
            vehicle.setLaneChangeMode(name, _AVOIDS_ONLY_CRASHES if rng.random() < _RECKLESS_SHARE else _LEAVES_GAPS)
            vehicle.changeLane(name, int(rng.choice(beside)), 12.0)
        elif time_s >= self._until_s:
            self._aim_mps = speed_mps * rng.uniform(0.2, 1.3) * (rng.random() < 0.7)
            self._rate_mps2 = math.exp(rng.uniform(math.log(0.7), math.log(9.5)))
            self._until_s = time_s + abs(speed_mps - self._aim_mps) / self._rate_mps2 + rng.lognormal(1.5, 0.9)
            vehicle.setSpeedMode(name, _ANY_BRAKING)

    def _dozes(self, vehicle: Any, name: str, speed_mps: float) -> bool:
        """SUMO's own drivers brake at once, so that a driver who has not would seem never to."""
        if not (self._wakes_at_mps2 and (found := vehicle.getLeader(name, 80.0)) and found[0]):
            return False
        leader_mps, gap_m = vehicle.getSpeed(found[0]), found[1]
        closing_mps, stops_within_m = speed_mps - leader_mps, gap_m + leader_mps**2 / (2 * 9.0)
        if closing_mps < 0.3 or gap_m < 0.4 * speed_mps or speed_mps**2 > 2 * 7.0 * stops_within_m:
            return False
        return bool(closing_mps**2 < 2 * self._wakes_at_mps2 * gap_m)


def sumo_traffic(crossroads: bool, rng: np.random.Generator) -> Traffic:
    sumo = import_extra("libsumo", "sumo")
    with tempfile.TemporaryDirectory() as scratch:
        road = drawn_road(crossroads, Path(scratch), rng)
        (routes := Path(scratch) / "routes.xml").write_text(_routes(road, rng))
        options = OPTIONS | {"step-length": TICK_S, "net-file": road.net, "route-files": routes}
        options |= {"seed": rng.integers(2**31), "ignore-route-errors": "true"}
        sumo.start(["sumo", *(f"--{key}={value}" for key, value in options.items())])
        try:
            sightings, lights = _watch(sumo, road, rng)
        finally:
            sumo.close()
        lanes = read_sumo_net(road.net).lane_file(ORIGIN).in_frame(ORIGIN)
    moving = [with_a_body(recording, rng) for recording in recordings_of(sightings) if len(recording.times_s) > 20]
    recordings = *moving, *parked_beside(lanes, rng)
    return Traffic(SIMULATED, recordings, lanes, lambda time_s: lights[min(round(time_s / TICK_S), len(lights) - 1)])


def _routes(road: Road, rng: np.random.Generator) -> str:
    kinds, entries = list(_VEHICLES), []
    per_s = rng.uniform(0.15, 0.5) * math.sqrt(road.lanes)
    for number, depart_s in enumerate(np.sort(rng.uniform(0, _WARM_UP_S + _DURATION_S, round(75 * per_s)))):
        kind = kinds[rng.choice(len(kinds), p=[share for share, *_ in _VEHICLES.values()])]
        kind = RoadUser.CAR if kind is RoadUser.BICYCLE and road.speed_mps > 17 else kind
        start, end = road.trips[rng.integers(len(road.trips))]
        name, departure = f"{kind}.{number}", 'departLane="random" departSpeed="max"'
        entries.append(f'<vType id="{name}" {_driver(kind, road, rng)}/>')
        entries.append(
            f'<trip id="{name}" type="{name}" depart="{depart_s:.1f}" from="{start}" to="{end}" {departure}/>'
        )
        if road.sidewalks and rng.random() < 0.5:
            walker = f"{RoadUser.PEDESTRIAN}.{number}"
            speed_mps, size_m = (
                rng.uniform(0.7, 1.8) if rng.random() < 0.85 else rng.uniform(2, 3.8),
                rng.uniform(0.3, 0.9),
            )
            box = f'length="{size_m:.2f}" width="{size_m * rng.uniform(0.8, 1.3):.2f}"'
            entries.append(f'<vType id="{walker}" vClass="pedestrian" desiredMaxSpeed="{speed_mps:.2f}" {box}/>')
            walk = f'<walk from="{start}" to="{end}" arrivalPos="15"/>'
            entries.append(
                f'<person id="{walker}" type="{walker}" depart="{depart_s:.1f}" departPos="-12">{walk}</person>'
            )
    return f"<routes>{''.join(entries)}</routes>"


def _driver(kind: RoadUser, road: Road, rng: np.random.Generator) -> str:
    _, vehicle_class, lengths_m, widths_m, accels_mps2 = _VEHICLES[kind]
    top_mps = rng.uniform(2.5, 8.0) if kind is RoadUser.BICYCLE else 50.0
    if rng.random() < 0.08:  # a crawler
        top_mps = min(top_mps, max(road.speed_mps * rng.uniform(0.08, 0.5), 1.0))
    numbers = {
        "length": rng.uniform(*lengths_m),
        "width": rng.uniform(*widths_m),
        "accel": rng.uniform(*accels_mps2),
        "decel": rng.uniform(1.8, 4.5),
        "emergencyDecel": 9.0,
        "tau": rng.uniform(0.7, 1.8),
        "minGap": rng.uniform(1.2, 3.5),
        "sigma": rng.uniform(0.0, 0.15) if rng.random() < 0.6 else rng.uniform(0.15, 0.9),
        "maxSpeed": top_mps,
        "desiredMaxSpeed": top_mps,
        "speedFactor": rng.uniform(0.65, 1.2),
        "speedDev": 0.0,
        "maxSpeedLat": math.exp(rng.uniform(math.log(0.3), math.log(2.2))),
        "lcAccelLat": rng.uniform(0.5, 2.5),
        "lcMaxSpeedLatStanding": 0.0,
        "lcMaxSpeedLatFactor": rng.uniform(0.15, 0.45),
        "lcSpeedGain": rng.uniform(0.0, 1.0) ** 2,
        "lcKeepRight": rng.uniform(0.0, 1.0) ** 3,
        "lcAssertive": rng.uniform(1.0, 2.0),
    }
    model = rng.choice(["Krauss", "IDM"])
    listed = " ".join(f'{key}="{value:.2f}"' for key, value in numbers.items())
    return f'vClass="{vehicle_class}" carFollowModel="{model}" {listed}'


def _watch(sumo: Any, road: Road, rng: np.random.Generator) -> tuple[Sightings, list[Lights]]:
    sightings: Sightings = defaultdict(list)
    lights: list[Lights] = []
    whims: dict[str, _Whims] = defaultdict(lambda: _Whims(rng))
    lanes = range(int(road.sidewalks), road.lanes + road.sidewalks)
    for tick in range(-round(_WARM_UP_S / TICK_S), round(_DURATION_S / TICK_S)):
        sumo.simulationStep()
        for name in sumo.vehicle.getIDList():
            whims[name].step(sumo.vehicle, name, sumo.simulation.getTime(), lanes)
        if tick < 0:
            continue
        for domain in (sumo.vehicle, sumo.person):
            for name in domain.getIDList():
                track = replace(sumo_track(domain, name), kind=RoadUser(name.partition(".")[0]))
                sightings[name].append((tick * TICK_S, track))
        states = {signal: sumo.trafficlight.getRedYellowGreenState(signal) for signal in sumo.trafficlight.getIDList()}
        lights.append(
            {light_name(s, i): PHASES[letter] for s, state in states.items() for i, letter in enumerate(state)}
        )
    return sightings, lights
