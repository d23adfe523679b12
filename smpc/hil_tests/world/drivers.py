"""The other drivers. Each draws a behaviour that the controller never sees, and reacts late to what is in its way."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from smpc.controller.arrays import box_support, clamp
from smpc.controller.road.lanes import LaneMap
from smpc.firmware_bridge.messages import LightPhase, Track
from smpc.hil_tests.scenario.file import Action, Vehicle

STEP_S = 0.05
_SEES_M = 60.0
_BENDS_AHEAD_M = np.arange(1.0, 40.0, 2.0)
_STRAIGHT_PER_M, _TIGHT_PER_M = 1e-4, 0.02
_STANDSTILL_GAP_M = 2.0
_LATERAL_ACCEL_MPS2 = 2.5
_ACCEL_WANDER_MPS2 = 0.15
_OFFSET_WANDER_M = 0.08


class OtherDriver:
    def __init__(self, name: str, spec: Vehicle, lanes: LaneMap, rng: np.random.Generator, start_s: float) -> None:
        weights = np.array([behaviour.weight for behaviour in spec.behaviours.values()])
        drawn = list(spec.behaviours)[rng.choice(len(weights), p=weights / weights.sum())]
        self.behaviour = spec.behaviour or drawn
        self._name, self._spec, self._rng = name, spec, rng
        self._lane = lanes[spec.behaviours[self.behaviour].lane or spec.lane]
        self._sharpest_per_m = float(np.abs(self._lane.curve.curvatures_per_m).max(initial=_STRAIGHT_PER_M))
        self._speed_mps = self._wanted_mps = rng.uniform(*spec.speed_mps)
        self._s_m = rng.uniform(*spec.s_m) + start_s * self._speed_mps
        self._actions = deque(self._drawn(action) for action in spec.behaviours[self.behaviour].actions)
        self._rate_mps2 = 1.5
        self._stop_at_m = math.inf
        self._change = (0.0, 0.0, 1.0)  # from, to, and over what distance
        self._change_from_m = self._s_m
        self._wander_mps2 = 0.0
        self._wander = rng.uniform(0, 2 * math.pi), rng.uniform(40, 80)
        self._seen: deque[tuple[float, str]] = deque([(math.inf, "")], maxlen=round(spec.reaction_s / STEP_S) + 1)
        self._accel_mps2 = 0.0
        self.braked_for_mps2: dict[str, float] = {}  # by id, the hardest braking that another has made it do
        self.lights: dict[str, LightPhase] = {}  # the phases that its behaviour has set
        self.track = self._track()

    def _drawn(self, action: Action) -> Action:
        ranges = {name: value for name, value in action if isinstance(value, tuple)}
        return action.model_copy(update={name: (self._rng.uniform(*span),) * 2 for name, span in ranges.items()})

    def advance(self, time_s: float, ego_s_m: float, others: Sequence[Track]) -> None:
        """Until time zero it only holds its speed, so that the scenario starts as written."""
        if time_s >= 0:
            self._begin_actions(time_s, ego_s_m)
            self._seen.append(self._avoiding(others))
            self._wander_mps2 += (
                -STEP_S * self._wander_mps2 + _ACCEL_WANDER_MPS2 * math.sqrt(2 * STEP_S) * self._rng.normal()
            )
            own_mps2, (avoiding_mps2, whom) = self._own_mps2(), self._seen[0]
            wanted_mps2 = min(own_mps2, avoiding_mps2)
            if self._spec.process_noise:
                self._disturb(wanted_mps2)
            else:
                self._accel_mps2 += clamp(wanted_mps2 - self._accel_mps2, -10 * STEP_S, 10 * STEP_S)
            if avoiding_mps2 < own_mps2 and self._speed_mps > 0:
                braking_mps2 = min(-self._accel_mps2, -avoiding_mps2)
                self.braked_for_mps2[whom] = max(self.braked_for_mps2.get(whom, 0.0), braking_mps2)
        speed_mps = max(self._speed_mps + STEP_S * self._accel_mps2, 0.0)
        self._s_m += STEP_S * (self._speed_mps + speed_mps) / 2
        self._speed_mps = speed_mps
        self.track = self._track()

    def _disturb(self, wanted_mps2: float) -> None:
        """The paper's double integrator: it does not regulate its speed, and noise moves it unless it is at rest."""
        self._accel_mps2 = wanted_mps2
        if self._speed_mps > 0:
            position_m, speed_mps = self._spec.process_noise * math.sqrt(STEP_S / 0.1) * self._rng.normal(size=2)
            self._s_m += position_m
            self._speed_mps = self._wanted_mps = max(self._speed_mps + speed_mps, 0.0)
        self._wander_mps2 = 0.0

    def _begin_actions(self, time_s: float, ego_s_m: float) -> None:
        while self._actions:
            action = self._actions[0]
            early = action.at_s and time_s < action.at_s[0], action.at_m and self._s_m < action.at_m[0]
            if any(early) or ego_s_m < (action.after_ego_m or -math.inf):
                return
            self._actions.popleft()
            self._rate_mps2 = action.rate_mps2[0]
            self.lights |= action.lights
            if action.speed_mps is not None:
                self._wanted_mps, self._stop_at_m = action.speed_mps[0], math.inf
            if action.stop_at_m is not None:
                self._stop_at_m = action.stop_at_m - self._spec.length_m / 2
            if action.change_lane:
                end_m = self._change[1] + self._lane.width_m * (1 if action.change_lane == "left" else -1)
                self._change = (self._lane_offset_m(self._s_m), end_m, action.duration_s[0] * max(self._speed_mps, 3.0))
                self._change_from_m = self._s_m

    def _own_mps2(self) -> float:
        speed_mps = self._speed_mps
        accel_mps2 = clamp(2 * (self._wanted_mps - speed_mps), -self._rate_mps2, self._rate_mps2)
        accel_mps2 += self._wander_mps2 * min(speed_mps, 1.0)
        accel_mps2 = min(accel_mps2, self._for_bends_mps2())
        if (room_m := self._stop_at_m - self._s_m) < 0.3:
            return -8.0
        needed_mps2 = speed_mps**2 / (2 * room_m)
        return -min(needed_mps2, 8.0) if needed_mps2 > 0.8 * self._rate_mps2 else accel_mps2

    def _for_bends_mps2(self) -> float:
        """The most that the bends ahead allow; infinite while they ask for nothing."""
        speed_mps = self._speed_mps
        if self._sharpest_per_m < _TIGHT_PER_M and self._sharpest_per_m * speed_mps**2 < _LATERAL_ACCEL_MPS2:
            return math.inf
        bends = np.maximum(np.abs(self._lane.curve.curvature_per_m(self._s_m + _BENDS_AHEAD_M)), _STRAIGHT_PER_M)
        bend_mps2 = float(((_LATERAL_ACCEL_MPS2 / bends - speed_mps**2) / (2 * _BENDS_AHEAD_M)).min())
        return max(bend_mps2, -3.0) if bend_mps2 < -1.0 or bends[0] > _TIGHT_PER_M else math.inf

    def _avoiding(self, others: Sequence[Track]) -> tuple[float, str]:
        """The interaction term of the intelligent driver model, for whoever reaches into its corridor; and who."""
        spec, own, least = self._spec, self.track, (math.inf, "")
        for other in others:
            if (
                other is own
                or not spec.max_brake_mps2
                or math.hypot(other.x_m - own.x_m, other.y_m - own.y_m) > _SEES_M
            ):
                continue
            s_m, offset_m = self._lane.curve.project(other.x_m, other.y_m, (self._s_m - _SEES_M, self._s_m + _SEES_M))
            _, heading_rad, _ = self._lane.curve.at(s_m)
            turned_rad = other.yaw_rad - heading_rad
            cos, sin = math.cos(turned_rad), math.sin(turned_rad)
            reach_m = spec.width_m / 2 + 0.3 + box_support(other.length_m, other.width_m, sin, cos)
            if s_m <= self._s_m or abs(offset_m - self._lane_offset_m(s_m)) > reach_m:
                continue
            gap_m = s_m - self._s_m - spec.length_m / 2 - float(box_support(other.length_m, other.width_m, cos, sin))
            closing_mps = self._speed_mps - max(other.speed_mps * cos, 0.0)
            wanted_m = _STANDSTILL_GAP_M + max(self._speed_mps * (spec.headway_s + closing_mps / 3.5), 0.0)
            least = min(least, (1.5 * (1 - (wanted_m / max(gap_m, 0.1)) ** 2), other.id))
        return max(least[0], -spec.max_brake_mps2), least[1]

    def _lane_offset_m(self, s_m: float) -> float:
        start_m, end_m, length_m = self._change
        u = clamp((s_m - self._change_from_m) / length_m, 0.0, 1.0)
        return start_m + (end_m - start_m) * u**3 * (10 - 15 * u + 6 * u**2)

    def _offset_m(self, s_m: float) -> float:
        phase_rad, wavelength_m = self._wander
        return self._lane_offset_m(s_m) + _OFFSET_WANDER_M * math.sin(phase_rad + 2 * math.pi * s_m / wavelength_m)

    def _track(self) -> Track:
        s_m = float(self._s_m)
        x_m, y_m, heading_rad = self._lane.curve.point_at(s_m, self._offset_m(s_m))
        slope = (self._offset_m(s_m + 0.1) - self._offset_m(s_m - 0.1)) / 0.2
        yaw_rad = heading_rad + math.atan(slope)
        speed_mps = self._speed_mps * math.hypot(1, slope)
        spec = self._spec
        return Track(self._name, x_m, y_m, yaw_rad, speed_mps, spec.length_m, spec.width_m, kind=spec.kind)
