"""A MicroAutoBox that keeps the receiver's contract of docs/mabx.md, with its acceleration and yaw-rate loops."""

import math
from collections import deque

from smpc import config
from smpc.controller.arrays import clamp
from smpc.firmware_bridge.dbc import ProtectedReceiver, ProtectedSender, load_dbc
from smpc.firmware_bridge.mabx.can_codec import NO_ECHO
from smpc.firmware_bridge.messages import IDLE, PROTOCOL_VERSION, CanFrame, DriveMode, MabxLimits, MabxState, Setpoint
from smpc.hil_tests.world import STEP_S, World

SAFE_STOP_MPS2 = 2.5
_UNWIND_S = 3.0


class Mabx:
    def __init__(self, world: World) -> None:
        limits = world.scenario.controller.limits
        self.state = MabxState.STANDBY
        self.version = PROTOCOL_VERSION
        self.limits = MabxLimits(
            max(3.5, math.ceil(limits.decel_mps2)),
            max(2.0, math.ceil(limits.accel_mps2)),
            max(3.5, math.ceil(limits.lateral_accel_mps2)),
            max(0.25, math.ceil(100 * limits.curvature_per_m) / 100),
            timeout_s=0.1,
        )
        self.requested = self.applied = IDLE
        self.last_moving_mode = DriveMode.IDLE
        self._world = world
        database = load_dbc(config.MABX_DBC)
        self._setpoints = ProtectedReceiver(database.get_message_by_name("SMPC_Setpoint"))
        self._status = ProtectedSender(database.get_message_by_name("MABX_Status"))
        self._limits = ProtectedSender(database.get_message_by_name("MABX_Limits"))
        self._heard_s = -math.inf
        self._counter = NO_ECHO
        self._delayed: deque[Setpoint] = deque(maxlen=round(world.scenario.plant.delay_s / STEP_S) + 1)
        self._accel_trim_mps2 = self._steering_trim_rad = self._model_mps2 = self._curvature_per_m = 0.0

    def receive(self, frame: CanFrame) -> None:
        values = self._setpoints.values(frame)
        if values is None or values["Version"] != self.version or values["Mode"] > DriveMode.HOLD:
            return
        setpoint = Setpoint(DriveMode(int(values["Mode"])), values["Accel"], values["YawRate"])
        # Only a step up from idle, on a live link, takes control: a PC that returns from a stall does not.
        rises = self.requested.mode is DriveMode.IDLE and setpoint.mode is not DriveMode.IDLE and self._is_alive
        if self.state is MabxState.STANDBY and rises:
            self.state = MabxState.ACTIVE
            self._delayed.clear()
            self._model_mps2 = self._world.car.accel_mps2
        elif self.state is MabxState.ACTIVE and setpoint.mode is DriveMode.IDLE:
            self.state = MabxState.STANDBY
        self.requested, self._counter, self._heard_s = setpoint, int(values["Counter"]), self._world.time_s
        if setpoint.mode is not DriveMode.HOLD:
            self.last_moving_mode = setpoint.mode

    @property
    def _is_alive(self) -> bool:
        return self._world.time_s - self._heard_s <= self.limits.timeout_s + 1e-9

    def actuate(self, overriding: bool) -> tuple[float, float] | None:
        """Drive force and wheel angle; None while the driver has the car."""
        if overriding:
            self.state = MabxState.OVERRIDE
        elif self.state is MabxState.OVERRIDE and (self.requested.mode is DriveMode.IDLE or not self._is_alive):
            self.state = MabxState.STANDBY
        elif self.state is MabxState.ACTIVE and not self._is_alive:
            self.state = MabxState.SAFE_STOP

        speed_mps = self._world.car.speed_mps
        if self.state is MabxState.SAFE_STOP:
            self._curvature_per_m *= 1 - STEP_S / _UNWIND_S
            self.applied = Setpoint(DriveMode.FALLBACK, -SAFE_STOP_MPS2, self._curvature_per_m * speed_mps)
        elif self.state is MabxState.ACTIVE:
            self._delayed.append(self.requested)
            mode, accel_mps2, yaw_rate_radps = self._delayed[0]
            most = min(self.limits.curvature_per_m * speed_mps, self.limits.lateral_accel_mps2 / max(speed_mps, 0.1))
            accel_mps2 = clamp(accel_mps2, -self.limits.decel_mps2, self.limits.accel_mps2)
            self.applied = Setpoint(mode, accel_mps2, clamp(yaw_rate_radps, -most, most))
            if speed_mps > 0.2:  # at rest the wheels stay where they are
                self._curvature_per_m = self.applied.yaw_rate_radps / speed_mps
        else:
            self.applied = IDLE
            self._accel_trim_mps2, self._steering_trim_rad = 0.1, 0.0
            return None
        return self._loops()

    def _loops(self) -> tuple[float, float]:
        """Feedforward, with slow integrators for drag and understeer."""
        car, lag_s = self._world.car, self._world.scenario.plant.accel_lag_s
        self._model_mps2 += (self.applied.accel_mps2 - self._model_mps2) * (
            -math.expm1(-STEP_S / lag_s) if lag_s else 1
        )
        if car.speed_mps > 1:
            self._accel_trim_mps2 = clamp(
                self._accel_trim_mps2 + STEP_S * (self._model_mps2 - car.accel_mps2), -0.5, 0.8
            )
            missing_rad = (self.applied.yaw_rate_radps - car.yaw_rate_radps) / car.speed_mps * car.wheelbase_m
            self._steering_trim_rad = clamp(self._steering_trim_rad + 0.3 * STEP_S * missing_rad, -0.02, 0.02)
        wheel_angle_rad = math.atan(self._curvature_per_m * car.wheelbase_m) + self._steering_trim_rad
        return self.applied.accel_mps2 + self._accel_trim_mps2, wheel_angle_rad

    def status_frame(self) -> CanFrame:
        return self._status.frame(
            {
                "State": int(self.state),
                "Accel": self.applied.accel_mps2,
                "YawRate": self.applied.yaw_rate_radps,
                "Version": self.version,
                "EchoCounter": self._counter if self._is_alive else NO_ECHO,
                "Bench": 1,
            }
        )

    def limits_frame(self) -> CanFrame:
        names = "DecelMax", "AccelMax", "LateralAccelMax", "CurvatureMax", "Timeout"
        return self._limits.frame(dict(zip(names, self.limits, strict=True)))
