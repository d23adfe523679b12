"""Keep a lane and brake to a stop, with no optimiser: a steering law, and the best of a few ways to stop."""

import math

import numpy as np

from smpc.controller.arrays import Floats, clamp
from smpc.controller.estimation.ego import EgoState
from smpc.controller.estimation.stand_ins import foreseen
from smpc.controller.road.route import Route
from smpc.controller.safety.nudges import Nudge, find_nudges, nudge_at, nudged_m
from smpc.controller.safety.refuge import pick_lane
from smpc.controller.safety.stopping import Stopping
from smpc.controller.safety.sweeps import joining
from smpc.controller.safety.threats import Seen
from smpc.controller.settings import TICK_S, Settings
from smpc.firmware_bridge.messages import DriveMode, Setpoint

_SETTLING_S = 0.9
_SHORTEST_SETTLING_M = 3.0
_SLOWER_IF_LATE = 5.0  # a loop that is quicker than the steering would weave
_EASING_S = 1.0


class Fallback:
    def __init__(self, settings: Settings, route: Route) -> None:
        self.wants_rest = True
        self._settings, self._route = settings, route
        self._lane, self._is_oncoming = 0, False
        self._stopping: Stopping | None = None
        self._nudges: dict[str, Nudge] = {}

    def reset(self) -> None:
        self._stopping, self.wants_rest = None, True

    def blind(self, last: Setpoint) -> Setpoint:
        """With no idea where we are: brake, and ease the yaw rate to zero."""
        self.wants_rest = True
        yaw_rate_radps = last.yaw_rate_radps * math.exp(-TICK_S / _EASING_S)
        return Setpoint(DriveMode.FALLBACK, min(last.accel_mps2, -self._settings.stop_decel_mps2), yaw_rate_radps)

    def command(
        self, ego: EgoState, others: Seen, lines_m: list[float], last: Setpoint, swerves_to: int | None = None
    ) -> Setpoint:
        """`lines_m` are the stop lines whose light is not known to be green. `pick_lane` explains the last."""
        settings, limits = self._settings, self._settings.limits
        expected = foreseen(others.estimates, ego.s_m, self._route.curve)
        if self._stopping is None or self._is_oncoming:  # we leave the oncoming lane as soon as ours has room
            self._lane = pick_lane(ego, [*others.estimates, *expected], self._route, settings, swerves_to)
            self._is_oncoming = not self._route.has_lane(ego.s_m, self._lane)
        if self._stopping is None:
            self._stopping = Stopping(ego, -last.accel_mps2, settings, self._route)
        tracks = [estimate.track for estimate in others.estimates]
        self._nudges = find_nudges(ego.s_m, self._lane, tracks, self._nudges, self._lanes, settings)
        error_m = ego.offset_m - float(self.line_m(np.array(ego.s_m)))
        astray_m = abs(error_m) + self._is_oncoming * float(self._route.value("lane_width_m", ego.s_m))
        accel_mps2 = self._stopping.accel_mps2(ego, joining(self.line_m, ego), astray_m, others, lines_m, expected)
        self.wants_rest = accel_mps2 < 0
        # Braking beyond the mild one is needed, so it comes as fast as the guard lets it.
        gently_mps2 = 2 * limits.jerk_mps3 * TICK_S
        if accel_mps2 >= -settings.safety.fallback_decel_mps2 - 0.1:
            accel_mps2 = max(accel_mps2, last.accel_mps2 - gently_mps2)
        yaw_step = limits.lateral_jerk_mps3 / max(ego.speed_mps, 2.0) * TICK_S
        return Setpoint(
            DriveMode.FALLBACK,
            min(accel_mps2, last.accel_mps2 + gently_mps2),
            clamp(self._yaw_rate_radps(ego, error_m), last.yaw_rate_radps - yaw_step, last.yaw_rate_radps + yaw_step),
        )

    @property
    def _lanes(self) -> Route:
        return self._route.with_oncoming if self._is_oncoming else self._route

    def line_m(self, s_m: Floats) -> Floats:
        """The centre of our lane, or beside it where a parked car reaches in."""
        return self._lanes.lane_offset_m(s_m, self._lane) + nudged_m(s_m, self._nudges)

    def _yaw_rate_radps(self, ego: EgoState, error_m: float) -> float:
        """Critically damped in distance, so it converges as well while the speed falls."""
        vehicle, limits, curve = self._settings.vehicle, self._settings.limits, self._route.curve
        speed_mps, arm_m = max(ego.speed_mps, 0.0), vehicle.slip_arm_m(ego.speed_mps)
        bend = curve.curvature_per_m(ego.s_m - arm_m + speed_mps * (vehicle.yaw_rate_lag_s + TICK_S / 2))
        bend /= max(1 - (ego.offset_m - error_m) * bend, 0.2)
        slope, drift_per_m = np.add(
            self._route.lane_drift(ego.s_m, self._lane), nudge_at(ego.s_m, self._nudges)[1:]
        ).tolist()
        bend += drift_per_m
        nose_rad = curve.heading_rad(ego.s_m - arm_m) - curve.heading_rad(ego.s_m) + math.atan(slope)
        settling_m = max((_SETTLING_S + _SLOWER_IF_LATE * ego.steering_late_s) * speed_mps, _SHORTEST_SETTLING_M)
        approach_rad = clamp(-error_m / (2 * settling_m), -0.3, 0.3)
        bend += 2 * (approach_rad - (ego.heading_error_rad - nose_rad)) / settling_m
        most = min(limits.curvature_per_m * speed_mps, limits.lateral_accel_mps2 / max(speed_mps, 0.1))
        return clamp(speed_mps * bend, -most, most)
