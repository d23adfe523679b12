"""What the network is told about each way of each road user. Training and driving share this code."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from smpc.controller.arrays import Floats, Ints
from smpc.controller.prediction.learned.feature_layout import PER_UNIT, USER_FEATURES
from smpc.controller.prediction.learned.history import History
from smpc.controller.prediction.learned.landmarks import Landmarks, Marks
from smpc.controller.prediction.learned.road_users import RoadUsers
from smpc.controller.prediction.learned.user_features import fill_user_features
from smpc.controller.prediction.learned.way_features import fill_lane_features, fill_queue_features, fill_rule_features
from smpc.controller.prediction.learned.ways import WayFinder, Ways
from smpc.controller.road.lanes import LaneMap
from smpc.firmware_bridge.messages import LightPhase


class Situation(NamedTuple):
    users: RoadUsers
    ways: Ways
    features: Floats  # (ways, FEATURES)


class Describer:
    def __init__(self, lanes: LaneMap) -> None:
        self._finder, self._landmarks = WayFinder(lanes), Landmarks(lanes)
        self.atlas = self._finder.atlas

    def describe(self, users: RoadUsers, history: History, lights: Mapping[str, LightPhase], wanted: Ints) -> Situation:
        """`history` has observed `users`. Those who are not `wanted` are only surroundings."""
        pairs, is_on = self._finder.near(users)
        ways, past, columns = self._finder.ways(users, pairs, is_on, wanted), history.past(), users.columns
        per_user, lately_mps2 = np.zeros((len(users.ids), USER_FEATURES)), np.empty(len(users.ids))
        fill_user_features(per_user, lately_mps2, columns, history.habits, past)
        values = np.zeros((len(ways.user), len(PER_UNIT)))
        values[:, :USER_FEATURES] = per_user[ways.user]
        fill_lane_features(values, ways, columns, past, self.atlas.lanes, self._finder.widths_m)
        fill_rule_features(values, ways, columns, self._landmarks.give_way, self._landmarks.lights(lights))
        on_lanes = Marks.of(pairs.lane[is_on], pairs.s_m[is_on], is_on.nonzero()[0])
        fill_queue_features(values, ways, columns, lately_mps2, pairs, on_lanes)
        return Situation(users, ways, np.arcsinh(values * PER_UNIT, dtype=np.float32))
