"""A scenario while it is being drawn, and the pieces that the families share."""

import math
import random
from collections.abc import Sequence
from typing import Any

Values = dict[str, Any]

START_M = 60.0  # leaves room for the lead-in at any speed
LANE_M = 3.5
HALF_CAR_M = 2.25
SIZES_M = {
    "car": (4.5, 1.8),
    "truck": (10.0, 2.5),
    "bus": (12.0, 2.5),
    "motorcycle": (2.2, 0.8),
    "bicycle": (1.8, 0.6),
    "pedestrian": (0.5, 0.5),
}
_MOTOR_KINDS = ("car",) * 7 + ("truck", "bus", "motorcycle")
_PLANNED_STOP_MPS2 = 2.4  # a little under what a plan counts on


class Draft:
    def __init__(self, seed: int) -> None:
        # Only `random()` is used, whose stream Python keeps the same in every version.
        self._random = random.Random(seed)
        self.emergency_mps2 = self.pick((None, None, 5, 6, 7, 8))
        self.speed_mps = self.cruise_mps = 0.0
        self.duration_s = 9.0
        self.road: Values = {"rules": []}
        self.vehicles: dict[str, Values] = {}
        self.lanes_beside: list[int] = []
        self.dropouts: list[Values] = []  # those that belong to the scene, as when one car hides another
        self.critical: Values = {"at_s": 2.0}  # the moment at which a fault would hurt most

    def between(self, low: float, high: float) -> float:
        return round(low + (high - low) * self._random.random(), 2)

    def chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def pick(self, choices: Sequence[Any]) -> Any:
        return choices[int(len(choices) * self._random.random())]

    @property
    def stopping_m(self) -> float:
        """From our start, the room that a plan needs to stop before something, so that the controller engages."""
        return 5.0 + 0.9 * self.speed_mps + self.speed_mps**2 / (2 * _PLANNED_STOP_MPS2)

    @property
    def road_m(self) -> float:
        """Long enough that no drive has to brake for the end."""
        return float(round(START_M + 100 + 28 * self.cruise_mps))

    def set_speed(self, low_mps: float, high_mps: float) -> None:
        self.speed_mps = self.cruise_mps = self.between(low_mps, high_mps)

    def straight_road(self) -> None:
        self.road["shape"] = {"pieces": [{"straight_m": self.road_m}]}

    def any_road(self, lanes: Sequence[int] = (1, 1, 2, 3)) -> None:
        """Straight or with a bend that can be taken at speed, and with one of those numbers of lanes."""
        self.straight_road()
        if self.chance(0.4):
            radius_m = round(max(self.cruise_mps**2 / self.between(0.5, 1.7), 60.0))
            turn_deg = round(min(math.degrees(12 * self.cruise_mps / radius_m), 80.0), 1) * self.pick((1, -1))
            before = {"straight_m": START_M + self.between(5, 40)}
            bend = {"turn_deg": turn_deg, "radius_m": radius_m}
            self.road["shape"] = {"pieces": [before, bend, {"straight_m": round(100 + 16 * self.cruise_mps)}]}
        self.lanes_beside = {1: [], 2: [self.pick((1, -1))], 3: [1, -1]}[self.pick(lanes)]
        if self.lanes_beside:
            counts = {"lanes_left": self.lanes_beside.count(1), "lanes_right": self.lanes_beside.count(-1)}
            self.road["rules"].append(counts)

    def add_lane(self, name: str, x_m: float, y_m: float, yaw_deg: float, length_m: float, **more: Any) -> None:
        lane = {"x_m": x_m, "y_m": y_m, "yaw_deg": yaw_deg, "pieces": [{"straight_m": length_m}], **more}
        self.road.setdefault("lanes", {})[name] = lane

    def motor_kind(self) -> str:
        return str(self.pick(_MOTOR_KINDS))

    def add(self, name: str, kind: str, s_m: float, speed_mps: float, *actions: Values, **more: Any) -> None:
        length_m, width_m = SIZES_M[kind]
        vehicle = {"s_m": s_m, "speed_mps": speed_mps, "length_m": length_m, "width_m": width_m, **more}
        if self.chance(0.5):
            vehicle["kind"] = kind
        if actions:
            vehicle["behaviours"] = {"acts": {"actions": list(actions)}}
        self.vehicles[name] = vehicle

    def add_ahead(self, name: str, gap_m: float, speed_mps: float, *actions: Values, **more: Any) -> None:
        """A motor vehicle, with that gap from our front bumper to its rear."""
        kind = self.motor_kind()
        self.add(name, kind, START_M + HALF_CAR_M + gap_m + SIZES_M[kind][0] / 2, speed_mps, *actions, **more)

    def add_follower(self, name: str, gap_m: float, speed_mps: float, *actions: Values, **more: Any) -> None:
        self.add(name, "car", START_M - 2 * HALF_CAR_M - gap_m, speed_mps, *actions, **more)

    def following_gap_m(self) -> float:
        return 4.0 + self.speed_mps * self.between(1.1, 1.9)

    def braking(self, at_s: float) -> Values:
        """From mild to somewhat harder than we can, and mostly to rest."""
        rate_mps2 = self.between(2, min((self.emergency_mps2 or 3) + 2, 8))
        end_mps = 0.0 if self.chance(0.75) else self.speed_mps * self.between(0.2, 0.5)
        return {"at_s": at_s, "speed_mps": end_mps, "rate_mps2": rate_mps2}

    def add_neighbour(self) -> None:
        """Sometimes a car in the next lane, which bars the way round."""
        if self.lanes_beside and self.chance(0.5):
            lane = f"route:{self.pick(self.lanes_beside)}"
            self.add("neighbour", "car", START_M + self.between(-20, 10), self.speed_mps, lane=lane)
