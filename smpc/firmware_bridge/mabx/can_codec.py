"""Setpoints out and the status echo back, in the layout of our DBC."""

from cantools.database.can import Database

from smpc.firmware_bridge.dbc import ProtectedReceiver, ProtectedSender
from smpc.firmware_bridge.messages import PROTOCOL_VERSION, CanFrame, MabxLimits, MabxState, MabxStatus, Setpoint

NO_ECHO = 15


class MabxCanCodec:
    def __init__(self, database: Database) -> None:
        self.status: MabxStatus | None = None
        self._setpoint = ProtectedSender(database.get_message_by_name("SMPC_Setpoint"))
        self._status = ProtectedReceiver(database.get_message_by_name("MABX_Status"))
        self._limits = ProtectedReceiver(database.get_message_by_name("MABX_Limits"))
        self._known_limits: MabxLimits | None = None

    def encode(self, setpoint: Setpoint) -> CanFrame:
        return self._setpoint.frame(
            {
                "Mode": int(setpoint.mode),
                "Accel": float(setpoint.accel_mps2),  # cantools refuses some numpy types
                "YawRate": float(setpoint.yaw_rate_radps),
                "Version": PROTOCOL_VERSION,
            }
        )

    def feed(self, arrival_s: float, frame: CanFrame) -> None:
        if values := self._limits.values(frame):
            names = "DecelMax", "AccelMax", "LateralAccelMax", "CurvatureMax", "Timeout"
            self._known_limits = MabxLimits(*(values[name] for name in names))
        elif values := self._status.values(frame):
            self.status = MabxStatus(
                arrival_s=arrival_s,
                state=MabxState(min(int(values["State"]), MabxState.FAULT)),
                accel_mps2=values["Accel"],
                yaw_rate_radps=values["YawRate"],
                version=int(values["Version"]),
                echo_counter=None if values["EchoCounter"] == NO_ECHO else int(values["EchoCounter"]),
                bench=bool(values["Bench"]),
                limits=self._known_limits,
            )
