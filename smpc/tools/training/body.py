"""SUMO's vehicles change their acceleration at once, and run on rails. Real ones have inertia, and wander."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from smpc.controller.arrays import Complexes, Floats
from smpc.controller.road.lanes import LaneMap
from smpc.controller.settings import TICK_S
from smpc.firmware_bridge.messages import RoadUser
from smpc.hil_tests.scenario.recording import Recording

_WANDERS_FROM_MPS = 4.0  # slower than this, the wander is by distance
_WEAVES = 0.3  # the share who swing from side to side of their lane
_SWERVES = 0.03  # the share who once leave their line by a metre or more
_MOVES_MPS = 0.15


def with_a_body(recording: Recording, rng: np.random.Generator) -> Recording:
    """Its path smoothed and its wander added. Heading and speed follow from the new path."""
    x_m, y_m, yaws_rad, speeds_mps = recording.states.T
    heading = np.exp(1j * _smoothed(np.unwrap(yaws_rad), 0.5))
    steps_m, driven_m = np.diff(x_m + 1j * y_m) / heading[1:], speeds_mps[1:] * TICK_S
    inertia_s = rng.uniform(0.3, 0.6) if recording.kind is RoadUser.PEDESTRIAN else rng.uniform(0.03, 0.35)
    # What its speed does not explain, such as a lane change, is smoothed more, and happens only while it moves.
    along_m, gently_s = _smoothed(driven_m, inertia_s), rng.uniform(0.3, 0.9)
    moves = np.minimum(along_m, 0.3) + 1e-3
    besides_m = moves * _smoothed((steps_m - driven_m) / _smoothed(moves, gently_s), gently_s)
    places_m = complex(x_m[0], y_m[0]) + np.append(0.0, ((along_m + besides_m) * heading[1:]).cumsum())
    progress_s = np.append(0.0, np.minimum(np.abs(along_m) / _WANDERS_FROM_MPS, TICK_S).cumsum())
    places_m += 1j * heading * _wander_m(progress_s, rng)

    velocities_mps = np.gradient(places_m, TICK_S)
    yaws_rad = _held_at_rest(velocities_mps, yaws_rad)
    speeds_mps = np.maximum((velocities_mps * np.exp(-1j * yaws_rad)).real, 0.0)
    return replace(recording, states=np.column_stack([places_m.real, places_m.imag, yaws_rad, speeds_mps]))


def _smoothed(values: Floats, width_s: float) -> Floats:
    return gaussian_filter1d(values, width_s / TICK_S, mode="nearest")


def _wander_m(progress_s: Floats, rng: np.random.Generator) -> Floats:
    """A few slow waves, of a size that is the driver's own."""
    size_m, periods_s = math.exp(rng.uniform(math.log(0.015), math.log(0.3))), np.exp(rng.uniform(1.3, 2.9, (4, 1)))
    waves = (
        np.sin(math.tau * (progress_s / periods_s + rng.random((4, 1))))
        * 1.5
        * np.sqrt(rng.dirichlet([0.5] * 4))[:, None]
    )
    wander_m = rng.normal(0.0, 0.03 + size_m) + size_m * waves.sum(axis=0)
    if rng.random() < _WEAVES:
        wander_m /= 2
        wander_m += rng.uniform(0.1, 0.6) * np.sin(math.tau * (progress_s / rng.uniform(2.5, 9.0) + rng.random()))
    if rng.random() < _SWERVES:
        since = (progress_s - rng.uniform(0, progress_s[-1])) / rng.uniform(1.2, 4.0)
        wander_m += rng.choice([-1, 1]) * rng.uniform(1.0, 3.5) * np.exp(-(since**2))
    return wander_m


def _held_at_rest(velocities_mps: Complexes, yaws_rad: Floats) -> Floats:
    moving = np.abs(velocities_mps) > _MOVES_MPS
    known_rad = np.where(moving, np.angle(velocities_mps), yaws_rad)
    return known_rad[np.maximum.accumulate(moving * np.arange(len(moving)))]


def parked_beside(lanes: LaneMap, rng: np.random.Generator) -> list[Recording]:
    """A few cars at the right edge of the road, where nobody need mind them."""
    parked, every = [], list(lanes.values())
    for number in range(rng.integers(3)):
        lane = every[rng.integers(len(every))]
        x_m, y_m, yaw_rad = lane.curve.point_at(
            rng.uniform(0, lane.curve.length_m), -lane.width_m / 2 - rng.uniform(0.3, 2)
        )
        if all(abs(other.curve.project(x_m, y_m)[1]) > other.width_m / 2 + 0.2 for other in every):
            state = np.array([[x_m, y_m, yaw_rad + rng.normal(0, 0.05), 0.0]])
            parked.append(Recording(f"parked.{number}", rng.uniform(3.8, 5.2), 1.8, np.zeros(1), state, parked=True))
    return parked
