"""The open devices, and the way of their bytes into the stack."""

from contextlib import ExitStack, closing

from smpc.controller.service.config import CanLink, ServiceConfig
from smpc.controller.service.stack import Stack
from smpc.firmware_bridge.transports.can_bus import CanPort
from smpc.firmware_bridge.transports.serial_port import SerialReader
from smpc.firmware_bridge.transports.udp import UdpPort


class Links:
    def __init__(self, config: ServiceConfig, shadow: bool, cleanup: ExitStack) -> None:
        def open_can(link: CanLink) -> CanPort:
            return cleanup.enter_context(closing(CanPort(link.interface, link.channel, link.bitrate)))

        self._nav = cleanup.enter_context(closing(SerialReader(config.nav.port, config.nav.baud)))
        self._vehicle = open_can(config.can) if config.can else None
        # In shadow no path to the MABX exists at all.
        self._mabx = None if shadow else open_can(config.mabx.can) if config.mabx.can else self._vehicle
        self._traffic = None
        if link := config.traffic:
            self._traffic = cleanup.enter_context(closing(UdpPort(str(link.address), link.port, str(link.sender))))

    def read_into(self, stack: Stack, now_s: float) -> None:
        if data := self._nav.read(now_s):
            stack.on_nav(now_s, data)
        for frame in self._vehicle.read() if self._vehicle else ():
            stack.on_vehicle_frame(now_s, frame)
            if self._mabx is self._vehicle:
                stack.on_mabx_frame(now_s, frame)
        for frame in self._mabx.read() if self._mabx and self._mabx is not self._vehicle else ():
            stack.on_mabx_frame(now_s, frame)
        for data in self._traffic.read() if self._traffic else ():
            stack.on_traffic(now_s, data)

    def send_from(self, stack: Stack, now_s: float) -> None:
        frame = stack.frame(now_s)
        if self._mabx:
            self._mabx.send(frame)

    def counters(self, stack: Stack) -> dict[str, int]:
        return {
            "nav_skipped_bytes": stack.nav.skipped_bytes,
            "nav_port_errors": self._nav.errors,
            "can_refused_frames": stack.vehicle.refused if stack.vehicle else 0,
            "can_receive_errors": self._vehicle.receive_errors if self._vehicle else 0,
            "mabx_send_errors": self._mabx.send_errors if self._mabx else 0,
            "traffic_refused": stack.traffic.refused,
            "traffic_strangers": self._traffic.strangers if self._traffic else 0,
        }
