"""Each kind of world has its own referee."""

from smpc.hil_tests.outcome.commonroad import ReplayReferee
from smpc.hil_tests.outcome.highway_env import HighwayReferee
from smpc.hil_tests.outcome.logged import LoggedReferee
from smpc.hil_tests.outcome.referee import Referee
from smpc.hil_tests.world import World
from smpc.hil_tests.world.logged import LoggedWorld
from smpc.hil_tests.world.recorded import ReplayedWorld
from smpc.hil_tests.world.simulated import HighwayWorld


def referee_of(world: World) -> Referee:
    if isinstance(world, ReplayedWorld):
        return ReplayReferee(world)
    if isinstance(world, HighwayWorld):
        return HighwayReferee(world)
    if isinstance(world, LoggedWorld):
        return LoggedReferee(world)
    return Referee(world)
