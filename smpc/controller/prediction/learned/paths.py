"""From speeds and headings at the knots to places on the map, at any times."""

import numpy as np

from smpc.controller.arrays import Complexes, Floats, Ints, as_complex, quick_unit_vectors
from smpc.controller.prediction.learned.anchors import KNOTS_S
from smpc.controller.prediction.learned.road_users import RoadUsers
from smpc.controller.prediction.learned.ways import FREE, Ways
from smpc.controller.road.atlas import Atlas

# A second after the last knot the sideways move has ended, and the speed holds.
_ALL_KNOTS_S = np.append(KNOTS_S, KNOTS_S[-1] + 1.0)[:, None]
_SPANS_S = np.diff(_ALL_KNOTS_S, axis=0)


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
    speeds_mps = np.concatenate([motion[0], motion[0][:, -1:]], axis=1)
    headings_rad = np.concatenate([motion[1], motion[1][:, -1:] * (ways.role[way] == FREE)[:, None]], axis=1)
    blend, integral = interpolation(times_s)
    s_m = ways.s_m[way, None] + speeds_mps * np.cos(headings_rad) @ integral
    offsets_m = ways.offset_m[way, None] + speeds_mps * np.sin(headings_rad) @ integral

    origins_m, turns_rad = frames(users, ways)
    lane, turn_rad = ways.lane[way, None], turns_rad[way, None]
    lane_rad = atlas.heading_rad(lane, s_m) + turn_rad
    yaws_rad = lane_rad + headings_rad @ blend
    mean = np.empty((*s_m.shape, 2), dtype=complex)
    centres_m = origins_m[way, None] + atlas.place_m(lane, s_m) * np.exp(1j * turn_rad)
    mean[..., 0] = centres_m + 1j * offsets_m * as_complex(quick_unit_vectors(lane_rad))
    mean[..., 1] = speeds_mps @ blend * as_complex(quick_unit_vectors(yaws_rad))
    return mean.view(float), yaws_rad
