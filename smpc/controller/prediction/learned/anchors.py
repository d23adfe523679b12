"""The anchors: each way with a speed profile. The network says how the true motion will differ from each."""

from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.prediction.learned.road_users import RoadUsers
from smpc.controller.prediction.learned.ways import FREE, OWN, Ways
from smpc.controller.prediction.motion import STANDING_MPS

KNOTS_S = np.array([0.0, 0.25, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0])
CARRY_ON, BRAKE, SPEED_UP = range(3)
PROFILES = 3
_BRAKE_MPS2, _SPEED_UP_MPS2 = 1.6, 1.5
_LATE_START_MPS = np.maximum(0.6 * (KNOTS_S - 1.0), 0.0)
_ACCEL_FADES_S = 1.0
_HEADING_FADES_S = 1.5
_SLOW_MPS = 3.0  # below it, a sideways move takes a distance rather than a time
_RETURNS = 0.3  # of its offset, to the middle of its own lane
_SIDEWAYS_PER_S = KNOTS_S**2 * np.exp(-1.3 * KNOTS_S) * 1.3**3 / 2  # a smooth move of unit size
_TURN_RAD = 0.5
_WAY_NAMES = np.array(["keep", "change-left", "change-right", "leave-lane", "turn-left", "turn-right"], dtype=object)
_PROFILE_NAMES = np.array(["", "brake", "speed-up"], dtype=object)


class Anchors(NamedTuple):
    """One row per mode, ordered by way."""

    way: Ints
    profile: Ints
    speed_mps: Floats
    accel_mps2: Floats
    turn_rate_radps: Floats
    offset_m: Floats
    heading_error_rad: Floats
    role: Ints

    @classmethod
    def of(cls, users: RoadUsers, ways: Ways) -> "Anchors":
        """A road user's first way has every profile, and the others one each. More would crowd the policy's tree."""
        way, profile = (ways.first[:, None] | (np.arange(PROFILES) == CARRY_ON)).nonzero()
        user = ways.user[way]
        motion = users.speed_mps[user], users.accel_mps2[user], users.turn_rate_radps[user]
        return cls(way, profile, *motion, ways.offset_m[way], ways.heading_error_rad[way], ways.role[way])

    def only(self, rows: Ints) -> "Anchors":
        return Anchors._make([column[rows] for column in self])

    @property
    def stands(self) -> Bools:
        """Such a mode does not move, whatever the network says."""
        return (self.profile == BRAKE) & (self.speed_mps < STANDING_MPS)

    @property
    def radians_per_mps(self) -> Floats:
        """(modes, 1): from a sideways speed to a heading."""
        return 1 / np.maximum(self.speed_mps[:, None], _SLOW_MPS)

    def plain_speeds_mps(self) -> Floats:
        """(modes, knots): what each profile means. To carry on from rest is to start late."""
        rates_mps2 = np.array([0.0, -_BRAKE_MPS2, _SPEED_UP_MPS2])[self.profile, None]
        least_mps = _LATE_START_MPS * (self.profile == CARRY_ON)[:, None]
        return np.maximum(self.speed_mps[:, None] + rates_mps2 * KNOTS_S, least_mps)

    def speeds_mps(self) -> Floats:
        gained_s = _ACCEL_FADES_S * -np.expm1(-KNOTS_S / _ACCEL_FADES_S)
        return self.plain_speeds_mps() + self.accel_mps2[:, None] * gained_s

    def headings_rad(self) -> Floats:
        """(modes, knots), against the way."""
        fading = np.exp(-KNOTS_S / _HEADING_FADES_S)
        turning_rad = (self.turn_rate_radps * (self.role == FREE))[:, None] * _HEADING_FADES_S * (1 - fading)
        move_m = -self.offset_m * np.where(self.role == OWN, _RETURNS, 1.0)
        moving_rad = move_m[:, None] * _SIDEWAYS_PER_S * self.radians_per_mps
        return self.heading_error_rad[:, None] * fading + turning_rad + moving_rad


def mode_names(ways: Ways, anchors: Anchors) -> list[str]:
    """Unique within each road user."""
    own = ways.role == OWN
    turns = own & (np.bincount(ways.user, own)[ways.user] > 1) & (np.abs(ways.turn_rad) >= _TURN_RAD)
    numbers = np.where(turns, FREE + 1 + (ways.turn_rad < 0), ways.role * ~ways.first)
    names = _WAY_NAMES[numbers]
    for way in (own & ~ways.first).nonzero()[0].tolist():  # only the ways of a fork can be alike
        earlier = numbers[:way][ways.user[:way] == ways.user[way]].tolist()
        if numbers[way] in earlier:
            names[way] += f"-{len(earlier)}"
    names = np.where(anchors.profile == CARRY_ON, names[anchors.way], _PROFILE_NAMES[anchors.profile])
    names[anchors.stands] = "stand"
    return list(names)
