"""The open devices, and the way of their bytes into the stack."""

import secrets
from collections.abc import Callable, Collection
from contextlib import ExitStack, closing
from typing import TypeVar

from smpc.config import MABX_DBC
from smpc.controller.service.config import CanLink, MabxUdp, ServiceConfig, UdpInput
from smpc.controller.service.recording.recorded_stack import RecordedStack
from smpc.firmware_bridge.dbc import load_dbc
from smpc.firmware_bridge.errors import BridgeError
from smpc.firmware_bridge.mabx.gate import SendGate
from smpc.firmware_bridge.mabx.udp_codec import MabxUdpCodec
from smpc.firmware_bridge.messages import CanFrame
from smpc.firmware_bridge.transports.can_bus import CanPort
from smpc.firmware_bridge.transports.serial_port import SerialReader
from smpc.firmware_bridge.transports.socket_can import SocketCanPort
from smpc.firmware_bridge.transports.udp import UdpPort

_STALLED_FRAMES = 5  # the MABX's usual timeout

AnyCanPort = CanPort | SocketCanPort
CanIds = Collection[tuple[int, bool]]  # each with whether it is extended


def open_can_port(link: CanLink, listen_only: bool = False, ids: CanIds | None = None) -> AnyCanPort:
    """A SocketCAN link has its rates and its silence from `smpc can-link`."""
    if link.interface == "socketcan":
        return SocketCanPort(link.channel, ids)
    return CanPort(link.interface, link.channel, link.bitrate, link.data_bitrate, listen_only)


class DeviceError(BridgeError):
    """A device cannot be opened. Unlike a bad configuration, that may pass by itself."""


class _UdpFrames:
    """The MABX over UDP, behind the calls of a CAN port."""

    trouble, reopenings, is_sending = "", 0, False

    def __init__(self, link: MabxUdp) -> None:
        self.port = UdpPort(str(link.address), link.port, str(link.sender))
        self.codec = MabxUdpCodec(link.byte_order, secrets.randbits(32))
        self._remote_port = link.remote_port

    @property
    def send_errors(self) -> int:
        return self.port.errors

    def read(self, now_s: float) -> tuple[float, list[CanFrame]]:
        arrival_s, datagrams = self.port.read(now_s)
        return arrival_s, [frame for data in datagrams if (frame := self.codec.decode(data))]

    def send(self, frame: CanFrame) -> None:
        self.port.send(self.codec.encode(frame), self._remote_port)

    def discard_output(self) -> None:
        pass

    def close(self) -> None:
        self.port.close()


_Port = TypeVar("_Port", bound=SerialReader | UdpPort | AnyCanPort | _UdpFrames)


class Links:
    def __init__(
        self,
        config: ServiceConfig,
        shadow: bool,
        cleanup: ExitStack,
        failures: dict[str, str] | None = None,
        vehicle_ids: CanIds | None = None,
    ) -> None:
        """With `failures`, a link that cannot be opened is noted there, by its key in the file, and left out.

        With `vehicle_ids`, SocketCAN passes only those and the MABX's.
        """
        database = load_dbc(MABX_DBC)
        mabx_ids = [(message.frame_id, False) for message in database.messages]
        ids = None if vehicle_ids is None else [*vehicle_ids, *mabx_ids]

        def opened(key: str, open_port: Callable[[], _Port]) -> _Port | None:
            try:
                return cleanup.enter_context(closing(open_port()))
            except BridgeError as error:
                if failures is None:
                    raise DeviceError(str(error)) from None
                failures[key] = str(error)
                return None

        def open_can(key: str, link: CanLink | None) -> AnyCanPort | None:
            return opened(key, lambda: open_can_port(link, config.listens_only(link, shadow), ids)) if link else None

        def open_udp(key: str, link: UdpInput | None) -> UdpPort | None:
            return opened(key, lambda: UdpPort(str(link.address), link.port, str(link.sender))) if link else None

        nav, port, mabx_udp = config.nav, config.nav.port, config.mabx.udp
        self._serial = opened("nav", lambda: SerialReader(port, nav.baud)) if port else None
        self._nav_udp = open_udp("nav", nav.udp)
        self._vehicle = open_can("can", config.can)
        self._mabx: AnyCanPort | _UdpFrames | None = None  # in shadow no path to the MABX exists at all
        if not shadow and mabx_udp:
            self._mabx = opened("mabx", lambda: _UdpFrames(mabx_udp))
        elif not shadow:
            self._mabx = self._vehicle if config.shares_bus else open_can("mabx", config.mabx.can)
        self._traffic = open_udp("traffic", config.traffic)
        self._gate = SendGate(database, listens_first=not mabx_udp)
        self._mabx_channel = link.channel if (link := config.mabx.can or config.can) else ""
        self._reopenings = self._withheld = self._stalled_frames = 0

    def read_into(self, stack: RecordedStack, now_s: float) -> None:
        packets = self._nav_udp.read(now_s)[1] if self._nav_udp else []
        if data := self._serial.read(now_s) if self._serial else b"".join(packets):
            stack.on_nav(now_s, data)
        if self._vehicle:
            self._read_frames(self._vehicle, stack, now_s)
        if self._mabx and self._mabx is not self._vehicle:
            self._read_frames(self._mabx, stack, now_s)
        if self._traffic:
            arrival_s, datagrams = self._traffic.read(now_s)
            for data in datagrams:
                stack.on_traffic(arrival_s, data)

    def _read_frames(self, port: AnyCanPort | _UdpFrames, stack: RecordedStack, now_s: float) -> None:
        arrival_s, frames = port.read(now_s)
        stack.on_can(arrival_s, frames, vehicle=port is self._vehicle, mabx=port is self._mabx)
        for frame in frames if port is self._mabx else ():
            self._gate.hear(frame)

    def send_from(self, stack: RecordedStack, now_s: float) -> None:
        wanted, port = stack.frame(now_s), self._mabx
        if port is None:
            return
        if port.reopenings != self._reopenings:
            self._reopenings = port.reopenings
            self._gate.listen_again()
        # Behind a frame that still waits, ours would be stale when they left.
        self._stalled_frames = self._stalled_frames + 1 if port.is_sending else 0
        if self._stalled_frames == _STALLED_FRAMES:
            port.discard_output()
        frame = self._gate.passed(wanted)
        if self._stalled_frames:
            self._withheld += 1
        elif frame:
            port.send(frame)
            self._gate.sent(frame)

    def troubles(self) -> dict[str, str]:
        """What is wrong with each link, and the remedy, by its key in the file."""
        ports = {"nav": self._serial, "can": self._vehicle, "mabx": self._mabx}
        found = {key: port.trouble for key, port in ports.items() if port and port.trouble}
        if self._mabx and "mabx" not in found:
            if self._stalled_frames >= _STALLED_FRAMES:
                found["mabx"] = (
                    f"sending on {self._mabx_channel} has stalled, so setpoints are withheld. "
                    "Check the cable and the adapter, and that the link is not listen-only."
                )
            elif not self._gate.is_open:
                found["mabx"] = (
                    f"no MABX is heard on {self._mabx_channel}, so nothing is sent there. "
                    "Check that its model runs, and that the cables or adapters are not swapped."
                )
        return found

    def counters(self) -> dict[str, int]:
        mabx = self._mabx if isinstance(self._mabx, _UdpFrames) else None
        udp_ports = [port for port in (self._nav_udp, self._traffic, mabx and mabx.port) if port]
        return {
            "nav_port_errors": self._serial.errors if self._serial else 0,
            "can_receive_errors": self._vehicle.receive_errors if self._vehicle else 0,
            "can_backlogged_reads": self._vehicle.backlog.full_reads if self._vehicle else 0,
            "can_overflowed_frames": self._vehicle.overflows if self._vehicle else 0,
            "mabx_withheld_frames": self._withheld,
            "mabx_send_errors": self._mabx.send_errors if self._mabx else 0,
            "mabx_refused_datagrams": mabx.codec.refused if mabx else 0,
            "udp_strangers": sum(port.strangers for port in udp_ports),
        }
