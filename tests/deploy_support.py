import os
import shutil
import socket
import threading
import time
import zipfile
from contextlib import contextmanager

import pytest
from support import rig_of

from smpc.deploy import bundle
from smpc.hil_tests.realtime.run import Pace


def opt_in(variable):
    return pytest.mark.skipif(not os.environ.get(variable), reason=f"slow: set {variable}=1 to run it")


def wait_until(condition, within_s=30.0, every_s=0.05):
    deadline_s = time.monotonic() + within_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it did not happen"
        time.sleep(every_s)
    return result


class Supervisor:
    """systemd's end of the notify protocol."""

    def __init__(self, address):
        self.environment = {"NOTIFY_SOCKET": str(address), "WATCHDOG_USEC": "1000000"}
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(str(address).replace("@", "\0"))

    def next(self, within_s=30.0):
        self._socket.settimeout(within_s)
        try:
            return dict(line.split("=", 1) for line in self._socket.recv(4096).decode().split("\n"))
        except (TimeoutError, BlockingIOError):
            return None

    def drain(self):
        return list(iter(lambda: self.next(0), None))

    def close(self):
        self._socket.close()


def parked_rig():
    return rig_of("fault-course", "vehicles={}", "ego.speed_mps=0")


@contextmanager
def repeated(action, pause_s=0.005):
    def run():
        while not stop.wait(pause_s):
            action()

    stop = threading.Event()
    (thread := threading.Thread(target=run)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def running_bench(rig, harness):
    with repeated(Pace(rig, harness).step, pause_s=0):
        yield rig


def derived_bundle(original, folder, release, changes):
    """Another release: `changes` maps a file of the package to text that is added to it."""
    shutil.copytree(original / "wheels", folder / "wheels", ignore=shutil.ignore_patterns("smpc-*"))
    (path,) = original.glob("wheels/smpc-*.whl")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(folder / "wheels" / path.name, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name) + changes.get(name, "").encode())
    bundle.seal(folder, bundle.Manifest(version=1, release=release, platform=bundle.THIS_PLATFORM))
    return folder
