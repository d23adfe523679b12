"""An episode of highway-env, with its own driver in our place."""

from collections import defaultdict

from smpc.hil_tests.scenario.roads import ORIGIN
from smpc.hil_tests.world.highway_env import Episode
from smpc.hil_tests.world.on_map import TRAFFIC_STEP_S
from smpc.tools.training.traffic import SIMULATED, Sightings, Traffic, recordings_of

_DURATIONS_S = {"highway-v0": 20.0, "intersection-v0": 40.0}


def highway_env_traffic(name: str, seed: int) -> Traffic:
    """A crash ends the tracks of those in it. Their wrecks would block the road for good."""
    episode = Episode(name, seed)
    episode.hand_to_idm()
    sightings: Sightings = defaultdict(list)
    for step in range(round(_DURATIONS_S[name] / TRAFFIC_STEP_S)):
        episode.tow_away_wrecks()
        for track in episode.others if episode.crashed else (episode.ego, *episode.others):
            sightings[track.id].append((step * TRAFFIC_STEP_S, track))
        episode.advance()
    return Traffic(SIMULATED, tuple(recordings_of(sightings)), episode.network()[0].lane_file(ORIGIN).in_frame(ORIGIN))
