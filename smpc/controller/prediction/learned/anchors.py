"""The anchors: each way with a speed profile. The network says how the true motion will differ from each."""

from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.prediction.learned.road_users import STANDING_MPS, RoadUsers
from smpc.controller.prediction.learned.ways import FREE, OWN, Ways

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
    own_ways = np.bincount(ways.user, ways.role == OWN)[ways.user].tolist()
    way_names: list[str] = []
    taken: list[str] = []
    for first, role, turn_rad, count in zip(
        ways.first.tolist(), ways.role.tolist(), ways.turn_rad.tolist(), own_ways, strict=True
    ):
        name = "keep" if first else ("keep", "change-left", "change-right", "leave-lane")[role]
        if role == OWN and count > 1 and abs(turn_rad) >= _TURN_RAD:
            name = "turn-left" if turn_rad > 0 else "turn-right"
        taken = [] if first else taken
        way_names.append(f"{name}-{len(taken)}" if name in taken else name)
        taken.append(name)
    by_profile = ("", "brake", "speed-up")
    return [
        "stand" if stands else by_profile[profile] or way_names[way]
        for way, profile, stands in zip(
            anchors.way.tolist(), anchors.profile.tolist(), anchors.stands.tolist(), strict=True
        )
    ]
