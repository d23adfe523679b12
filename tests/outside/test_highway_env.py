from dataclasses import replace

import pytest
from support import drive

from smpc.hil_tests.world.highway_env import Episode


def after(name, steps, shortcuts):
    episode = Episode(name, 3, shortcuts)
    episode.hand_to_idm()
    for _ in range(steps):
        episode.advance()
    return episode.ego, episode.others


def test_our_shortcuts_and_an_earlier_episode_change_no_bit_of_the_traffic():
    highway = after("highway-v0", 15, False)
    assert after("intersection-v0", 40, True) == after("intersection-v0", 40, False)
    assert after("highway-v0", 15, True) == highway
    assert len(highway[1]) == 50


def test_the_intersection_is_a_left_turn_in_our_frame():
    outcome = drive("intersection-v0", "smpc.policy=blind", "duration_s=0.2")
    world = outcome.rig.world
    assert world.route.curve.position_m(world.start_s_m)[0] == pytest.approx(2, abs=0.01)
    assert world.route.curve.position_m(world.start_s_m + 100)[1] == pytest.approx(2, abs=0.01)
    assert world.route.curve.position_m(world.start_s_m + 100)[0] < -30
    assert world.episode.ego == world.ego


def test_the_simulator_judges_a_crash_of_the_mirrored_car():
    episode = Episode("highway-v0", 0)
    assert not episode.crashed
    episode.advance(replace(episode.others[0], id="ego"))
    assert episode.crashed
