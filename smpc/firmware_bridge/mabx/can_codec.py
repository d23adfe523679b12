"""Setpoints out and the status echo back, in the layout of our DBC."""

from cantools.database.can import Database

from smpc.firmware_bridge.dbc import ProtectedReceiver, ProtectedSender
from smpc.firmware_bridge.e2e import COUNTER_MODULO
from smpc.firmware_bridge.messages import PROTOCOL_VERSION, CanFrame, MabxLimits, MabxState, MabxStatus, Setpoint

NO_ECHO = 15
LIMIT_SIGNALS = ("DecelMax", "AccelMax", "LateralAccelMax", "CurvatureMax", "Timeout")
_ECHO_FRAMES = 7  # an older echo is one that has stuck


class MabxCanCodec:
    def __init__(self, database: Database) -> None:
        self.status: MabxStatus | None = None
        self._setpoint = ProtectedSender(database.get_message_by_name("SMPC_Setpoint"))
        self._status = ProtectedReceiver(database.get_message_by_name("MABX_Status"))
        self._limits = ProtectedReceiver(database.get_message_by_name("MABX_Limits"))
        self._known_limits: MabxLimits | None = None

    @property
    def refused(self) -> int:
        return self._status.refused + self._limits.refused

    @property
    def decel_max_mps2(self) -> float | None:
        """None until the MABX has sent its limits."""
        return self._known_limits.decel_mps2 if self._known_limits else None

    def encode(self, setpoint: Setpoint) -> CanFrame:
        return self._setpoint.frame(
            {
                "Mode": int(setpoint.mode),
                "Accel": float(setpoint.accel_mps2),  # cantools refuses some numpy types
                "YawRate": float(setpoint.yaw_rate_radps),
                "Version": PROTOCOL_VERSION,
            }
        )

    def continue_after(self, data: bytes) -> None:
        """Counts on as if this setpoint frame had been our last. For playback that joins a drive."""
        self._setpoint.counter = data[1] & 0x0F

    def feed(self, arrival_s: float, frame: CanFrame) -> None:
        if values := self._limits.values(frame):
            self._known_limits = MabxLimits(*(values[name] for name in LIMIT_SIGNALS))
        elif values := self._status.values(frame):
            echo = int(values["EchoCounter"])
            frames_ago = (self._setpoint.counter - echo) % COUNTER_MODULO
            self.status = MabxStatus(
                arrival_s=arrival_s,
                state=MabxState(min(int(values["State"]), MabxState.FAULT)),
                accel_mps2=values["Accel"],
                yaw_rate_radps=values["YawRate"],
                version=int(values["Version"]),
                echo_counter=echo if echo != NO_ECHO and frames_ago <= _ECHO_FRAMES else None,
                bench=bool(values["Bench"]),
                limits=self._known_limits,
            )
