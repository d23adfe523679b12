"""A scenario with `recorded` tracks, which do what they did. Those of `ego` are our own car's on that drive."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from smpc.controller.arrays import wrap_angle
from smpc.controller.files.text import InputError
from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.scenario import Scenario
from smpc.hil_tests.scenario.track_file import read_track_file
from smpc.hil_tests.world.plant import Car
from smpc.hil_tests.world.truth import STEP_S, World

BRIDGED_S = 3.0  # a vehicle that is missing for less was there all along
_LONGEST_LEAD_IN_S = 10.0
_RATE_OVER_S = 0.3


class LoggedWorld(World):
    """Unless `ego` gives a speed, the car runs on rails along its recording until time zero."""

    def __init__(self, scenario: Scenario, source: Path, seed: int) -> None:
        super().__init__(scenario, source, seed)
        path = source.parent / str(scenario.recorded)
        recordings = read_track_file(path, BRIDGED_S)
        self.recordings = [each for each in recordings if each.id != "ego"]
        self.logged_ego = next((each for each in recordings if each.id == "ego" and each.span_s[0] < 0.5), None)
        if twice := {each.id for each in self.recordings} & scenario.vehicles.keys():
            raise InputError(f"{path}: the id {min(twice)[:40]!r} is also one of the scenario's vehicles. Rename one.")
        self._played: list[Track] = []
        self.starts_in_lane = not self.logged_ego or "speed_mps" in scenario.ego.model_fields_set
        if self.logged_ego and not self.starts_in_lane:
            lead_in_s = float(np.clip(-self.logged_ego.span_s[0], 0, _LONGEST_LEAD_IN_S))
            self.step = min(self.step, -10 * round(lead_in_s / STEP_S / 10))
            start = self._logged_at(0.0)
            self.start_mps, window_m = start.speed_mps, (self.start_s_m - 20, self.start_s_m + 20)
            given = window_m if "s_m" in scenario.ego.model_fields_set else None  # which pass, where a route overlaps
            self.start_s_m = self.route.curve.project(start.x_m, start.y_m, given, yaw_rad=start.yaw_rad)[0]
            self._on_rails()
            window_m = self.start_s_m - 50 * lead_in_s - 100, self.start_s_m + 10
            self.s_m, self.offset_m = self.route.curve.project(self.car.x_m, self.car.y_m, window_m)
        self._play()

    @property
    def others(self) -> list[Track]:
        return [*self._played, *super().others]

    @property
    def progress(self) -> float:
        return max(self.time_s, 0.0) / self.scenario.duration_s

    def _move_others(self) -> None:
        super()._move_others()
        self._play()

    def _play(self) -> None:
        self._played = [track for each in self.recordings if (track := each.at(self.time_s))]

    def _move_car(self, drive_mps2: float, wheel_angle_rad: float) -> None:
        if not self.starts_in_lane and self.step <= 0:
            self._on_rails()
        else:
            super()._move_car(drive_mps2, wheel_angle_rad)

    def _logged_at(self, time_s: float) -> Track:
        """Beyond its ends, it goes straight on at its speed."""
        assert self.logged_ego
        within_s = float(np.clip(time_s, *self.logged_ego.span_s))
        track = self.logged_ego.at(within_s)
        assert track
        on_m = track.speed_mps * (time_s - within_s)
        return replace(
            track, x_m=track.x_m + on_m * math.cos(track.yaw_rad), y_m=track.y_m + on_m * math.sin(track.yaw_rad)
        )

    def _on_rails(self) -> None:
        now, before = self._logged_at(self.time_s), self._logged_at(self.time_s - _RATE_OVER_S)
        yaw_rate_radps = wrap_angle(now.yaw_rad - before.yaw_rad) / _RATE_OVER_S
        self.car = Car(self.scenario.plant, now.x_m, now.y_m, now.yaw_rad, max(now.speed_mps, 0.0), yaw_rate_radps)
        self.car.hold_acceleration((now.speed_mps - before.speed_mps) / _RATE_OVER_S)
