"""What this code sends to, and makes of, the MABX and an operator."""

import json
import socket
from contextlib import closing

from smpc import config
from smpc.controller.service.control_socket import ControlClient
from smpc.firmware_bridge.dbc import load_dbc
from smpc.firmware_bridge.mabx.can_codec import MabxCanCodec
from smpc.firmware_bridge.mabx.udp_codec import MabxUdpCodec
from smpc.firmware_bridge.messages import DriveMode, Setpoint

_SETPOINTS = (("IDLE", 0.0, 0.0), ("DRIVE", 1.234, -0.0567), ("FALLBACK", -2.5, 0.125), ("HOLD", -1.0, 0.0))
FIRST_SEQUENCE = 2**32 - 3  # it wraps within the sample
CALLS = {"status": "", "mark": "a cone", "engage": "", "disengage": "", "inject": "none", "lock-out": ""}


def mabx_exchange(answers, byte_order):
    """Sends a setpoint of each mode over UDP and so over CAN too, and hears these datagrams in answer."""
    can, udp = MabxCanCodec(load_dbc(config.MABX_DBC)), MabxUdpCodec(byte_order, FIRST_SEQUENCE)
    sent = []
    for mode, accel_mps2, yaw_rate_radps in _SETPOINTS:
        frame = can.encode(Setpoint(DriveMode[mode], accel_mps2, yaw_rate_radps))
        sent.append({"id": frame.can_id, "data": frame.data.hex(), "datagram": udp.encode(frame).hex()})
    heard = []
    for answer in answers:
        frame = udp.decode(bytes.fromhex(answer))
        can.feed(0.0, frame)
        heard.append({"id": frame.can_id, "data": frame.data.hex(), "status": can.status and _status(can.status)})
    return {"sent": sent, "heard": heard}


def _status(status):
    values = {name: getattr(status, name) for name in ("accel_mps2", "yaw_rate_radps", "version", "echo_counter")}
    return values | {"state": status.state.name, "bench": status.bench, "limits": status.limits._asdict()}


def control_calls(path):
    """The datagram of each call, without its time."""
    calls = {}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as server, closing(ControlClient(path)) as client:
        server.bind(str(path))
        for command, text in CALLS.items():
            client.send(command, text)
            calls[command] = json.loads(server.recv(8192))
            del calls[command]["sent_s"]
    return calls
