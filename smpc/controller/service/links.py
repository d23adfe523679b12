"""The open devices, and the way of their bytes into the stack."""

import secrets
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TypeVar

from smpc.controller.service.config import CanLink, MabxUdp, ServiceConfig, UdpInput
from smpc.controller.service.recording.recorded_stack import RecordedStack
from smpc.firmware_bridge.errors import BridgeError
from smpc.firmware_bridge.mabx.udp_codec import MabxUdpCodec
from smpc.firmware_bridge.messages import CanFrame
from smpc.firmware_bridge.transports.can_bus import CanPort
from smpc.firmware_bridge.transports.serial_port import SerialReader
from smpc.firmware_bridge.transports.udp import UdpPort


class DeviceError(BridgeError):
    """A device cannot be opened. Unlike a bad configuration, that may pass by itself."""


class _UdpFrames:
    """The MABX over UDP, behind the calls of a CAN port."""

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

    def close(self) -> None:
        self.port.close()


_Port = TypeVar("_Port", SerialReader, UdpPort, CanPort, _UdpFrames)


class Links:
    def __init__(
        self, config: ServiceConfig, shadow: bool, cleanup: ExitStack, failures: dict[str, str] | None = None
    ) -> None:
        """With `failures`, a link that cannot be opened is noted there, by its key in the file, and left out."""

        def opened(key: str, open_port: Callable[[], _Port]) -> _Port | None:
            try:
                return cleanup.enter_context(closing(open_port()))
            except BridgeError as error:
                if failures is None:
                    raise DeviceError(str(error)) from None
                failures[key] = str(error)
                return None

        def open_can(key: str, link: CanLink | None) -> CanPort | None:
            return opened(key, lambda: CanPort(link.interface, link.channel, link.bitrate)) if link else None

        def open_udp(key: str, link: UdpInput | None) -> UdpPort | None:
            return opened(key, lambda: UdpPort(str(link.address), link.port, str(link.sender))) if link else None

        nav, port, mabx_udp = config.nav, config.nav.port, config.mabx.udp
        self._serial = opened("nav", lambda: SerialReader(port, nav.baud)) if port else None
        self._nav_udp = open_udp("nav", nav.udp)
        self._vehicle = open_can("can", config.can)
        self._mabx: CanPort | _UdpFrames | None = None  # in shadow no path to the MABX exists at all
        if not shadow and mabx_udp:
            self._mabx = opened("mabx", lambda: _UdpFrames(mabx_udp))
        elif not shadow:
            self._mabx = open_can("mabx", config.mabx.can) if config.mabx.can else self._vehicle
        self._traffic = open_udp("traffic", config.traffic)

    def read_into(self, stack: RecordedStack, now_s: float) -> None:
        packets = self._nav_udp.read(now_s)[1] if self._nav_udp else []
        if data := self._serial.read(now_s) if self._serial else b"".join(packets):
            stack.on_nav(now_s, data)
        if self._vehicle:
            stack.on_can(*self._vehicle.read(now_s), vehicle=True, mabx=self._mabx is self._vehicle)
        if self._mabx and self._mabx is not self._vehicle:
            stack.on_can(*self._mabx.read(now_s), vehicle=False, mabx=True)
        if self._traffic:
            arrival_s, datagrams = self._traffic.read(now_s)
            for data in datagrams:
                stack.on_traffic(arrival_s, data)

    def send_from(self, stack: RecordedStack, now_s: float) -> None:
        frame = stack.frame(now_s)
        if self._mabx:
            self._mabx.send(frame)

    def counters(self) -> dict[str, int]:
        mabx = self._mabx if isinstance(self._mabx, _UdpFrames) else None
        udp_ports = [port for port in (self._nav_udp, self._traffic, mabx and mabx.port) if port]
        return {
            "nav_port_errors": self._serial.errors if self._serial else 0,
            "can_receive_errors": self._vehicle.receive_errors if self._vehicle else 0,
            "can_backlogged_reads": self._vehicle.backlog.full_reads if self._vehicle else 0,
            "mabx_send_errors": self._mabx.send_errors if self._mabx else 0,
            "mabx_refused_datagrams": mabx.codec.refused if mabx else 0,
            "udp_strangers": sum(port.strangers for port in udp_ports),
        }
