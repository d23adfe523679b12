"""highway-env as a world. Our plant is mirrored into it."""

from collections.abc import Sequence

from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.world.highway_env import CAR_M, DURATIONS_S, Episode
from smpc.hil_tests.world.on_map import MapWorld, Start, traffic_scenario


class HighwayWorld(MapWorld):
    def __init__(self, name: str, seed: int, overrides: Sequence[str] = ()) -> None:
        scenario = traffic_scenario(CAR_M, DURATIONS_S[name], overrides)
        self.episode = Episode(name, seed)
        ego, (network, goals) = self.episode.ego, self.episode.network()
        super().__init__(scenario, network, Start(ego.x_m, ego.y_m, ego.yaw_rad, ego.speed_mps), goals, seed)
        self._others: list[Track] = []

    @property
    def others(self) -> list[Track]:
        return self._others

    def _move_others(self) -> None:
        if self.step > 0:
            self.episode.advance(self.ego)
        if self.step >= 0:
            self._others = self.episode.others
