"""The ways open to each road user: on along its lanes, over to a neighbour, or along no lane at all."""

from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints, as_points
from smpc.controller.prediction.learned.road_users import KINDS, RoadUsers
from smpc.controller.road.atlas import Atlas, Pairs
from smpc.controller.road.lanes import LaneMap
from smpc.firmware_bridge.messages import RoadUser

OWN, LEFT, RIGHT, FREE = range(4)  # the roles of a way
_MOST_OWN = 4
_ROLES = np.array([*[OWN] * _MOST_OWN, LEFT, RIGHT, FREE])
_MAX_HEADING_ERROR_RAD = 0.8
_MISFIT_M_PER_RAD = 4.0
_TURN_COST_M_PER_RAD = 0.2  # of ways that fit alike, the straightest comes first
_FORK_MISFIT_M = 1.5
_BESIDE_WIDTHS = (0.6, 1.4)  # between the centres of neighbouring lanes
_PARALLEL_RAD = 0.2
_SAME_WAY_M = 1.0
_WAY_POINTS = np.linspace(0.0, 1.0, 5)
_PEDESTRIAN = KINDS.index(RoadUser.PEDESTRIAN)


class Ways(NamedTuple):
    """Ordered by road user. A free way is the x axis, laid through its road user."""

    user: Ints
    lane: Ints
    s_m: Floats
    offset_m: Floats
    heading_error_rad: Floats
    turn_rad: Floats  # over the stretch ahead
    role: Ints
    first: Bools  # the way of its road user that fits best


class WayFinder:
    def __init__(self, lanes: LaneMap) -> None:
        self.atlas = Atlas([lane.curve for lane in lanes.values()])
        self.widths_m = np.array([*(lane.width_m for lane in lanes.values()), 0.0])

    def near(self, users: RoadUsers) -> tuple[Pairs, Bools]:
        """Each road user with each lane about it, and whether it is on that lane."""
        poses = np.column_stack([as_points(users.place_m), users.yaw_rad])
        pairs = self.atlas.near(poses, 1.8 * self.widths_m.max(), _MAX_HEADING_ERROR_RAD)
        return pairs, np.abs(pairs.offset_m) < self.widths_m[pairs.lane] / 2 + 0.2

    def ways(self, users: RoadUsers, pairs: Pairs, is_on: Bools, wanted: Ints) -> Ways:
        """Of the `wanted` rows of `users`, in that order."""
        # One more pair stands for the free way.
        lane = np.append(pairs.lane, self.atlas.x_axis)
        s_m, offset_m, error_rad = (np.append(values, 0.0) for values in pairs[2:])
        speed_mps = np.append(users.speed_mps[pairs.vehicle], 0.0)
        ahead_m = s_m[:, None] + (25.0 + 5.0 * speed_mps[:, None]) * _WAY_POINTS
        ends_rad = self.atlas.heading_rad(lane[:, None], ahead_m[:, :: len(_WAY_POINTS) - 1])
        turn_rad = ends_rad[:, 1] - ends_rad[:, 0]
        misfit_m = np.abs(offset_m) + _MISFIT_M_PER_RAD * np.abs(error_rad) + _TURN_COST_M_PER_RAD * np.abs(turn_rad)

        # From here on a row is a road user, and holds the numbers of its pairs.
        starts, ends = pairs.vehicle.searchsorted(wanted), pairs.vehicle.searchsorted(wanted, "right")
        table = starts[:, None] + np.arange((ends - starts).max(initial=1))
        there = (table < ends[:, None]) & (users.kind[wanted, None] != _PEDESTRIAN)
        table, rows = np.where(there, table, -1), np.arange(len(wanted))
        misfits_m, on = misfit_m[table], there & np.append(is_on, False)[table]

        def best_of(allowed: Bools) -> Ints:
            """-1 where there is none."""
            column = np.where(allowed, misfits_m, np.inf).argmin(axis=1)
            return np.where(allowed[rows, column], table[rows, column], -1)

        chosen = np.full((len(wanted), len(_ROLES)), -1)
        chosen[:, 0] = best = best_of(on)
        off_lanes, best = (best < 0)[:, None], best[:, None]
        widths_m = (self.widths_m[lane[table]] + self.widths_m[lane[best]]) / 2 + 1e-9
        to_left = (offset_m[best] - offset_m[table]) / widths_m
        parallel = np.abs(error_rad[table] - error_rad[best]) < _PARALLEL_RAD
        beside = parallel & (np.abs(to_left) >= _BESIDE_WIDTHS[0]) & (np.abs(to_left) < _BESIDE_WIDTHS[1])
        beside = there & (beside | off_lanes)
        chosen[:, -3], chosen[:, -2] = best_of(beside & (to_left > 0)), best_of(beside & (to_left < 0))

        forks = on & (np.abs(to_left) < _BESIDE_WIDTHS[0]) & (misfits_m < misfit_m[best] + _FORK_MISFIT_M)
        points_m = self.atlas.place_m(lane[:, None], ahead_m[:, 1:])
        for fork in range(1, _MOST_OWN):
            forks &= np.abs(points_m[table] - points_m[chosen[:, fork - 1, None]]).max(axis=-1) >= _SAME_WAY_M
            if not forks.any():
                break
            chosen[:, fork] = best_of(forks)

        # Everybody has the free way: last, or first for one who is on no lane.
        taken = chosen >= 0
        taken[:, 0], taken[:, -1] = True, ~off_lanes[:, 0]
        row, slot = taken.nonzero()
        pair = chosen[row, slot]
        role = np.where(pair < 0, FREE, _ROLES[slot])
        return Ways(
            wanted[row], lane[pair], s_m[pair], offset_m[pair], error_rad[pair], turn_rad[pair], role, slot == 0
        )
