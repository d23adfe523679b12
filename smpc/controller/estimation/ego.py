"""Our own state: the last good fix, dead reckoning from there to now, and the model from now to the command."""

import math
from collections import deque
from dataclasses import dataclass, replace

from smpc.controller.arrays import clamp, wrap_angle
from smpc.controller.estimation.direction import Direction
from smpc.controller.estimation.fix_quality import flaw_of
from smpc.controller.estimation.response import Response, lag_share
from smpc.controller.inputs import Inputs, TimedFix
from smpc.controller.road.route import Route
from smpc.controller.settings import TICK_S, Settings
from smpc.firmware_bridge.messages import DriveMode, NavFix, Setpoint, VehicleSignals

AT_REST_MPS = 0.05
CREEP_MPS = 0.2
_SUBSTEP_S = 0.02
_AVERAGED_S = 0.035  # the gyro carries engine vibration
_JUMP_M = 0.5
_JUMP_RAD = 0.1
_SURPRISE_OVER_M, _SURPRISE_KEPT = 2.5, (0.7, 0.97)  # and the least and most that a tick keeps of it
_DRIFT = 0.03  # of dead reckoning, per metre
_CALIBRATION_S = 5.0
_TRACKING_WINDOW_M = 30.0


@dataclass(frozen=True)
class Motion:
    """Of the centre of the box."""

    time_s: float
    x_m: float
    y_m: float
    yaw_rad: float
    speed_mps: float
    yaw_rate_radps: float
    accel_mps2: float


@dataclass(frozen=True)
class EgoState(Motion):
    s_m: float
    offset_m: float
    heading_error_rad: float
    brakes_mps2: float = math.inf  # what the emergency limit is measured to give
    late_s: float = 0.0  # by which acceleration, and yaw rate, are measured to lag more than configured
    steering_late_s: float = 0.0
    reckoned_s: float = 0.0  # since the last fix that we believed


class EgoEstimator:
    def __init__(self, settings: Settings, route: Route) -> None:
        self.fix: TimedFix | None = None  # the last complete one, believed or not
        self.jump_m: float | None = None  # set while fixes are disbelieved
        self.measured: Motion | None = None
        self.response = Response(settings)
        self._settings, self._route = settings, route
        self._believed_s = -math.inf
        self._commands: deque[tuple[float, Setpoint]] = deque(maxlen=16)
        self._reckoned_m = 0.0
        self._surprise_m = 0j
        self._slip_bias_rad = 0.0  # mounting error, banking: the slip that the model does not explain
        self._gyro_bias_radps = 0.0  # of the CAN yaw rate
        self._speed_scale = 1.0  # of the CAN speed
        self._s_m: float | None = None
        self._direction = Direction()

    def note_command(self, time_s: float, command: Setpoint) -> None:
        """Only commands that really go to the car. The yaw rate is kept as the one that it is meant to give."""
        vehicle = self._settings.vehicle
        meant = command._replace(yaw_rate_radps=vehicle.yaw_rate_gain * command.yaw_rate_radps)
        self._commands.append((time_s + vehicle.delay_s, meant))

    def update(self, now_s: float, inputs: Inputs, driving: bool) -> EgoState | None:
        inputs = self._direction.signed(now_s, inputs)
        can = self._can_motion(now_s, inputs.vehicle)
        fixes = [timed for timed in inputs.fixes if timed.fix.heading_deg is not None]
        observed = self._observe(fixes, can) if fixes else None
        if observed is not None:
            self.fix = fixes[-1]
        if observed is not None and driving and self.measured and flaw_of(fixes[-1].fix, self._settings.safety):
            # Its place may drift. Its speed and gyro are still better than none.
            can, observed = can or (observed.speed_mps, observed.yaw_rate_radps), None
        if observed is not None:
            # The unit's own speed tests its position, so that a wrong CAN speed cannot pass for a jump.
            motion = observed.speed_mps, observed.yaw_rate_radps
            expected = self.measured and self._carry(self.measured, observed.time_s, motion)
            if self._believes(observed, expected, driving):
                self._adopt(observed, expected, fixes[-1].fix, can)
            else:
                observed = None
        if self.measured is None:
            return None
        if observed is None:
            self._reckoned_m += abs(self.measured.speed_mps) * max(now_s - self.measured.time_s, 0.0)
            self.measured = self._carry(self.measured, now_s, can)
        if observed is not None or can is not None:
            seen, by_can = self.measured, observed is None or fixes[-1].fix.speed_mps is None
            self.response.observe(seen.time_s, seen.speed_mps, seen.yaw_rate_radps, by_can, self._command_at)
        return self._on_route(self._carry(self.measured, now_s + self._settings.vehicle.delay_s, None), driving)

    def _can_motion(self, now_s: float, signals: VehicleSignals) -> tuple[float, float] | None:
        speed, yaw_rate = signals.speed_mps, signals.yaw_rate_radps
        if not (speed and yaw_rate) or now_s - min(speed.arrival_s, yaw_rate.arrival_s) > 1.5 * TICK_S:
            return None
        return speed.value * self._speed_scale, yaw_rate.value - self._gyro_bias_radps

    def _observe(self, fixes: list[TimedFix], can: tuple[float, float] | None) -> Motion | None:
        """Moves the fix from the unit's output point to the centre of the box."""
        (time_s, fix), vehicle = fixes[-1], self._settings.vehicle
        rates = [f.yaw_rate_radps for t, f in fixes if time_s - t < _AVERAGED_S and f.yaw_rate_radps is not None]
        if fix.heading_deg is None or (can is None and (fix.speed_mps is None or not rates)):
            return None
        speed_mps, yaw_rate_radps = can or (0.0, 0.0)
        if rates:
            yaw_rate_radps = sum(rates) / len(rates)
        if fix.speed_mps is not None:
            speed_mps = fix.speed_mps + yaw_rate_radps * vehicle.nav_left_m
        x_m, y_m = self._route.frame.to_local(fix.lat_deg, fix.lon_deg)
        yaw_rad = self._route.frame.yaw_rad(fix.heading_deg, fix.lon_deg) + yaw_rate_radps * fix.heading_age_s
        cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
        x_m -= vehicle.nav_forward_m * cos - vehicle.nav_left_m * sin
        y_m -= vehicle.nav_forward_m * sin + vehicle.nav_left_m * cos
        return Motion(time_s, float(x_m), float(y_m), yaw_rad, speed_mps, yaw_rate_radps, 0.0)

    def _believes(self, observed: Motion, expected: Motion | None, driving: bool) -> bool:
        """After a jump, fixes stay disbelieved until we stop driving: steering to a wrong one would be worse."""
        if expected is None or not driving:
            self.jump_m, self._surprise_m = None, 0j
            return True
        # Summed over the last few metres, so that a position that freezes at walking pace shows too.
        kept = clamp(1 - abs(observed.speed_mps) * TICK_S / _SURPRISE_OVER_M, *_SURPRISE_KEPT)
        believed_m = self._surprise_m
        self._surprise_m = kept * believed_m + complex(observed.x_m - expected.x_m, observed.y_m - expected.y_m)
        allowed_m = _JUMP_M + _DRIFT * (self._reckoned_m + abs(observed.speed_mps) / 2)
        turned = abs(wrap_angle(observed.yaw_rad - expected.yaw_rad)) > _JUMP_RAD + _DRIFT * self._reckoned_m / 10
        if self.jump_m is None and (turned or abs(self._surprise_m) > allowed_m):
            self.jump_m = abs(self._surprise_m)
            if last := self.measured:  # the smaller steps that led up to it were wrong too
                self.measured = replace(last, x_m=last.x_m - believed_m.real, y_m=last.y_m - believed_m.imag)
        if self._reckoned_m > 1:
            self._surprise_m = 0j  # that was our own drift
        return self.jump_m is None

    def _adopt(self, observed: Motion, expected: Motion | None, fix: NavFix, can: tuple[float, float] | None) -> None:
        before, accel_mps2 = self.measured, 0.0
        if before and expected and 0 < (elapsed_s := observed.time_s - before.time_s) < 1:
            accel_mps2 = expected.accel_mps2
            if self._command_at(observed.time_s) is None:  # a person drives, so the model knows nothing
                seen_mps2 = clamp((observed.speed_mps - before.speed_mps) / elapsed_s, -10, 10)
                accel_mps2 += -math.expm1(-elapsed_s / 0.4) * (seen_mps2 - accel_mps2)
            self._calibrate(observed, fix, can, elapsed_s)
        self.measured, self._reckoned_m = replace(observed, accel_mps2=accel_mps2), 0.0
        self._believed_s = observed.time_s

    def _calibrate(self, seen: Motion, fix: NavFix, can: tuple[float, float] | None, elapsed_s: float) -> None:
        vehicle, share = self._settings.vehicle, elapsed_s / _CALIBRATION_S
        if fix.lateral_speed_mps is not None and seen.speed_mps > 2:
            arm_m = vehicle.slip_arm_m(seen.speed_mps) + vehicle.nav_forward_m
            unexplained_rad = clamp((fix.lateral_speed_mps - arm_m * seen.yaw_rate_radps) / seen.speed_mps, -0.05, 0.05)
            self._slip_bias_rad += 4 * share * (unexplained_rad - self._slip_bias_rad)
        if can is not None:
            self._gyro_bias_radps = clamp(self._gyro_bias_radps + share * (can[1] - seen.yaw_rate_radps), -0.03, 0.03)
            if can[0] > 3:
                self._speed_scale = clamp(self._speed_scale + share * (seen.speed_mps / can[0] - 1), 0.95, 1.05)

    def _command_at(self, time_s: float) -> Setpoint | None:
        command = next((command for start_s, command in reversed(self._commands) if start_s <= time_s), None)
        return None if command is None or command.mode is DriveMode.IDLE else command

    def _carry(self, start: Motion, until_s: float, can: tuple[float, float] | None) -> Motion:
        """By the lag model; towards the CAN speed and yaw rate instead, where they are given."""
        vehicle, span_s = self._settings.vehicle, until_s - start.time_s
        count = min(math.ceil(abs(span_s) / _SUBSTEP_S), 50)
        x_m, y_m, yaw_rad = start.x_m, start.y_m, start.yaw_rad
        speed_mps, yaw_rate, accel = start.speed_mps, start.yaw_rate_radps, start.accel_mps2
        for index in range(count):
            dt = span_s / count
            if command := self._command_at(start.time_s + (index + 0.5) * dt):
                accel += (self.response.effect_mps2(command.accel_mps2) - accel) * lag_share(dt, vehicle.accel_lag_s)
            if can is not None:
                next_speed, next_rate = (
                    v + (c - v) / (count - index) for v, c in zip((speed_mps, yaw_rate), can, strict=True)
                )
            else:
                next_speed = max(speed_mps + accel * dt, min(speed_mps, 0.0))
                wanted = command.yaw_rate_radps if command else yaw_rate
                next_rate = yaw_rate + (wanted - yaw_rate) * lag_share(dt, vehicle.yaw_rate_lag_s)
            forward_m, turn_rad = dt * (speed_mps + next_speed) / 2, dt * (yaw_rate + next_rate) / 2
            left_m = vehicle.slip_arm_m(speed_mps) * turn_rad + self._slip_bias_rad * forward_m
            cos, sin = math.cos(yaw_rad + turn_rad / 2), math.sin(yaw_rad + turn_rad / 2)
            x_m, y_m = x_m + forward_m * cos - left_m * sin, y_m + forward_m * sin + left_m * cos
            yaw_rad, speed_mps, yaw_rate = yaw_rad + turn_rad, next_speed, next_rate
        return Motion(until_s, x_m, y_m, yaw_rad, speed_mps, yaw_rate, accel)

    def _on_route(self, motion: Motion, driving: bool) -> EgoState:
        curve, place = self._route.curve, None
        if self._s_m is not None:
            place = curve.project(
                motion.x_m, motion.y_m, (self._s_m - _TRACKING_WINDOW_M, self._s_m + _TRACKING_WINDOW_M)
            )
        lost = place is None or abs(place[1]) > 4 or not 0 <= place[0] <= curve.length_m - 5
        if place is None or (lost and not driving):
            place = curve.project(motion.x_m, motion.y_m, yaw_rad=motion.yaw_rad)
        self._s_m = place[0]
        heading_error_rad = wrap_angle(motion.yaw_rad + self._slip_bias_rad - float(curve.heading_rad(place[0])))
        return EgoState(
            **vars(motion),
            s_m=place[0],
            offset_m=place[1],
            heading_error_rad=heading_error_rad,
            brakes_mps2=self.response.brakes_mps2,
            late_s=self.response.accel.surely_late_s,
            steering_late_s=self.response.steering.surely_late_s,
            reckoned_s=clamp(motion.time_s - self._believed_s - 2 * TICK_S, 0.0, 60.0),
        )
