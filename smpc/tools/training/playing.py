"""A scene's traffic as the controller would have had it: tick by tick, through the track filter."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Complexes, Floats
from smpc.controller.estimation.others import Scene
from smpc.controller.estimation.tracking import Tracking
from smpc.controller.road.curve import Curve
from smpc.controller.road.route import Route
from smpc.controller.settings import TICK_S, Settings
from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.scenario.recording import Recording
from smpc.hil_tests.scenario.roads import ORIGIN
from smpc.tools.training.traffic import OUR_CAR, Traffic

# Far from every map, so that a lost track is carried straight on.
NO_ROUTE = Route(ORIGIN, Curve(np.array([[0.0, -1e8], [10.0, -1e8]])))
_DROP_OUT_S = (0.2, 4.0)


class Flaws(NamedTuple):
    """Of a tracker, on top of those that the recording has."""

    position_m: float = 0.0
    speed_mps: float = 0.0
    yaw_rad: float = 0.0
    drop_outs_per_s: float = 0.0
    every_ticks: int = 1

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Flaws":
        """Mostly a good tracker, and sometimes a poor one."""
        level = math.exp(rng.normal(0.0, 0.35)) if rng.random() < 0.6 else math.exp(rng.uniform(-0.7, 2.3))
        position_m, speed_mps, yaw_rad = [0.04, 0.05, 0.005] * np.exp(rng.normal(0.0, 0.25, 3))
        drop_outs_per_s, every_ticks = 0.04 * (rng.random() < 0.3), 1 + (rng.random() < 0.06)
        yaw_level = level ** rng.random()
        return cls(level * position_m, level * speed_mps, yaw_level * yaw_rad, drop_outs_per_s, every_ticks)


class Moment(NamedTuple):
    tick: int
    scene: Scene
    known: list[tuple[Track, Recording]]  # the tracks of the scene whose future can be looked up


def moments(traffic: Traffic, flaws: Flaws, rng: np.random.Generator) -> Iterator[Moment]:
    last_s = max((r.times_s[-1] for r in traffic.recordings), default=0.0)
    reports: list[list[Track]] = [[] for _ in range(int(last_s / TICK_S + 1e-6) + 1)]
    for recording in traffic.recordings:
        for tick, report in _reports(recording, len(reports), flaws, rng):
            reports[tick].append(report)
    tracking = Tracking(Settings(), NO_ROUTE)
    recordings = {r.id: r for r in traffic.recordings if not r.id.startswith(OUR_CAR)}
    for tick in range(0, len(reports), flaws.every_ticks):
        time_s = tick * TICK_S
        scene = tracking.update(Scene(time_s, tuple(reports[tick]), traffic.lights_at(time_s)), None, driving=False)
        senders = {name: sender for sender, name in tracking.names().items()}
        known = [
            (track, recordings[senders[track.id]]) for track in scene.tracks if senders.get(track.id) in recordings
        ]
        yield Moment(tick, scene, known)


def future_m(recording: Recording, times_s: Floats) -> Complexes:
    """Its places; NaN where it is not recorded."""
    places_m = np.interp(times_s, recording.times_s, recording.states[:, 0] + 1j * recording.states[:, 1])
    return np.where(times_s <= recording.span_s[1] + 1e-6, places_m, np.nan)


def _reports(recording: Recording, ticks: int, flaws: Flaws, rng: np.random.Generator) -> Iterator[tuple[int, Track]]:
    first_s, last_s = np.clip(recording.span_s, 0.0, (ticks - 1) * TICK_S)
    own_ticks = np.arange(math.ceil(first_s / TICK_S - 1e-6), math.floor(last_s / TICK_S + 1e-6) + 1)
    stds = flaws.position_m, flaws.position_m, flaws.yaw_rad, flaws.speed_mps
    hidden_until = -1.0
    for tick, errors in zip(own_ticks.tolist(), (rng.normal(size=(len(own_ticks), 4)) * stds).tolist(), strict=True):
        if flaws.drop_outs_per_s and rng.random() < flaws.drop_outs_per_s * TICK_S:
            hidden_until = tick + math.exp(rng.uniform(*np.log(_DROP_OUT_S))) / TICK_S
        if tick > hidden_until and (true := recording.at(tick * TICK_S)):
            x_m, y_m, yaw_rad, speed_mps = np.add(errors, (true.x_m, true.y_m, true.yaw_rad, true.speed_mps)).tolist()
            yield tick, replace(true, x_m=x_m, y_m=y_m, yaw_rad=yaw_rad, speed_mps=speed_mps)
