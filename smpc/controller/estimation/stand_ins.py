"""An outside predictor's modes, for the fallback, which knows only steady tracks."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from smpc.controller.arrays import as_complex
from smpc.controller.estimation.track_filter import STANDING_MPS, Estimate
from smpc.controller.road.curve import Curve
from smpc.firmware_bridge.messages import Track

LEAST_PROBABILITY = 0.1
MOMENTS_S = (1.5, 3.5)
_ALONG_ROAD = 0.9  # cosine
_RANGE_M = 300.0


def stand_ins(track: Track, own_s_m: float, curve: Curve) -> Iterator[Track]:
    """Per likely mode and moment, a steady track that is then where the mode is, and as fast."""
    if (mixture := track.mixture) is None:
        return
    window_m, last = (own_s_m - _RANGE_M, own_s_m + _RANGE_M), mixture.means_m.shape[1] - 1
    now_m = curve.project(track.x_m, track.y_m, window_m)[0]
    points = sorted({min(max(round(moment_s / mixture.step_s) - 1, 1), last) for moment_s in MOMENTS_S})
    for probability, means_m in zip(mixture.probabilities, as_complex(mixture.means_m), strict=True):
        for point in points if probability >= LEAST_PROBABILITY else ():
            place_m, ahead_s = complex(means_m[point]), (point + 1) * mixture.step_s
            speed_mps, yaw_rad = cmath.polar((place_m - means_m[point - 1]) / mixture.step_s)
            yaw_rad = yaw_rad if speed_mps > STANDING_MPS else track.yaw_rad
            s_m, offset_m = curve.project(place_m.real, place_m.imag, window_m)
            along = math.cos(yaw_rad - float(curve.heading_rad(s_m)))
            if along > _ALONG_ROAD:
                s_m -= along * speed_mps * ahead_s
                # A follower who will brake must not stand in ahead of where it is.
                x_m, y_m, yaw_rad = curve.point_at(min(s_m, now_m) if now_m < own_s_m else s_m, offset_m)
            elif along < -_ALONG_ROAD:
                x_m, y_m, road_rad = curve.point_at(s_m - along * speed_mps * ahead_s, offset_m)
                yaw_rad = road_rad + math.pi
            else:
                place_m -= cmath.rect(speed_mps * ahead_s, yaw_rad)
                x_m, y_m = place_m.real, place_m.imag
            yield replace(track, x_m=x_m, y_m=y_m, yaw_rad=yaw_rad, speed_mps=speed_mps, mixture=None)


def foreseen(estimates: Sequence[Estimate], own_s_m: float, curve: Curve) -> list[Estimate]:
    return [
        replace(estimate, track=track, accel_mps2=0.0, turn_rate_radps=0.0)
        for estimate in estimates
        for track in stand_ins(estimate.track, own_s_m, curve)
    ]
