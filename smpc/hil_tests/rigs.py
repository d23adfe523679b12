"""From a scenario's name to its rig."""

from collections.abc import Sequence
from pathlib import Path

from smpc.hil_tests.faults.case import Case
from smpc.hil_tests.harness import BenchConfig
from smpc.hil_tests.outside.commonroad import is_commonroad
from smpc.hil_tests.outside.highway_env import DURATIONS_S
from smpc.hil_tests.outside.highway_world import HighwayReferee, HighwayWorld
from smpc.hil_tests.outside.replayed import ReplayedWorld, ReplayReferee
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.scenario import load_scenario
from smpc.hil_tests.world import World


def make_rig(
    scenario: str, seed: int, overrides: Sequence[str] = (), case: Case | None = None, bench: BenchConfig | None = None
) -> Rig:
    if is_commonroad(scenario):
        replayed = ReplayedWorld(Path(scenario), seed, overrides)
        return Rig(replayed, case, bench, ReplayReferee(replayed))
    if scenario in DURATIONS_S:
        highway = HighwayWorld(scenario, seed, overrides)
        return Rig(highway, case, bench, HighwayReferee(highway))
    return Rig(World(*load_scenario(scenario, overrides), seed), case, bench)
