"""The network's input: which feature stands where, and in what unit."""

from collections import namedtuple
from itertools import accumulate
from typing import Any

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.compiled import inlined
from smpc.controller.prediction.learned.history import LAGS_S
from smpc.controller.prediction.learned.road_users import KINDS
from smpc.controller.prediction.learned.ways import FREE
from smpc.firmware_bridge.messages import LightPhase

_SEES_M = 100.0
AHEAD_S = np.array([-0.3, 0.3, 0.7, 1.2, 2.0, 3.0, 4.5, 6.0])
OFFSET_LAGS = np.array([3, 5, 7, 8, 9, 10, 11])  # far enough back to tell a weave from a move
NEAR_LAGS = int(LAGS_S.searchsorted(3.0, "right"))

# Each feature's columns and its unit. The network gets asinh(value / unit), which keeps small values apart.
_Blocks = dict[str, tuple[int, float | tuple[float, ...]]]
_OF_USER: _Blocks = {
    "kind": (len(KINDS), 1.0),
    "size_m": (2, 3.0),
    "speed_mps": (2, (0.3, 15.0)),
    "accel_mps2": (2, (0.2, 3.0)),
    "turn_rate_radps": (1, 0.1),
    "filter_std": (2, 0.03),
    "unseen_s": (1, 0.3),
    "watched_s": (1, 0.5),
    "standing_s": (1, 1.0),
    "below_top_speed_mps": (1, 2.0),
    "unsteadiness": (6, (0.1, 0.1, 0.3, 0.3, 0.03, 0.03)),
    "known": (4, 1.0),
    "past_accel_mps2": (NEAR_LAGS, 1.0),
    "past_surplus_mps": (NEAR_LAGS, 0.5),
    "past_sideways_mps": (NEAR_LAGS, 0.5),
    "past_turn_radps": (3, 0.1),
    "straight_ahead": (2, 1.0),
    "streams": (12, 1.0),
    "flow_mps": (1, 3.0),
    "flow_mps2": (2, 0.7),
}
_OF_WAY: _Blocks = {
    "role": (FREE + 2, 1.0),
    "lane_width_m": (1, 3.0),
    "offset_m": (2, (0.2, 2.0)),
    "heading_error_rad": (1, 0.05),
    "lateral_mps": (1, 0.3),
    "weave_m": (2, 0.2),
    "swing": (7, (0.1, 0.2, 0.2, 0.2, 1.0, 1.0, 1.0)),
    "past_lateral_mps": (len(OFFSET_LAGS), 0.3),
    "turn_beyond_lane_radps": (1, 0.05),
    "turn_ahead_rad": (len(AHEAD_S) + 1, 0.2),
    "bend": (3, (0.05, 0.05, 1.0)),
    "give_way": (4, 1.0),
    "light": (len(LightPhase) + 2, 1.0),
    "neighbour_closeness": (3, 0.3),
    "neighbour_faster_mps": (3, 2.0),
    "neighbour_accel_mps2": (4, 1.0),
    "leader": (4, 1.0),
    "in_the_way": (4, 0.5),
    "follower": (3, 1.0),
    "alongside": (1, 0.3),
}
_BLOCKS = _OF_USER | _OF_WAY
FEATURES = tuple(f"{name}:{column}" for name, (count, _) in _BLOCKS.items() for column in range(count))
PER_UNIT = np.concatenate([np.ones(count) / unit for count, unit in _BLOCKS.values()])
USER_FEATURES = sum(count for count, _ in _OF_USER.values())
_STARTS = list(accumulate((count for count, _ in _BLOCKS.values()), initial=0))
AT: Any = namedtuple("AT", _BLOCKS)._make(_STARTS[:-1])  # type: ignore[attr-defined]  # the first column of each


@inlined
def put(row: Floats, at: int, values: tuple[float, ...]) -> None:
    for column in range(len(values)):
        row[at + column] = values[column]


@inlined
def closeness(distance_m: float) -> float:
    """1 at no distance, and 0 from `_SEES_M` on, so that nothing jumps as a thing comes into view."""
    return max(1 - abs(distance_m) / _SEES_M, 0.0) ** 2
