"""A world whose vehicles follow given trajectories, whatever we do."""

from collections.abc import Sequence
from pathlib import Path

from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.scenario.recording import Recording
from smpc.hil_tests.world.plant import Car
from smpc.hil_tests.world.truth import STEP_S, World

TRAFFIC_STEP_S = 0.1
_LEAD_IN_STEPS = 60


class PlayedWorld(World):
    """Until time zero the road is empty, and the car is held at its speed, straight towards its start.

    It is engaged meanwhile. So at time zero it is exactly where the trajectories expect it, and has had no reason to
    drop back.
    """

    engage_step = -20
    starts_in_lane = False
    traffic_every = round(TRAFFIC_STEP_S / STEP_S)

    def __init__(self, scenario: Scenario, recordings: Sequence[Recording], source: Path, seed: int) -> None:
        super().__init__(scenario, source, seed)
        self._recordings = recordings
        self._others: list[Track] = []
        self.step = -_LEAD_IN_STEPS
        self._hold_car()
        # As after a long cruise. Otherwise drag would slow the car for its first second, to our advantage.
        self.drag_trim_mps2 = self.car.resistance_mps2

    @property
    def others(self) -> list[Track]:
        return self._others

    @property
    def progress(self) -> float:
        return max(self.time_s, 0.0) / self.scenario.duration_s

    def _move_car(self, drive_mps2: float, wheel_angle_rad: float) -> None:
        if self.step <= 0:
            self._hold_car()
        else:
            self.car.advance(STEP_S, drive_mps2, wheel_angle_rad)

    def _hold_car(self) -> None:
        self.s_m = self.start_s_m + self.start_mps * self.time_s
        x_m, y_m, yaw_rad = self.route.curve.point_at(self.s_m, self.offset_m)
        self.car = Car(self.scenario.plant, x_m, y_m, yaw_rad, self.start_mps)

    def _move_others(self) -> None:
        self._others = [track for recording in self._recordings if (track := recording.at(self.time_s))]
