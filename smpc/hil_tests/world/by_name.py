"""From a name on the command line to its world."""

from collections.abc import Sequence
from pathlib import Path

from smpc.controller.service.heap import collection_paused
from smpc.hil_tests.scenario import load_scenario
from smpc.hil_tests.scenario.commonroad import is_commonroad
from smpc.hil_tests.world.highway_env import DURATIONS_S
from smpc.hil_tests.world.logged import LoggedWorld
from smpc.hil_tests.world.recorded import ReplayedWorld
from smpc.hil_tests.world.simulated import HighwayWorld
from smpc.hil_tests.world.truth import World


@collection_paused()
def open_world(name: str, seed: int, overrides: Sequence[str] = ()) -> World:
    """A CommonRoad file, an environment of highway-env, a built-in scenario, a scenario file or a route file."""
    if is_commonroad(name):
        return ReplayedWorld(Path(name), seed, overrides)
    if name in DURATIONS_S:
        return HighwayWorld(name, seed, overrides)
    scenario, source = load_scenario(name, overrides)
    return (LoggedWorld if scenario.recorded else World)(scenario, source, seed)
