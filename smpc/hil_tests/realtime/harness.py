"""The wiring between bench and service: ptys and loopback by default, real adapters by configuration."""

import socket
import tempfile
from collections import deque
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from smpc.firmware_bridge.mabx.udp_codec import Datagram, is_after, pack, unpack
from smpc.firmware_bridge.messages import CanFrame
from smpc.hil_tests.realtime.wires import AdapterCan, AdapterSerial, Loopback, Pty, PtyCan, PtyFdCan
from smpc.hil_tests.rig.bench_file import BenchConfig
from smpc.hil_tests.rig.hook import Outputs

_HERE = "127.0.0.1"


class Harness:
    def __init__(self, bench: BenchConfig, cleanup: ExitStack, fd: bool = False) -> None:
        """`fd` is for playing a recorded bus with CAN FD."""
        self._bench = bench
        self.scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="smpc-")))
        self._traffic, self._nav_udp, self._mabx_udp = (cleanup.enter_context(closing(Loopback())) for _ in range(3))
        self._traffic.port = bench.traffic_port or self._traffic.port
        self._nav_udp.port = bench.nav_port or self._nav_udp.port
        self._bus: AdapterCan | PtyCan = AdapterCan(bench.can.bench) if bench.can else (PtyFdCan if fd else PtyCan)()
        cleanup.callback(self._bus.close)
        self._serial: AdapterSerial | Pty | None = None
        self.plug_nav()
        cleanup.callback(self.unplug_nav)
        self._heard = self._sent = 0
        self._heard_any = False
        self._sent_datagrams: deque[bytes] = deque(maxlen=30)
        self._repeats = False

    @property
    def bus_pty(self) -> Pty:
        assert isinstance(self._bus, PtyCan)
        return self._bus.pty

    def service_links(self) -> dict[str, Any]:
        """The service's configuration for the other ends."""
        bench = self._bench
        nav: dict[str, Any] = {"port": str(self.scratch / "rt3000"), "latency_s": 0.0}
        if bench.nav == "udp":
            nav = {"udp": {"address": _HERE, "port": self._nav_udp.port, "sender": _HERE}, "latency_s": 0.0}
        elif bench.serial:
            nav = {"port": bench.serial.service, "baud": bench.serial.baud}
        can = self._bus.link if isinstance(self._bus, PtyCan) else {}
        if bench.can:  # with two nodes on a bus, each must acknowledge the other's frames
            can = bench.can.service.model_dump() | {"listen_only": False}
        links = {
            "nav": {**nav, "format": "nmea" if bench.nav == "nmea" else "ncom"},
            "can": {**can, "vehicle": "bench"},
            "traffic": {"port": self._traffic.port},
            "control_socket": str(self.scratch / "control.sock"),
        }
        if bench.mabx == "udp":
            ports = {"port": self._mabx_udp.port, "remote_port": self._mabx_udp.own_port}
            links["mabx"] = {"udp": {"address": _HERE, "sender": _HERE, **ports, "byte_order": bench.byte_order}}
        return links

    def receive(self) -> list[CanFrame]:
        frames = self._bus.receive()
        for data in self._mabx_udp.receive():
            datagram = unpack(data, self._bench.byte_order)
            if datagram and (not self._heard_any or is_after(datagram.sequence, self._heard)):
                self._heard, self._heard_any = datagram.sequence, True
                frames.append(datagram.frame)
        return frames

    def send(self, outputs: Outputs) -> None:
        if outputs.nav and self._bench.nav == "udp":
            self._nav_udp.send(outputs.nav)
        elif outputs.nav and self._serial:
            self._serial.write(outputs.nav)
        over_udp = self._bench.mabx == "udp"
        self._bus.send(outputs.can if over_udp else outputs.mabx + outputs.can)
        for frame in outputs.mabx if over_udp else ():
            self._sent += 1
            fresh = pack(Datagram(self._sent, self._heard, frame), self._bench.byte_order)
            self._sent_datagrams.append(self._sent_datagrams[0] if self._repeats else fresh)
            self._mabx_udp.send(self._sent_datagrams[-1])
        for datagram in outputs.traffic:
            self._traffic.send(datagram)

    def plug_nav(self) -> None:
        """A link stands for the port's stable name, since a new pty has a new number."""
        if self._bench.serial:
            self._serial = AdapterSerial(self._bench.serial.bench, self._bench.serial.baud)
        else:
            self._serial = pty = Pty()
            (self.scratch / "rt3000").symlink_to(pty.path)

    def unplug_nav(self) -> None:
        if self._serial:
            self._serial.close()
        self._serial = None
        (self.scratch / "rt3000").unlink(missing_ok=True)

    def block_bus(self) -> None:
        self.bus_pty.stop_input()

    def write_to_bus(self, data: bytes) -> None:
        self.bus_pty.write(data)

    def repeat_mabx_datagrams(self) -> None:
        self._repeats = True

    def send_as_stranger(self, datagram: bytes) -> None:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as stranger:
            stranger.bind(("127.0.0.2", 0))
            stranger.sendto(datagram, (_HERE, self._traffic.port))
