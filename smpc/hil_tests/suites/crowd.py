"""Many vehicles at once."""

from collections.abc import Sequence
from pathlib import Path

from smpc.controller.files.yaml_file import build_model
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.world import World

VEHICLES = 80
DURATION_S = 15.0
_LANES, _SPACING_M, _START_M = 6, 17.0, 200.0


def crowd(seed: int, overrides: Sequence[str] = ()) -> World:
    """Six lanes of flowing traffic all around us. We are to move over by one, and one driver in five brakes."""
    places = [(lane, row) for row in range(-6, 9) for lane in range(_LANES) if (lane, row) not in ((2, 0), (3, 0))]
    braking = {"weight": 0.25, "actions": [{"at_s": [1, 10], "speed_mps": [6, 8], "rate_mps2": [1, 2]}]}
    vehicles = {
        f"{lane}/{row}": {
            "lane": f"route:{lane - 2}",
            "s_m": [_START_M + _SPACING_M * row - 1.5, _START_M + _SPACING_M * row + 1.5],
            "speed_mps": [9.5, 10.5],
            "behaviours": {"keep": {}, "brake": braking},
        }
        for lane, row in places[:VEHICLES]
    }
    rules = [{"lanes_left": _LANES - 3, "lanes_right": 2}, {"from_m": _START_M + 10, "lane": 1}]
    values = {
        "version": 1,
        "duration_s": DURATION_S,
        "road": {"shape": {"pieces": [{"straight_m": 800}]}, "rules": rules},
        "ego": {"s_m": _START_M, "speed_mps": 10},
        "vehicles": vehicles,
    }
    return World(build_model(Scenario, values, overrides), Path("crowd"), seed)
