"""Every predictor's forecasts over one scene, scored window by window."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Complexes, Floats, Ints
from smpc.controller.estimation.track_filter import Estimate
from smpc.controller.prediction.choice import chosen_predictor
from smpc.controller.prediction.forecast import Forecast, Mode
from smpc.controller.prediction.motion import STANDING_MPS
from smpc.controller.prediction.placement import Placer, near_junction
from smpc.controller.service.heap import ready_for_drive
from smpc.controller.settings import Prediction, Settings, Smpc
from smpc.firmware_bridge.messages import Track
from smpc.tools.scoring import Mixtures
from smpc.tools.training.playing import Flaws, Moment, future_m, moments
from smpc.tools.training.sources import Source
from smpc.tools.training.traffic import Traffic

HORIZONS_S = (1, 2, 4, 6)
PREDICTORS = LEARNED, LANES, CONSTANT = "learned", "lanes", "constant-velocity"
FREEWAY, TOWN, JUNCTION = SETTINGS = ("freeway", "town", "junction")
TIMED_VEHICLES = 30
# The first release's configuration for outside traffic.
RELEASED_LANES = Prediction(
    predictor="lanes", along_noise=0.75, across_noise=0.28, speed_noise_mps=0.24, change_odds=0.05, lateral_accel_mps2=6
)
_SMPC = Smpc(steps=30, step_s=0.2)
_STEPS = [round(horizon_s / _SMPC.step_s) for horizon_s in HORIZONS_S]
_EVERY_TICKS, _HISTORY_S, _TIMED_TICKS = 5, 0.5, 40
_LEAST_PROBABILITY = 0.005  # of a mode that counts as offered; the planner may drop less
_NOBODY = Track("", 1e9, 1e9, 0.0, 0.0, 4.5, 1.8)


class Scores(NamedTuple):
    """Of one predictor at one horizon; a row per window."""

    setting: Ints
    moving: Ints
    likeliest_error_m: Floats
    best_error_m: Floats
    nll: Floats
    mass_outside: Floats
    mass_beyond: Floats  # (windows, 4 sides)
    mode_probability: Floats  # a row per mode, as is the next
    mode_share: Floats  # of the density at the truth


class SceneScores(NamedTuple):
    origin: str
    scores: dict[tuple[str, int], Scores]
    times_ms: dict[str, list[float]]


def score_scene(source: Source, learned: Prediction) -> SceneScores:
    traffic = source.load()
    played = list(moments(traffic, Flaws(), np.random.default_rng(0)))
    settings = {LEARNED: learned, LANES: RELEASED_LANES}
    predictors = {n: chosen_predictor(Settings(prediction=s, smpc=_SMPC), traffic.lanes) for n, s in settings.items()}
    placer = Placer(traffic.lanes, RELEASED_LANES.lateral_accel_mps2)
    has_junction = any(lane.yield_at_m for lane in traffic.lanes.values())
    parts, facts = defaultdict(list), []
    for tick, scene, known in played:
        time_s = scene.observed_s
        due = [
            (t, r) for t, r in known if r.span_s[0] + _HISTORY_S - 1e-6 <= time_s <= r.span_s[1] - HORIZONS_S[0] + 1e-6
        ]
        due = [(track, recording) for track, recording in due if tick % _EVERY_TICKS == 0 and not recording.parked]
        tracks, nobody = [track for track, _ in due], Estimate(_NOBODY, time_s)
        # The lane predictor learns from its own forecasts, so it needs them at every tick.
        by_id = {f.id: f for f in predictors[LANES].forecasts(scene, scene.tracks, nobody, time_s)}
        forecasts = {LEARNED: predictors[LEARNED].forecasts(scene, tracks, nobody, time_s)}
        if not due:
            continue
        forecasts[LANES] = [by_id[track.id] for track in tracks]
        forecasts[CONSTANT] = [_constant_velocity(track) for track in tracks]
        true_m = np.array([future_m(recording, time_s + np.array(HORIZONS_S)) for _, recording in due])
        for name, own in forecasts.items():
            for column, horizon_s in enumerate(HORIZONS_S):
                parts[name, horizon_s].append(_mixtures(own, _STEPS[column], true_m[:, column]))
        for track, places in zip(tracks, placer.place(tracks), strict=True):
            setting = (JUNCTION if near_junction(places) else TOWN) if has_junction else FREEWAY
            facts.append((SETTINGS.index(setting), track.speed_mps >= STANDING_MPS, track.yaw_rad))
    scores = {key: _scored(Mixtures.joined(own), np.array(facts)) for key, own in parts.items()}
    return SceneScores(traffic.origin, scores, _times_ms(traffic, played, settings))


def _constant_velocity(track: Track) -> Forecast:
    """With the lane predictor's noise, and no steering back."""
    times_s, heading = (
        _SMPC.step_s * np.arange(_SMPC.steps + 1),
        np.array([np.cos(track.yaw_rad), np.sin(track.yaw_rad)]),
    )
    mean = np.array([track.x_m, track.y_m]) + track.speed_mps * times_s[:, None] * heading
    noise, along, times_s = RELEASED_LANES, np.outer(heading, heading), times_s[:, None, None]
    covariance = (noise.along_noise**2 * along + noise.across_noise**2 * (np.eye(2) - along)) * times_s**3 / 3
    covariance += (noise.position_noise_m**2 + (noise.speed_noise_mps * times_s) ** 2) * np.eye(2)
    unused = np.zeros(0)
    return Forecast(
        track.id, track.length_m, track.width_m, (Mode("keep", 1.0, mean, unused, unused, unused, None, covariance),)
    )


def _mixtures(forecasts: Sequence[Forecast], step: int, true_m: Complexes) -> Mixtures:
    table = np.tile([0.0, 0.0, 0.0, 1.0, 0.0, 1.0], (len(forecasts), max(len(f.modes) for f in forecasts), 1))
    for rows, forecast in zip(table, forecasts, strict=True):
        for row, mode in zip(rows, forecast.modes, strict=False):
            (xx, xy), (_, yy) = mode.covariance[step, :2, :2].tolist()
            row[:] = mode.probability, *mode.mean[step, :2].tolist(), xx, xy, yy
    probability, x_m, y_m, xx, xy, yy = np.moveaxis(table, -1, 0)
    middle, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    axes = np.exp(0.5j * np.arctan2(2 * xy, xx - yy))
    return Mixtures(
        probability, true_m[:, None] - (x_m + 1j * y_m), axes, np.sqrt(middle + radius), np.sqrt(middle - radius)
    )


def _scored(mixtures: Mixtures, facts: Floats) -> Scores:
    lasts = np.isfinite(mixtures.errors_m[:, 0])
    mixtures, (setting, moving, yaw_rad) = mixtures.only(lasts), facts[lasts].T
    nll, offered = mixtures.nll(), mixtures.probability > 0
    return Scores(
        setting.astype(np.intp),
        moving.astype(np.intp),
        mixtures.likeliest_error_m(),
        mixtures.best_error_m(_LEAST_PROBABILITY),
        mixtures.capped_nll(),
        mixtures.mass_outside(),
        mixtures.mass_beyond(np.exp(1j * yaw_rad)).T,
        mixtures.probability[offered],
        np.exp(mixtures.log_shares() + nll[:, None])[offered],
    )


def _times_ms(traffic: Traffic, played: Sequence[Moment], settings: dict[str, Prediction]) -> dict[str, list[float]]:
    """At the service's default horizon, turn about, on the first ticks that have enough vehicles."""
    ready_for_drive()
    crowded = [moment.scene for moment in played if len(moment.scene.tracks) >= TIMED_VEHICLES][:_TIMED_TICKS]
    times_ms: dict[str, list[float]] = {name: [] for name in settings}
    predictors = {n: chosen_predictor(Settings(prediction=s), traffic.lanes) for n, s in settings.items() if crowded}
    for whole in crowded:
        scene = replace(whole, tracks=whole.tracks[:TIMED_VEHICLES])
        for name, predictor in predictors.items():
            began_s = time.thread_time()
            predictor.forecasts(scene, scene.tracks, Estimate(_NOBODY, scene.observed_s), scene.observed_s + 0.05)
            times_ms[name].append(1e3 * (time.thread_time() - began_s))
    return times_ms
