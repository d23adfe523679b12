"""A scene as it might also have been, so that the network learns traffic rather than these maps and these drivers."""

from dataclasses import replace

import numpy as np

from smpc.controller.road.curve import Curve
from smpc.controller.road.lanes import lanes_of_route
from smpc.controller.settings import TICK_S
from smpc.hil_tests.scenario.recording import Recording
from smpc.tools.training.body import with_a_body
from smpc.tools.training.playing import NO_ROUTE
from smpc.tools.training.traffic import SIMULATED, Traffic

_PACES = (0.85, 1.15)
_WAVE_SHARE = 0.4
_WAVE_SLOWS_TO, _WAVE_S, _WAVE_EVERY_S = (0.1, 0.7), (2.5, 6.0), 15.0
_LANES_LOST, _STAYS_ON_RAILS = 0.1, 0.15


def mirrored(traffic: Traffic) -> Traffic:
    recordings = tuple(replace(r, states=r.states * [1, -1, -1, 1]) for r in traffic.recordings)
    lanes = {name: replace(lane, curve=Curve(lane.curve.points_m * [1, -1])) for name, lane in traffic.lanes.items()}
    return traffic._replace(recordings=recordings, lanes=lanes)


def at_another_pace(traffic: Traffic, rng: np.random.Generator) -> Traffic:
    """Everybody's clock runs alike, so nobody collides. Sometimes it slows for a while: a wave of braking."""
    last_s = max((r.times_s[-1] for r in traffic.recordings), default=0.0)
    times_s = np.arange(0.0, 2 * last_s + 1, TICK_S)
    pace = np.full(len(times_s), rng.uniform(*_PACES))
    for start_s in np.arange(0.0, last_s, _WAVE_EVERY_S):
        if rng.random() < _WAVE_SHARE:
            slowing_s, slowest = rng.uniform(*_WAVE_S), rng.uniform(*_WAVE_SLOWS_TO)
            knots_s = start_s + rng.uniform(-2.0, 5.0) + np.cumsum([0.0, slowing_s, 2.0, 2 * slowing_s])
            pace *= np.interp(times_s, knots_s, [1.0, slowest, slowest, 1.0])
    old_s = TICK_S * (pace.cumsum() - (pace + pace[0]) / 2)

    def retimed(recording: Recording) -> Recording:
        during = (old_s >= recording.times_s[0]) & (old_s <= recording.times_s[-1])
        x_m, y_m, yaws_rad, speeds_mps = recording.states.T
        columns = [np.interp(old_s[during], recording.times_s, c) for c in (x_m, y_m, np.unwrap(yaws_rad), speeds_mps)]
        columns[-1] *= pace[during]
        return replace(recording, times_s=times_s[during], states=np.column_stack(columns))

    recordings = (recording if recording.parked else retimed(recording) for recording in traffic.recordings)
    return traffic._replace(
        recordings=tuple(recording for recording in recordings if len(recording.times_s)),
        lights_at=lambda time_s: traffic.lights_at(float(np.interp(time_s, times_s, old_s))),
    )


def maybe_off_rails(traffic: Traffic, rng: np.random.Generator) -> Traffic:
    """Else a noisy track that keeps near the lane's middle would pass for one on rails. Its steps must be ticks."""
    if traffic.origin != SIMULATED or rng.random() < _STAYS_ON_RAILS:
        return traffic
    return traffic._replace(
        recordings=tuple(with_a_body(r, rng) if len(r.times_s) > 1 else r for r in traffic.recordings)
    )


def maybe_with_fewer_lanes(traffic: Traffic, rng: np.random.Generator) -> Traffic:
    """A lane file is seldom complete."""
    if rng.random() > _LANES_LOST:
        return traffic
    kept_share = rng.choice([0.0, 0.3])
    lanes = {name: lane for name, lane in traffic.lanes.items() if rng.random() < kept_share}
    return traffic._replace(lanes=lanes or lanes_of_route(NO_ROUTE))
