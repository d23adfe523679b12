"""A MicroAutoBox that keeps the receiver's contract of docs/mabx.md, and the stand-in for a real one on the bus."""

import math
from collections import deque

from smpc import config
from smpc.controller.arrays import clamp
from smpc.controller.files.text import InputError
from smpc.firmware_bridge.dbc import ProtectedReceiver, ProtectedSender, load_dbc
from smpc.firmware_bridge.mabx.can_codec import LIMIT_SIGNALS, NO_ECHO
from smpc.firmware_bridge.messages import IDLE, PROTOCOL_VERSION, CanFrame, DriveMode, MabxLimits, MabxState, Setpoint
from smpc.hil_tests.world import World
from smpc.hil_tests.world.truth import STEP_S

SAFE_STOP_MPS2 = 2.5
_UNWIND_S = 3.0


class Mabx:
    def __init__(self, world: World) -> None:
        limits, gain = world.scenario.controller.limits, world.scenario.controller.vehicle.yaw_rate_gain
        self.state = MabxState.STANDBY
        self.bench_flag = True
        self.refuses_bursts = True  # the contract leaves that to the model
        self.reported_version = PROTOCOL_VERSION
        self.limits = MabxLimits(
            max(3.5, math.ceil(limits.hardest_decel_mps2)),
            max(2.0, math.ceil(limits.accel_mps2)),
            max(3.5, math.ceil(limits.lateral_accel_mps2 / gain)),
            max(0.25, math.ceil(100 * limits.curvature_per_m / gain) / 100),
            timeout_s=0.1,
        )
        self.requested = self.applied = IDLE
        self._world = world
        database = load_dbc(config.MABX_DBC)
        self._setpoints = ProtectedReceiver(database.get_message_by_name("SMPC_Setpoint"))
        self._heard_status = ProtectedReceiver(database.get_message_by_name("MABX_Status"))
        self._status = ProtectedSender(database.get_message_by_name("MABX_Status"))
        self._limits = ProtectedSender(database.get_message_by_name("MABX_Limits"))
        self._heard_s = self._returned_s = -math.inf
        self._counter = NO_ECHO
        self._delayed: deque[Setpoint] = deque(maxlen=round(world.scenario.plant.delay_s / STEP_S) + 1)
        self._curvature_per_m = 0.0

    def receive(self, frame: CanFrame) -> None:
        if status := self._heard_status.values(frame):
            self._hear_status(status)
        values = self._setpoints.values(frame)
        if values is None or values["Version"] != PROTOCOL_VERSION or values["Mode"] > DriveMode.HOLD:
            return
        setpoint = Setpoint(DriveMode(int(values["Mode"])), values["Accel"], values["YawRate"])
        if not self._is_alive and self._heard_s > -math.inf:
            self._returned_s = self._world.time_s
        self._follow(setpoint)
        self.requested, self._counter, self._heard_s = setpoint, int(values["Counter"]), self._world.time_s

    def _hear_status(self, values: dict[str, float]) -> None:
        raise InputError("a real MABX is on the bench's bus. Unplug it, or set 'mabx: real' in the bench file.")

    def _follow(self, setpoint: Setpoint) -> None:
        # Only a step up from idle, on a live link, takes control: a PC that returns from a stall does not.
        rises = self.requested.mode is DriveMode.IDLE and setpoint.mode is not DriveMode.IDLE and self._is_alive
        may_be_stale = self.refuses_bursts and self._world.time_s - self._returned_s < self.limits.timeout_s
        if self.state is MabxState.STANDBY and rises and not may_be_stale:
            self.state = MabxState.ACTIVE
            self._delayed.clear()
        elif self.state is MabxState.ACTIVE and setpoint.mode is DriveMode.IDLE:
            self.state = MabxState.STANDBY

    @property
    def _is_alive(self) -> bool:
        return self._world.time_s - self._heard_s <= self.limits.timeout_s + 1e-9

    def advance(self, overriding: bool) -> None:
        if overriding:
            self.state = MabxState.OVERRIDE
        elif self.state is MabxState.OVERRIDE and (self.requested.mode is DriveMode.IDLE or not self._is_alive):
            self.state = MabxState.STANDBY
        elif self.state is MabxState.ACTIVE and not self._is_alive:
            self.state = MabxState.SAFE_STOP

        speed_mps, limits = self._world.car.speed_mps, self.limits
        if self.state is MabxState.SAFE_STOP:
            self._curvature_per_m *= 1 - STEP_S / _UNWIND_S
            self.applied = Setpoint(DriveMode.FALLBACK, -SAFE_STOP_MPS2, self._curvature_per_m * speed_mps)
        elif self.state is MabxState.ACTIVE:
            self._delayed.append(self.requested)
            mode, accel_mps2, yaw_rate_radps = self._delayed[0]
            most = min(limits.curvature_per_m * speed_mps, limits.lateral_accel_mps2 / max(speed_mps, 0.1))
            accel_mps2 = clamp(accel_mps2, -limits.decel_mps2, limits.accel_mps2)
            self.applied = Setpoint(mode, accel_mps2, clamp(yaw_rate_radps, -most, most))
            self._curvature_per_m = self.applied.yaw_rate_radps / max(speed_mps, 0.1)
        else:
            self.applied = IDLE

    def frames(self, step: int) -> list[CanFrame]:
        if step % 2:
            return []
        status = {
            "State": int(self.state),
            "Accel": self.applied.accel_mps2,
            "YawRate": self.applied.yaw_rate_radps,
            "Version": self.reported_version,
            "EchoCounter": self._counter if self._is_alive else NO_ECHO,
            "Bench": int(self.bench_flag),
        }
        limits = [] if step % 10 else [self._limits.frame(dict(zip(LIMIT_SIGNALS, self.limits, strict=True)))]
        return [*limits, self._status.frame(status)]


class RealMabx(Mabx):
    """Only listens. The emulated car follows what the real box says that it applies."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.bench_flag = False

    def _hear_status(self, values: dict[str, float]) -> None:
        self.bench_flag, self.state = bool(values["Bench"]), MabxState(min(int(values["State"]), MabxState.FAULT))
        applies = self.state in (MabxState.ACTIVE, MabxState.SAFE_STOP)
        self.applied = Setpoint(DriveMode.DRIVE, values["Accel"], values["YawRate"]) if applies else IDLE

    def _follow(self, setpoint: Setpoint) -> None:
        pass

    def advance(self, overriding: bool) -> None:
        if not self.bench_flag and self._world.step >= 0:
            raise InputError(
                "no MABX_Status arrives on the bench's bus. Check that the MABX model runs, and its cable."
            )

    def frames(self, step: int) -> list[CanFrame]:
        return []
