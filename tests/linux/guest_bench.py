"""The bench inside the guest: the emulated car on one bus, the emulated MABX on another, the RT3000 on USB."""

import subprocess
import threading
from pathlib import Path

from deploy_support import parked_rig

from smpc.firmware_bridge.messages import MabxState
from smpc.firmware_bridge.transports.socket_can import SocketCanPort
from smpc.hil_tests.realtime.run import Pace
from smpc.hil_tests.realtime.wires import AdapterSerial

CARDS = {"car": "0000:00:10.0", "mabx": "0000:00:11.0", "bench-car": "0000:00:12.0", "bench-mabx": "0000:00:13.0"}
DRIVER = Path("/sys/bus/pci/drivers/kvaser_pci")
SERVICE_PORT, BENCH_PORT = (f"/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_END{n}-if00-port0" for n in (1, 2))
ENVIRONMENT = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin", "NUMBA_CPU_NAME": "generic"}  # as boot.py compiles


def run(*command, expect=0):
    done = subprocess.run(list(map(str, command)), env=ENVIRONMENT, capture_output=True, text=True, check=False)
    assert expect in (None, done.returncode), done.stdout + done.stderr
    return done.stdout + done.stderr * bool(done.returncode)


def link_of(card):
    return next(Path("/sys/bus/pci/devices", CARDS[card], "net").iterdir()).name


def unplug(*cards):
    for card in cards:
        (DRIVER / "unbind").write_text(CARDS[card])


def plug(*cards):
    for card in cards:
        (DRIVER / "bind").write_text(CARDS[card])
    run("udevadm", "settle")


class Bench:
    """Its two cards also are the second listener: they keep every frame that another sent."""

    def __init__(self):
        self.heard = {"car": [], "mabx": []}
        self._ports = {}
        for bus, bitrate in (("car", 500_000), ("mabx", 1_000_000)):
            run("ip", "link", "set", link_of(f"bench-{bus}"), "down")
            run("ip", "link", "set", link_of(f"bench-{bus}"), "name", f"bench-{bus}")
            run("ip", "link", "set", f"bench-{bus}", "txqueuelen", 2000, "up", "type", "can", "bitrate", bitrate)
            self._ports[bus] = SocketCanPort(f"bench-{bus}")
        self._serial = AdapterSerial(BENCH_PORT, 115_200)
        self._closing, self._thread = threading.Event(), None
        self.start_anew()

    def start_anew(self):
        """A parked car, and a MABX built to the first release's contract."""
        self.close()
        self.rig = parked_rig()
        self.rig.mabx.refuses_bursts = False
        self._closing.clear()
        self._thread = threading.Thread(target=self._keep_stepping, daemon=True)
        self._thread.start()

    def _keep_stepping(self):
        pace = Pace(self.rig, self)
        while not self._closing.is_set():
            pace.step()

    @property
    def mabx_was_active(self):
        return MabxState.ACTIVE in [state for _, state in self.rig.mabx_changes]

    def receive(self):
        self.heard["car"] += self._ports["car"].read(0.0)[1]
        self.heard["mabx"] += (frames := self._ports["mabx"].read(0.0)[1])
        return frames

    def send(self, outputs):
        self._serial.write(outputs.nav)
        self.put("car", outputs.can)
        self.put("mabx", outputs.mabx)

    def put(self, bus, frames):
        for frame in frames:
            self._ports[bus].send(frame)

    def close(self):
        self._closing.set()
        if self._thread:
            self._thread.join()
