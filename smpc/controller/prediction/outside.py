"""Forecasts that an outside predictor has sent over the traffic link, brought onto our clock and step."""

import math
from collections.abc import Sequence

import numpy as np

from smpc.controller.arrays import Floats, wrap_angle
from smpc.controller.prediction.forecast import Forecast, Mode
from smpc.controller.prediction.given import headings_rad, mixture_noise
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import Mixture, Track

_MEAN, _YAW, _COVARIANCE = slice(0, 2), 2, slice(3, 7)  # the columns of a point


def with_outside_forecasts(
    own: list[Forecast], tracks: Sequence[Track], age_s: float, settings: Settings
) -> list[Forecast]:
    """`own` holds our forecast of each track, in order. `age_s` runs from the observation to the plan's start."""
    sent = [(track, track.mixture) for track in tracks if track.mixture]
    if not sent:
        return own
    steps, counts = settings.smpc.steps, [len(mixture.names) for _, mixture in sent]
    times_s = max(age_s, 0.0) + np.arange(settings.lookahead_steps + 1) * settings.smpc.step_s
    means_m, yaws_rad, covariances_m2 = _resampled(sent, times_s, settings)

    # Modes that began apart would let the policy act as if it already knew which is true.
    firsts = np.cumsum([0, *counts[:-1]])
    weights = np.concatenate([mixture.probabilities for _, mixture in sent])[:, None]
    means_m[:, 0] = np.repeat(np.add.reduceat(weights * means_m[:, 0], firsts), counts, axis=0)
    has_yaws = np.repeat([mixture.yaws_rad is not None for _, mixture in sent], counts)
    yaws_rad = np.where(has_yaws[:, None], yaws_rad, headings_rad(means_m, yaws_rad[:, 0]))

    forecasts = {forecast.id: forecast for forecast in own}
    variances_m2 = [forecasts[track.id].position_variance_m2 for track, _ in sent]
    noises = mixture_noise(covariances_m2[:, 1:])
    noises[:, 0] += np.repeat(variances_m2, counts)[:, None, None] * np.eye(2)  # today's error shows a step later
    covariances_m2[:, 0], covariances_m2[:, 1:] = 0.0, noises.cumsum(axis=1)
    transition = np.tile(np.eye(2), (steps, 1, 1))
    for (track, mixture), first, variance_m2 in zip(sent, firsts.tolist(), variances_m2, strict=True):
        modes = tuple(
            Mode(name, probability, means_m[row], yaws_rad[row], transition, noises[row], None, covariances_m2[row])
            for row, (name, probability) in enumerate(zip(mixture.names, mixture.probabilities, strict=True), first)
        )
        measurement_std = np.full(2, math.sqrt(variance_m2))
        forecasts[track.id] = Forecast(track.id, track.length_m, track.width_m, modes, measurement_std)
    return list(forecasts.values())


def _resampled(sent: list[tuple[Track, Mixture]], times_s: Floats, settings: Settings) -> tuple[Floats, Floats, Floats]:
    """Every mode's means and yaws at these times after the observation, and its covariances within the horizon."""
    blocks = [_points(track, mixture) for track, mixture in sent]
    counts = [len(block) for block in blocks]
    points = np.concatenate([block.reshape(-1, block.shape[-1]) for block in blocks])
    last = np.repeat([block.shape[1] - 1 for block in blocks], counts)[:, None]
    step_s = np.repeat([mixture.step_s for _, mixture in sent], counts)[:, None]
    places = times_s / step_s
    before = np.minimum(places.astype(int), last - 1)
    rows = before + np.cumsum(last + 1, axis=0) - (last + 1)
    start, change = points[rows], points[rows + 1] - points[rows]
    share = places - before  # above 1 beyond the sender's horizon, where the mean keeps its last velocity
    means_m = start[..., _MEAN] + share[..., None] * change[..., _MEAN]
    share = np.minimum(share, 1.0)
    yaws_rad = start[..., _YAW] + share * wrap_angle(change[..., _YAW])

    horizon = np.s_[:, : settings.smpc.steps + 1]
    terms = start[horizon][..., _COVARIANCE] + share[horizon][..., None] * change[horizon][..., _COVARIANCE]
    # Beyond its horizon the sender's spread grows as a speed error would, and our own drivers' noise adds to it.
    beyond = np.maximum(places[horizon] - last, 0.0)
    terms *= ((1 + beyond / last) ** 2)[..., None]
    terms += (settings.prediction.along_noise**2 * (beyond * step_s) ** 3 / 3)[..., None] * np.eye(2).ravel()
    return means_m, yaws_rad, terms.reshape(*beyond.shape, 2, 2)


def _points(track: Track, mixture: Mixture) -> Floats:
    """(modes, points + 1, columns), beginning with the observation itself."""
    modes, count, _ = mixture.means_m.shape
    points = np.zeros((modes, count + 1, _COVARIANCE.stop))
    points[:, 0, _MEAN], points[..., _YAW] = (track.x_m, track.y_m), track.yaw_rad
    points[:, 1:, _MEAN], points[:, 1:, _COVARIANCE] = mixture.means_m, mixture.covariances_m2.reshape(modes, count, 4)
    if mixture.yaws_rad is not None:
        points[:, 1:, _YAW] = mixture.yaws_rad
    return points
