"""The real installer and the shipped unit under a real systemd, in namespaces of their own with no network.

It needs root, cgroup v2, overlayfs, a package index, and /usr/bin/python3 of the same version as this one.
"""

import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from deploy_support import derived_bundle, opt_in, parked_rig, running_bench, wait_until

from smpc.controller.road.route_file import save_route
from smpc.firmware_bridge.messages import DriveMode, MabxState
from smpc.hil_tests.realtime.harness import Harness

pytestmark = [pytest.mark.realtime, opt_in("SMPC_TEST_SYSTEMD")]

CONFIG = """version: 1
route: route.csv
nav: {port: /dev/smpc-oxts, latency_s: 0}
can: {interface: serial, channel: /dev/bench-can, vehicle: bench}
traffic: null
"""


class System:
    def __init__(self, pid):
        self.pid, self.root = pid, Path(f"/proc/{pid}/root")

    def run(self, *command, expect=0):
        assert (self.root / "run/private-system").exists()
        enter = ["nsenter", f"--target={self.pid}", "--mount", "--pid", "--net", "--ipc", "--uts"]
        path = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"}
        done = subprocess.run([*enter, *command], env=path, capture_output=True, text=True, timeout=600, check=False)
        assert expect in (None, done.returncode), done.stdout + done.stderr
        return done.stdout + done.stderr * bool(done.returncode)

    def show(self, name):
        return self.run("systemctl", "show", "--value", f"--property={name}", "smpc").strip()

    def state(self):
        return json.loads(self.run("smpc", "status", "--json"))["state"]

    def drive_off(self, rig):
        wait_until(lambda: self.run("smpc", "engage", "--json", expect=None).startswith('{"ok": true'), every_s=0.5)
        wait_until(lambda: rig.world.car.speed_mps > 2)

    def events(self, name):
        return [json.loads(line) for line in self.run("journalctl", "-o", "json", f"SMPC_EVENT={name}").splitlines()]


def only_child(pid):
    return int(wait_until(Path(f"/proc/{pid}/task/{pid}/children").read_text))


@contextmanager
def private_system(scratch, shown, *ptys):
    mounts = (line.split() for line in Path("/proc/mounts").read_text().splitlines())
    group = Path(next(mount[1] for mount in mounts if mount[2] == "cgroup2")) / f"smpc-test-{os.getpid()}"
    group.mkdir()
    scratch.mkdir()
    unshare = "timeout -s KILL 900 unshare --pid --fork --kill-child --mount --cgroup --net --uts --ipc"
    script = Path(__file__).with_name("private_system.sh")
    launch = f'echo $$ >"$0/cgroup.procs" && exec {unshare} sh "$@"'
    with subprocess.Popen(["sh", "-c", launch, group, script, scratch, shown, *ptys]) as process:
        system = System(only_child(only_child(process.pid)))
        try:
            wait_until((system.root / "run/systemd/journal/socket").exists)
            yield system
        finally:
            os.kill(system.pid, signal.SIGKILL)
            process.wait()
            wait_until(lambda: "populated 0" in (group / "cgroup.events").read_text())
            for folder, _, _ in os.walk(group, topdown=False):
                Path(folder).rmdir()


def test_from_a_bare_system_to_a_supervised_service_and_back(tmp_path, real_bundle):
    shutil.copytree(real_bundle, (shown := tmp_path / "shown") / "first")
    never_starts = {"smpc/deploy/files/smpc.service": "[Service]\nExecStartPre=/bin/false\n"}
    derived_bundle(real_bundle, shown / "broken", "0.1.0-broken", never_starts)
    with ExitStack() as cleanup:
        harness = Harness((rig := parked_rig()).bench, cleanup)
        ptys = (harness.scratch / "rt3000").resolve(), harness.bus_pty.path
        system = cleanup.enter_context(private_system(tmp_path / "scratch", shown, *ptys))
        etc = system.root / "etc/smpc"

        assert "Next: put route.csv" in system.run("sh", "/mnt/first/install.sh", "--realtime")
        system.run("systemd-analyze", "verify", "--recursive-errors=no", "smpc.service", "smpc-can@can0.service")

        # A bad configuration is not tried again.
        system.run("systemctl", "start", "smpc", expect=1)
        time.sleep(3)
        assert [system.show(name) for name in ("ActiveState", "ExecMainStatus", "NRestarts")] == ["failed", "2", "0"]
        assert "route.csv: cannot read" in system.show("StatusText")

        # A missing device is.
        save_route(rig.world.route, etc / "route.csv")
        (etc / "smpc.yaml").write_text(CONFIG)
        assert "cannot open the serial port" in system.run("smpc", "install", expect=1)
        (system.root / "dev/smpc-oxts").symlink_to("bench-nav")
        wait_until(lambda: system.show("ActiveState") == "active")
        first_pid = system.show("MainPID")
        assert system.run("stat", "--format=%U", f"/proc/{first_pid}") == "smpc\n"

        with running_bench(rig, harness):
            checks = json.loads(system.run("smpc", "doctor", "--json", expect=None).splitlines()[0])["checks"]
            found = {check["name"]: check for check in checks}
            assert "the user smpc may use" in found["permissions"]["found"]
            assert found["mabx echo"]["verdict"] != "failed"
            system.drive_off(rig)
            assert "not disengaged" in system.run("smpc", "install", "--bundle", "/mnt/broken", expect=1)
            assert system.show("StatusText").startswith("engaged")

            system.run("sh", "-c", 'kill -STOP "$0"', first_pid)
            wait_until(lambda: system.show("Result") == "watchdog")
            wait_until(lambda: system.show("ActiveState") == "active")
            assert system.show("MainPID") != first_pid
            assert system.state() == "disengaged"
            assert MabxState.SAFE_STOP in dict(rig.mabx_changes).values()
        assert "engaged" in [entry["SMPC_STATE"] for entry in system.events("state")]
        assert "Fatal Python error: Aborted" in system.run("journalctl", "--unit=smpc", "--output=cat")

        first = (system.root / "opt/smpc/current").readlink()
        assert "is back, and is running" in system.run("smpc", "install", "--bundle", "/mnt/broken", expect=1)
        assert (system.root / "opt/smpc/current").readlink() == first

        with running_bench(parked_rig(), harness) as rig:
            system.drive_off(rig)
            system.run("systemctl", "stop", "smpc")
            assert rig.world.car.speed_mps < 0.1
            assert [mode for _, mode in rig.mode_changes[-2:]] == [DriveMode.FALLBACK, DriveMode.HOLD]
        assert system.show("Result") == "success"

        system.run("smpc", "uninstall")
        assert system.show("LoadState") == "not-found"
        assert (etc / "smpc.yaml").read_text() == CONFIG
        assert list((system.root / "var/log/smpc").glob("*.mcap"))
        assert not (system.root / "opt/smpc").exists()
