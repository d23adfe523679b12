"""From speeds and headings at the knots to places on the map, at any times."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Complexes, Floats, Ints
from smpc.controller.compiled import inlined, kernel
from smpc.controller.prediction.learned.anchors import KNOTS_S
from smpc.controller.prediction.learned.road_users import RoadUsers
from smpc.controller.prediction.learned.ways import FREE, Ways
from smpc.controller.road.atlas import Atlas, Lanes, lane_at

# A second after the last knot the sideways move has ended, and the speed holds.
_ALL_KNOTS_S = np.append(KNOTS_S, KNOTS_S[-1] + 1.0)[:, None]
_SPANS_S = np.diff(_ALL_KNOTS_S, axis=0)
_TIGHTEST_RADIUS_M = 4.0  # of a small car at full lock. What is shorter than that turns on its own length


def interpolation(times_s: Floats) -> tuple[Floats, Floats]:
    """Two (knots + 1, times) matrices: from values at the knots to their straight-line blend, and to its integral."""
    risen = np.clip((times_s - _ALL_KNOTS_S[:-1]) / _SPANS_S, 0.0, 1.0)
    areas_s = _SPANS_S * risen**2 / 2 + np.maximum(times_s - _ALL_KNOTS_S[1:], 0.0)
    blend, integral = np.zeros((2, len(_ALL_KNOTS_S), len(times_s)))
    blend[0], blend[1:], integral[0], integral[1:] = 1.0, risen, times_s, areas_s
    blend[:-1] -= risen
    integral[:-1] -= areas_s
    return blend, integral


def frames(users: RoadUsers, ways: Ways) -> tuple[Complexes, Floats]:
    """The origin and the turn of each way's lane on the map. They are zero but for a free way."""
    free = ways.role == FREE
    return users.place_m[ways.user] * free, users.yaw_rad[ways.user] * free


def mean_paths(
    atlas: Atlas, users: RoadUsers, ways: Ways, way: Ints, motion: tuple[Floats, Floats], times_s: Floats
) -> tuple[Floats, Floats]:
    """(modes, times, 4) of x, y, vx, vy, and (modes, times) of yaw. `way` gives each mode's way."""
    means, yaws_rad = np.empty((len(way), len(times_s), 4)), np.empty((len(way), len(times_s)))
    _follow(means, yaws_rad, atlas.lanes, ways, *frames(users, ways), way, *motion, times_s)
    return means, yaws_rad


def box_yaws_rad(users: RoadUsers, user: Ints, means: Floats, yaws_rad: Floats) -> Floats:
    """A box turns only as it rolls. At a creep, the direction of travel swings far more. `user` is per mode."""
    turned_rad = np.empty(yaws_rad.shape)
    _turn_boxes(turned_rad, users.place_m, users.yaw_rad, users.length_m, user, means, yaws_rad)
    return turned_rad


@kernel
def _turn_boxes(
    out: Floats, places_m: Complexes, now_rad: Floats, lengths_m: Floats, user_of: Ints, means: Floats, yaws_rad: Floats
) -> None:
    for mode, user in enumerate(user_of):
        x_m, y_m, radius_m = places_m[user].real, places_m[user].imag, min(lengths_m[user], _TIGHTEST_RADIUS_M)
        yaw_rad = now_rad[user] + math.tau * round((yaws_rad[mode, 0] - now_rad[user]) / math.tau)
        for step in range(out.shape[1]):
            most_rad = math.sqrt((means[mode, step, 0] - x_m) ** 2 + (means[mode, step, 1] - y_m) ** 2) / radius_m
            yaw_rad = min(max(yaws_rad[mode, step], yaw_rad - most_rad), yaw_rad + most_rad)
            x_m, y_m, out[mode, step] = means[mode, step, 0], means[mode, step, 1], yaw_rad


@kernel
def _follow(
    means: Floats,
    yaws_rad: Floats,
    lanes: Lanes,
    ways: Ways,
    origins_m: Complexes,
    turns_rad: Floats,
    way_of: Ints,
    speeds_mps: Floats,
    headings_rad: Floats,
    times_s: Floats,
) -> None:
    """Speed, heading and the velocity along and across the lane each change evenly between two knots. Times rise."""
    for mode, way in enumerate(way_of):
        knot, is_free, turn = 0, ways.role[way] == FREE, cmath.rect(1.0, turns_rad[way])
        on_lane_m = complex(ways.s_m[way], ways.offset_m[way])  # at that knot
        start, end = (
            _knot(speeds_mps, headings_rad, mode, 0, is_free),
            _knot(speeds_mps, headings_rad, mode, 1, is_free),
        )
        lane_rad, along = 0.0, 1 + 0j
        for step, time_s in enumerate(times_s):
            while knot + 1 < len(KNOTS_S) and time_s > KNOTS_S[knot + 1]:
                on_lane_m += (start.velocity_mps + end.velocity_mps) * (_SPANS_S[knot, 0] / 2)
                knot, start, end = knot + 1, end, _knot(speeds_mps, headings_rad, mode, knot + 2, is_free)
            since_s, span_s = time_s - KNOTS_S[knot], _SPANS_S[knot, 0]
            risen = min(since_s / span_s, 1.0)
            area_s = span_s * risen**2 / 2 + max(since_s - span_s, 0.0)
            now_m = on_lane_m + start.velocity_mps * since_s + (end.velocity_mps - start.velocity_mps) * area_s
            centre = lane_at(lanes, ways.lane[way], now_m.real)
            if centre.heading_rad != lane_rad:
                lane_rad, along = (
                    centre.heading_rad,
                    complex(math.cos(centre.heading_rad), math.sin(centre.heading_rad)),
                )
            place_m = origins_m[way] + (complex(centre.x_m, centre.y_m) + 1j * now_m.imag * along) * turn
            yaw_rad = lane_rad + turns_rad[way] + start.heading_rad + risen * (end.heading_rad - start.heading_rad)
            speed_mps = start.speed_mps + risen * (end.speed_mps - start.speed_mps)
            means[mode, step, 0], means[mode, step, 1], yaws_rad[mode, step] = place_m.real, place_m.imag, yaw_rad
            means[mode, step, 2], means[mode, step, 3] = speed_mps * math.cos(yaw_rad), speed_mps * math.sin(yaw_rad)


class _Knot(NamedTuple):
    speed_mps: float
    heading_rad: float
    velocity_mps: complex


@inlined
def _knot(speeds_mps: Floats, headings_rad: Floats, mode: int, knot: int, is_free: bool) -> _Knot:
    last = min(knot, len(KNOTS_S) - 1)
    speed_mps, heading_rad = speeds_mps[mode, last], headings_rad[mode, last] * (is_free or knot == last)
    return _Knot(speed_mps, heading_rad, complex(speed_mps * math.cos(heading_rad), speed_mps * math.sin(heading_rad)))
