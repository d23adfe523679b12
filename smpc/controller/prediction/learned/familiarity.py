"""Whether a road user is like those of its kind that the network was trained on."""

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.prediction.learned.road_users import KINDS, RoadUsers
from smpc.controller.prediction.motion import STANDING_MPS

TRAITS = ("speed_mps", "accel_mps2", "turn_rate_radps", "length_m", "width_m", "position_std_m", "unseen_s")
OF_THE_TRACKER = slice(5, None)  # of the traits
_SLACKS = np.array([8.0, 3.0, 0.5, 5.0, 1.0, 0.2, 1.0])  # so far outside its range, a trait doubles the spread
_MOST_EXCESS = 2.0


def traits(users: RoadUsers) -> Floats:
    """(road users, TRAITS)"""
    return np.array([getattr(users, name) for name in TRAITS]).T


def excesses(users: RoadUsers, ranges: Floats) -> Floats:
    """(road users, TRAITS): how far each lies outside its range. `ranges` is (kinds, low and high, TRAITS)."""
    values, own = traits(users), ranges[users.kind]
    outside = np.maximum(own[:, 0] - values, values - own[:, 1])
    moves = (users.speed_mps >= STANDING_MPS)[:, None]  # whatever it is, a thing that stands need not be feared more
    return np.clip(outside / _SLACKS - 0.1, 0.0, _MOST_EXCESS) * moves


def reason(users: RoadUsers, row: int, excess: Floats, ranges: Floats) -> str:
    trait, kind = int(excess.argmax()), users.kind[row]
    low, high = ranges[kind, :, trait].tolist()
    if low > high:
        return f"no {KINDS[kind]} was in training"
    value = getattr(users, TRAITS[trait])[row]
    return f"{TRAITS[trait]} is {value:.3g}; a {KINDS[kind]} had {low:.3g} to {high:.3g} in training"
