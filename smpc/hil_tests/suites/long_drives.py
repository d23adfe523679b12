"""Drives of any length."""

from collections.abc import Sequence
from pathlib import Path

from smpc.controller.files.yaml_file import build_model
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.world import World

_FOLLOWING_MPS = 8.0
_SPEED_MPS, _CHANGE_EVERY_M, _BEND_M = 9.0, 200.0, 698.0


def following(minutes: float) -> World:
    """Behind one car, on a winding road."""
    bends = [{"turn_deg": 40 * (-1) ** i, "radius_m": 500} for i in range(int(minutes * 60 * _FOLLOWING_MPS / 349) + 2)]
    values = {
        "version": 1,
        "duration_s": 60 * minutes,
        "road": {"shape": {"pieces": bends}, "rules": [{"speed_mps": _FOLLOWING_MPS}]},
        "ego": {"s_m": 30, "speed_mps": _FOLLOWING_MPS},
        "vehicles": {"leader": {"s_m": 55, "speed_mps": _FOLLOWING_MPS}},
    }
    return World(build_model(Scenario, values), Path(), 0)


def changing_lanes(minutes: float, seed: int, overrides: Sequence[str]) -> World:
    """A winding road. We follow a slower car in either lane, with a third behind, and change lane every 200 m."""
    length_m = 60 * minutes * _SPEED_MPS + 300
    bends = [{"turn_deg": 40 * (-1) ** i, "radius_m": 1000} for i in range(int(length_m / _BEND_M) + 1)]
    changes = [{"from_m": i * _CHANGE_EVERY_M, "lane": i % 2} for i in range(1, int(length_m / _CHANGE_EVERY_M))]
    values = {
        "version": 1,
        "duration_s": 60 * minutes,
        "road": {
            "shape": {"pieces": bends},
            "rules": [{"speed_mps": _SPEED_MPS, "lanes_left": 1, "shoulder_m": 0.5}, *changes],
        },
        "ego": {"s_m": 100, "speed_mps": 8},
        "vehicles": {
            "leader": {"s_m": 125, "speed_mps": 8},
            "ahead": {"lane": "route:1", "s_m": 128, "speed_mps": 8},
            "trailer": {"lane": "route:1", "s_m": 75, "speed_mps": 8},
        },
    }
    return World(build_model(Scenario, values, overrides), Path("soak"), seed)
