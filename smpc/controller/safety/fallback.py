"""Keep a lane and brake to a stop, with no optimiser: a steering law, and the first safe one of a few ways to stop."""

import math

import numpy as np

from smpc.controller.arrays import Bools, Floats, clamp, unit_vectors
from smpc.controller.estimation.ego import CREEP_MPS, EgoState
from smpc.controller.road.nudges import Nudge, find_nudges, nudge_at, nudged_m
from smpc.controller.road.occupancy import STATION_M, Boxes, Stations, occupancy
from smpc.controller.road.route import OVERRUN_M, Route
from smpc.controller.settings import TICK_S, Settings
from smpc.firmware_bridge.messages import DriveMode, Setpoint, Track

_STEP_S = 0.2
_TIMES_S = np.arange(0.0, 16.0, _STEP_S)
_COASTED_STEPS = 30  # constant velocity says little beyond 6 s
_CLEARING_MPS = 4.0
_CLEARING_MPS2 = 1.0
_ROLLS_S = (0.5, 1.0, 2.0, 3.0, 4.5, 6.0, 8.0)
_SLOW_MPS = 2.0
_SPARE_M = 1.0
_SETTLING_S = 0.9
_SHORTEST_SETTLING_M = 3.0
_EASING_S = 1.0
_LOOK_ASIDE_S = 0.7
_RANGE_M = 150.0


class Fallback:
    def __init__(self, settings: Settings, route: Route) -> None:
        self.wants_rest = True
        self._settings, self._route = settings, route
        self._junctions_m = route.junctions_m
        self._lane: int | None = None
        self._began_moving = True
        self._line_m = math.inf
        self._nudges: dict[str, Nudge] = {}

    def reset(self) -> None:
        self._lane, self._line_m, self.wants_rest = None, math.inf, True

    def blind(self, last: Setpoint) -> Setpoint:
        """With no idea where we are: brake, and ease the yaw rate to zero."""
        self.wants_rest = True
        yaw_rate_radps = last.yaw_rate_radps * math.exp(-TICK_S / _EASING_S)
        return Setpoint(DriveMode.FALLBACK, min(last.accel_mps2, -self._settings.stop_decel_mps2), yaw_rate_radps)

    def command(self, ego: EgoState, tracks: list[Track], lines_m: list[float], last: Setpoint) -> Setpoint:
        """`lines_m` are the stop lines whose light is not known to be green."""
        tracks = [track for track in tracks if math.hypot(track.x_m - ego.x_m, track.y_m - ego.y_m) < _RANGE_M]
        if self._lane is None:
            self._lane, self._began_moving = self._pick_lane(ego, tracks), ego.speed_mps > CREEP_MPS
        self._nudges = find_nudges(ego.s_m, self._lane, tracks, self._nudges, self._route, self._settings)
        error_m = ego.offset_m - float(self._line_offsets_m(np.array(ego.s_m)))
        limits = self._settings.limits
        accel_mps2 = self._accel_mps2(ego, error_m, tracks, self._furthest_m(ego, lines_m))
        self.wants_rest = accel_mps2 < 0
        accel_step = 2 * limits.jerk_mps3 * TICK_S
        yaw_step = limits.lateral_jerk_mps3 / max(ego.speed_mps, 2.0) * TICK_S
        return Setpoint(
            DriveMode.FALLBACK,
            clamp(accel_mps2, last.accel_mps2 - accel_step, last.accel_mps2 + accel_step),
            clamp(self._yaw_rate_radps(ego, error_m), last.yaw_rate_radps - yaw_step, last.yaw_rate_radps + yaw_step),
        )

    def _line_offsets_m(self, s_m: Floats) -> Floats:
        """The centre of our lane, or beside it where a parked car reaches in."""
        return self._route.lane_offset_m(s_m, self._lane or 0) + nudged_m(s_m, self._nudges)

    def _furthest_m(self, ego: EgoState, lines_m: list[float]) -> float:
        """For our centre. A stop that has begun is finished, even a little over the line."""
        half_m = self._settings.vehicle.length_m / 2
        soonest_m = ego.s_m + half_m + ego.speed_mps**2 / (2 * self._settings.limits.decel_mps2)
        self._line_m = min(
            (
                s_m
                for s_m in lines_m
                if soonest_m < s_m + OVERRUN_M * (s_m == self._line_m or ego.speed_mps < _SLOW_MPS)
            ),
            default=math.inf,
        )
        return min(self._route.curve.length_m, self._line_m) - half_m

    def _pick_lane(self, ego: EgoState, tracks: list[Track]) -> int:
        """The lane that we are about to be in, unless that means crossing the line towards someone."""
        route = self._route
        present = route.nearest_lane(ego.s_m, ego.offset_m)
        slip_rad = self._settings.vehicle.slip_arm_m(ego.speed_mps) * route.curve.curvature_per_m(ego.s_m)
        drift_rad = math.atan(route.lane_drift(ego.s_m, present)[0])
        aside_m = ego.speed_mps * math.sin(ego.heading_error_rad + slip_rad - drift_rad) * _LOOK_ASIDE_S
        coming = route.nearest_lane(ego.s_m, ego.offset_m + aside_m)
        for track in tracks:
            s_m, offset_m = route.curve.project(track.x_m, track.y_m, (ego.s_m - _RANGE_M, ego.s_m + _RANGE_M))
            if route.nearest_lane(s_m, offset_m) == coming and abs(s_m - ego.s_m) < track.length_m + 3:
                return present
        return coming

    def _yaw_rate_radps(self, ego: EgoState, error_m: float) -> float:
        """Critically damped in distance, so it converges as well while the speed falls."""
        vehicle, limits, curve = self._settings.vehicle, self._settings.limits, self._route.curve
        speed_mps, arm_m = max(ego.speed_mps, 0.0), vehicle.slip_arm_m(ego.speed_mps)
        bend = curve.curvature_per_m(ego.s_m - arm_m + speed_mps * (vehicle.yaw_rate_lag_s + TICK_S / 2))
        bend /= max(1 - (ego.offset_m - error_m) * bend, 0.2)
        slope, drift_per_m = np.add(
            self._route.lane_drift(ego.s_m, self._lane or 0), nudge_at(ego.s_m, self._nudges)[1:]
        ).tolist()
        bend += drift_per_m
        nose_rad = curve.heading_rad(ego.s_m - arm_m) - curve.heading_rad(ego.s_m) + math.atan(slope)
        settling_m = max(_SETTLING_S * speed_mps, _SHORTEST_SETTLING_M)
        approach_rad = clamp(-error_m / (2 * settling_m), -0.3, 0.3)
        bend += 2 * (approach_rad - (ego.heading_error_rad - nose_rad)) / settling_m
        most = min(limits.curvature_per_m * speed_mps, limits.lateral_accel_mps2 / max(speed_mps, 0.1))
        return clamp(speed_mps * bend, -most, most)

    def _accel_mps2(self, ego: EgoState, error_m: float, tracks: list[Track], stop_m: float) -> float:
        """In order: mild braking, harder braking, then rolling on to the first place where a stop is allowed."""
        settings, half_m = self._settings, self._settings.vehicle.length_m / 2
        mild_mps2 = min(settings.safety.fallback_decel_mps2, settings.limits.decel_mps2)
        lag_s = settings.vehicle.accel_lag_s + TICK_S
        start_mps = max(ego.speed_mps, 0.0) + ego.accel_mps2 * np.minimum(_TIMES_S, lag_s)
        after_s = np.maximum(_TIMES_S - lag_s, 0.0)
        accels_mps2 = (-np.linspace(mild_mps2, settings.limits.decel_mps2, 5)).tolist()
        speeds_mps = [start_mps + accel * after_s for accel in accels_mps2]
        rolling_mps = np.minimum(start_mps + _CLEARING_MPS2 * after_s, max(ego.speed_mps, _CLEARING_MPS))
        for roll_s in _ROLLS_S if self._began_moving else ():  # a fault never sets a standing car in motion
            accels_mps2.append(clamp(_CLEARING_MPS - ego.speed_mps, 0.0, _CLEARING_MPS2))
            speeds_mps.append(
                np.minimum(
                    rolling_mps, np.interp(roll_s + lag_s, _TIMES_S, rolling_mps) - mild_mps2 * (after_s - roll_s)
                )
            )
        speeds = np.maximum(speeds_mps, 0.0)
        s_m = ego.s_m + _STEP_S * (np.cumsum(speeds, axis=1) - (speeds + speeds[:, :1]) / 2)

        ends_m = s_m[:, -1]
        # A stop across a lane line is as unwelcome as one in a junction.
        room_m = (self._route.value("lane_width_m", ego.s_m) - settings.vehicle.width_m) / 2
        astray_m = abs(error_m) + half_m * abs(math.sin(ego.heading_error_rad)) * (abs(error_m) > room_m / 2)
        misplaced = (ends_m - ego.s_m < 3 + 4 * abs(error_m)) & (astray_m > max(room_m - 0.1, 0.3))
        close, inside = np.array(accels_mps2) >= 0, np.zeros(len(ends_m), dtype=bool)
        for start_m, end_m in self._junctions_m:
            inside |= (ends_m + half_m > start_m) & (ends_m - half_m < end_m + _SPARE_M)
            close |= (ends_m + half_m > start_m - _SPARE_M) & (ends_m + half_m <= start_m)
        hits, grazes = self._conflicts(ego, error_m, tracks, s_m)
        hits |= ends_m > max(stop_m, ego.s_m) - 0.3
        safe, placed, shortest = ~hits & ~grazes, ~misplaced & ~inside, ends_m <= ends_m.min() + 0.05
        for acceptable in (safe & placed & ~close, safe & placed, safe & (shortest | ~inside), safe, ~hits & placed):
            if acceptable.any():
                return float(accels_mps2[int(acceptable.argmax())])
        return -settings.limits.decel_mps2

    def _conflicts(self, ego: EgoState, error_m: float, tracks: list[Track], s_m: Floats) -> tuple[Bools, Bools]:
        """Per way to stop: whether it runs into a coasted vehicle, and whether it is late in leaving the path of one.

        The second beats stopping in that path. Those who follow us must look out themselves.
        """
        if not tracks:
            return np.zeros(len(s_m), dtype=bool), np.zeros(len(s_m), dtype=bool)
        vehicle, curve = self._settings.vehicle, self._route.curve
        grid_m = np.arange(ego.s_m - 15, s_m.max() + 15, STATION_M)
        settling_m = max(2 * _SETTLING_S * ego.speed_mps, 2 * _SHORTEST_SETTLING_M)
        offsets_m = self._line_offsets_m(grid_m)
        offsets_m += error_m * np.exp(-np.maximum(grid_m - ego.s_m, 0.0) / settling_m)
        path = Stations(
            grid_m, curve.position_m(grid_m, offsets_m), curve.heading_rad(grid_m), vehicle.length_m, vehicle.width_m
        )
        table = np.array([(t.x_m, t.y_m, t.yaw_rad, t.speed_mps, t.length_m, t.width_m) for t in tracks])[:, None]
        times_s = _TIMES_S[:_COASTED_STEPS]
        position_m = table[..., :2] + (table[..., 3] * times_s)[..., None] * unit_vectors(table[..., 2])
        yaw_rad = np.repeat(table[..., 2], len(times_s), axis=1)
        taken = occupancy(Boxes(position_m, yaw_rad, table[..., 4] + 2 * _SPARE_M, table[..., 5] + 0.6), path)
        same_way = taken.alignment[:, :1] > 0.7
        ahead = taken.s_m[:, :1] > ego.s_m
        own_m = s_m[:, None, :_COASTED_STEPS]
        meets = (own_m > taken.low_m) & np.where(same_way, ahead, own_m < taken.high_m)
        at_rest = ((s_m[:, None, -1:] > taken.low_m[:, -1:]) & same_way & ahead & (table[..., 3] < 0.5))[..., 0]
        leaving = meets & ~same_way & (own_m - taken.low_m > taken.high_m - own_m)
        return np.asarray(((meets & ~leaving).any(axis=-1) | at_rest).any(axis=-1)), np.asarray(
            leaving.any(axis=(1, 2))
        )
