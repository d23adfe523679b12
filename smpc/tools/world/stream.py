"""The mirror on the wall clock, between the navigation unit and the service."""

import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from smpc.controller.files.text import InputError
from smpc.controller.service.config import NavLink
from smpc.controller.service.heap import frozen_heap
from smpc.controller.settings import Vehicle
from smpc.firmware_bridge.messages import FixQuality
from smpc.firmware_bridge.transports.serial_port import SerialReader
from smpc.firmware_bridge.transports.udp import UdpPort
from smpc.tools.world.mirror import Mirror, Phase
from smpc.tools.world.pose import Pose
from smpc.tools.world.site import Destination, Mark, Site

_POLL_S = 0.005
_LOCATE_WITHIN_S = 3.0


class _NavPort:
    def __init__(self, link: NavLink) -> None:
        udp = link.udp
        self._port = (
            UdpPort(str(udp.address), udp.port, str(udp.sender)) if udp else SerialReader(str(link.port), link.baud)
        )

    def read_into(self, pose: Pose, now_s: float) -> None:
        if isinstance(self._port, SerialReader):
            pose.feed(now_s, self._port.read(now_s))
        else:
            arrival_s, packets = self._port.read(now_s)
            pose.feed(arrival_s, b"".join(packets))

    def close(self) -> None:
        self._port.close()


def _towards(service: Destination) -> UdpPort:
    return UdpPort(str(service.address) if service.address.is_loopback else "0.0.0.0", 0, str(service.address))


def stream(mirror: Mirror, site: Site, say: Callable[[str], None], stopped: Callable[[], bool]) -> dict[str, Any]:
    """Until `stopped`, or the world's end. The first thing that it says shows that it is listening."""
    with closing(_NavPort(site.nav)) as nav, closing(_towards(site.service)) as link, frozen_heap():
        said: Phase | None = None
        while not stopped() and mirror.phase is not Phase.OVER:
            nav.read_into(mirror.pose, time.monotonic())
            if datagram := mirror.poll(time.monotonic()):
                link.send(datagram, site.service.port)
            if mirror.phase is not said:
                say(said := mirror.phase)
            time.sleep(min(max(mirror.due_s - time.monotonic(), 0.0), _POLL_S))
        return mirror.summary() | {"send_errors": link.errors}


def locate(link: NavLink, vehicle: Vehicle) -> tuple[Mark, FixQuality]:
    """Waits for the unit to report its GNSS mode too."""
    pose = Pose(link, vehicle)
    with closing(_NavPort(link)) as nav:
        deadline_s = time.monotonic() + _LOCATE_WITHIN_S
        while (now_s := time.monotonic()) < deadline_s:
            nav.read_into(pose, now_s)
            if pose.last_fix and pose.last_fix.quality is not None and (mark := pose.as_mark(now_s)):
                return mark, pose.last_fix.quality
            time.sleep(_POLL_S)
    where = f"UDP port {link.udp.port} from {link.udp.sender}" if link.udp else link.port
    raise InputError(f"no fix with a heading came on {where} in {_LOCATE_WITHIN_S:g} s. Check nav in the site file.")
