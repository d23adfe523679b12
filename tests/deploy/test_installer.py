"""The installer under a root of its own. Here a release is a small script; test_real_installs.py builds real ones."""

import io
import json
import shutil
import subprocess
import time
import zipfile
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import pytest
from deploy_support import repeated
from typer.testing import CliRunner

import smpc
from smpc.controller.files.text import InputError
from smpc.controller.service.control_socket import LOCK_OUT, ControlServer
from smpc.deploy import FILES, bundle, durable, releases
from smpc.deploy.installer import sole_installer
from smpc.deploy.layout import Layout
from smpc.deploy.own_wheel import own_wheel
from smpc.deploy.serial_rule import adapter_match
from smpc.tools.cli import app

STAND_IN = """#!/bin/sh
case $1 in
self-test) [ @NAME@ != broken ] || { echo "no module named osqp" >&2; exit 1; } ;;
check-config)
    [ -e "${2%/*}/route.csv" ] || { echo "smpc: route.csv: cannot read the file." >&2; exit 2; }
    ! grep -q "refused by @NAME@" "$2" || { echo "smpc: smpc.yaml:2: unknown key." >&2; exit 2; }
    echo "{\\"socketcan_bitrates\\": {$(sed -n 's/^# links: //p' "$2")}}" ;;
*) echo @NAME@ ;;
esac
"""
CONFIG = 'version: 1\n# links: "can0": 250000\n'
needs_systemd_analyze = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="no systemd-analyze")


def build_stand_in(folder, source, python):
    name = bundle.verify(source).release
    shutil.copytree(FILES, files := folder / "lib/python3/site-packages/smpc/deploy/files")
    with (files / "smpc.service").open("a") as unit:
        unit.write(f"# of {name}\n")
    (folder / "bin").mkdir()
    (folder / "bin/smpc").write_text(STAND_IN.replace("@NAME@", name))
    (folder / "bin/smpc").chmod(0o755)


class Pc:
    def __init__(self, folder):
        self.folder, self.layout = folder, Layout(folder / "a $root's")

    def bundle(self, name):
        if not (folder := self.folder / name).exists():
            (folder / "wheels").mkdir(parents=True)
            (folder / "wheels/pip-1-py3-none-any.whl").write_text("a wheel")
            bundle.seal(folder, bundle.Manifest(version=1, release=name, platform=bundle.THIS_PLATFORM))
        return folder

    def run(self, *arguments):
        done = CliRunner().invoke(
            app, [*map(str, arguments), f"--root={self.layout.root}", "--json"], catch_exceptions=False
        )
        result = json.loads(done.stdout)
        assert done.exit_code == (0 if result["ok"] else 1)
        return result

    def install(self, name, *flags):
        return self.run("install", "--bundle", self.bundle(name), *flags)

    def configure(self, text=CONFIG):
        self.layout.config.parent.mkdir(parents=True, exist_ok=True)
        self.layout.config.write_text(text)
        self.layout.config.with_name("route.csv").touch()

    @property
    def running(self):
        return subprocess.check_output([self.layout.command], text=True).strip()

    def files(self):
        paths = (path for path in self.layout.root.rglob("*") if path.is_symlink() or path.is_file())
        return {str(path): path.readlink() if path.is_symlink() else path.read_bytes() for path in paths}


@pytest.fixture
def pc(tmp_path, monkeypatch):
    monkeypatch.setattr(releases, "build_environment", build_stand_in)
    monkeypatch.setattr(releases, "python_home", lambda *_: Path("/usr"))
    monkeypatch.setattr(durable.os, "fsync", lambda _: None)
    return Pc(tmp_path)


@pytest.fixture
def installed(pc):
    pc.configure()
    assert pc.install("one")["ok"]
    return pc


def test_a_first_install_lays_everything_out_and_a_second_changes_nothing(pc):
    assert len(pc.install("one", "--dry-run")["steps"]) == 11
    assert not pc.layout.root.exists()
    assert "put route.csv" in " ".join(pc.install("one", "--serial", "0403:6001:A50285BI", "--realtime")["notes"])
    layout, before = pc.layout, pc.files()
    assert (pc.running, layout.enabled.resolve(), layout.logs.is_dir()) == ("one", layout.unit, True)
    assert "shadow: true" in layout.config.read_text()
    assert 'ATTRS{serial}=="A50285BI", SYMLINK+="smpc-oxts"' in layout.serial_rule.read_text()
    assert "LimitRTPRIO" in layout.realtime.read_text()
    assert not list(layout.units.glob("*.device.wants"))  # no bit rate is guessed
    assert pc.install("one")["ok"]
    assert pc.files() == before


@pytest.mark.skipif(not shutil.which("systemd-sysusers"), reason="no systemd-sysusers")
def test_a_first_install_asks_for_the_emergency_limit_and_an_upgrade_does_not(pc):
    assert "emergency_decel_mps2" in " ".join(pc.install("one")["notes"])
    pc.configure()
    assert "emergency_decel_mps2" not in " ".join(pc.install("two")["notes"])
    assert pc.layout.config.read_text() == CONFIG


def test_the_user_is_made_under_the_root_or_its_absence_is_noted(pc):
    notes, passwd = " ".join(pc.install("one")["notes"]), pc.layout.root / "etc/passwd"
    assert ("was not made" in notes) != (passwd.exists() and "smpc:x:" in passwd.read_text())


@needs_systemd_analyze
def test_the_units_verify_and_the_service_is_confined(installed):
    installed.install("one", "--realtime")
    root = installed.layout.root
    (root / "usr/sbin").mkdir()
    shutil.copy(shutil.which("true"), root / "usr/sbin/ip")

    def analyze(*arguments):
        command = ["systemd-analyze", f"--root={root}", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        return done.returncode, done.stderr

    verify = ("verify", "--recursive-errors=no", "smpc.service", "smpc-can@can0.service")
    assert analyze(*verify) == (0, "")
    assert analyze("security", "--offline=true", "--threshold=25", "smpc.service") == (0, "")
    installed.layout.realtime.write_text("[Service]\nWatchdogSecs=1\n")
    assert analyze(*verify)[0] == 1


def test_upgrade_and_roll_back_keep_the_configuration_and_two_releases(installed):
    with pytest.raises(InputError, match="no earlier release"):
        installed.run("rollback")
    for name in ("two", "three", "three"):
        installed.install(name)
    assert sorted(path.name for path in installed.layout.releases.iterdir()) == ["three", "two"]
    assert (installed.run("rollback")["release"], installed.running) == ("two", "two")
    assert installed.layout.unit.read_text().endswith("# of two\n")
    assert (installed.run("rollback")["release"], installed.layout.config.read_text()) == ("three", CONFIG)


class PowerCut(BaseException):
    pass


@pytest.mark.parametrize("command", ["upgrade", "rollback"])
def test_a_cut_before_any_rename_leaves_a_release_that_starts_and_the_same_command_finishes(
    installed, monkeypatch, command
):
    installed.install("two")
    pristine = shutil.copytree(installed.layout.root, installed.folder / "pristine", symlinks=True)
    new, move, outcomes = "three" if command == "upgrade" else "one", durable.move, set()
    act = (lambda: installed.install(new)) if command == "upgrade" else (lambda: installed.run("rollback"))
    for allowed in count():
        moves = count()

        def cut(source, target, allowed=allowed, moves=moves):
            if next(moves) >= allowed:  # the cleaning-up gets no further either
                raise PowerCut
            move(source, target)

        shutil.rmtree(installed.layout.root)
        shutil.copytree(pristine, installed.layout.root, symlinks=True)
        with monkeypatch.context() as patch:
            patch.setattr(durable, "move", cut)
            try:
                act()
                break
            except PowerCut:
                outcomes.add(installed.running)
        if installed.running != new or command == "upgrade":
            act()
        assert (installed.running, installed.run("rollback")["release"]) == (new, "two")
    assert outcomes == {"two", new}


def test_a_release_that_fails_its_checks_is_never_switched_to(installed):
    assert "no module named osqp" in installed.install("broken")["error"]
    assert [path.name for path in installed.layout.releases.iterdir()] == ["one"]
    installed.configure(CONFIG + "# refused by two\n")
    with pytest.raises(InputError, match=r"smpc.yaml:2: unknown key. Release two was not switched to"):
        installed.install("two")
    installed.install("three")
    installed.configure(CONFIG + "# refused by one\n")
    with pytest.raises(InputError, match="Release one was not switched to"):
        installed.run("rollback")
    assert installed.running == "three"


def test_a_damaged_release_is_built_again(installed):
    installed.install("two")
    (installed.layout.current / "bin/smpc").unlink()
    installed.install("two")
    assert (installed.running, installed.run("rollback")["release"]) == ("two", "one")


@contextmanager
def service(path, answer):
    def serve():
        for call in server.read(time.monotonic()):
            server.reply(call, {"ok": True, "shadow": False, "state": "disengaged"} | answer(call.command))

    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(ControlServer(path)) as server, repeated(serve):
        yield


@pytest.mark.parametrize("state", ["engaged", "fallback", "stopped"])
def test_nothing_is_changed_while_the_controller_has_the_car(installed, state):
    installed.install("two")
    before = installed.files()
    with service(installed.layout.socket, lambda _: {"state": state}):
        for result in (installed.install("three"), installed.run("rollback"), installed.run("uninstall")):
            assert f"not disengaged (state: {state})" in result["error"]
    assert installed.files() == before


def test_an_engagement_during_the_build_stops_the_switch_and_shadow_does_not(installed):
    installed.configure("version: 1\nroute: route.csv\nnav: {port: x}\ncontrol_socket: s\n")
    socket = installed.layout.config.with_name("s")
    with service(socket, lambda command: {"ok": command != LOCK_OUT}):
        assert (installed.install("two")["ok"], installed.running) == (False, "one")
    with service(socket, lambda _: {"state": "engaged", "shadow": True}):
        assert (installed.install("two")["ok"], installed.running) == (True, "two")


def test_a_service_that_does_not_answer_may_be_driving(installed, monkeypatch):
    monkeypatch.setattr("smpc.controller.service.control_socket._CALL_LIFE_S", 0.01)
    installed.layout.socket.parent.mkdir(parents=True)
    with closing(ControlServer(installed.layout.socket)):
        assert "cannot tell whether" in installed.install("two")["error"]


def test_can_links_follow_the_configuration(installed):
    units = installed.layout.units
    assert "BITRATE=250000" in (units / "smpc-can@can0.service.d/bitrate.conf").read_text()
    installed.configure('# links: "can-b": 500000\n')
    installed.install("one")
    assert {str(path.relative_to(units)) for path in units.rglob("*can*")} == {
        "smpc-can@.service",
        r"smpc-can@can\x2db.service.d",
        r"sys-subsystem-net-devices-can\x2db.device.wants",
        r"sys-subsystem-net-devices-can\x2db.device.wants/smpc-can@can\x2db.service",
    }
    installed.configure('# links: "../x y": 500000\n')
    with pytest.raises(InputError, match="no name of a network link"):
        installed.install("one")


def test_edits_survive_an_upgrade_and_uninstall_keeps_logs_and_configuration(installed):
    layout = installed.layout
    installed.install("one", "--realtime")
    for path in (layout.unit, layout.realtime):
        path.write_text(path.read_text() + "# mine\n")
    layout.enabled.unlink()
    (layout.logs / "a.mcap").write_text("a drive")
    assert "kept as smpc.service.edited-1" in " ".join(installed.install("two")["notes"])
    assert (layout.realtime.read_text()[-7:], layout.enabled.is_symlink()) == ("# mine\n", False)
    for _ in range(2):
        assert installed.run("uninstall")["ok"]
    left = {Path(path).name for path in installed.files() if Path(path).parent != layout.root / "etc"}
    assert left == {"smpc.yaml", "route.csv", "a.mcap", "smpc.service.edited-1", "realtime.conf.edited-1"}
    assert not layout.home.exists()


def test_another_program_of_our_name_stays(pc):
    pc.layout.command.parent.mkdir(parents=True)
    pc.layout.command.write_text("theirs")
    assert "is another program" in " ".join(pc.install("one")["notes"])
    pc.run("uninstall")
    assert pc.layout.command.read_text() == "theirs"


def test_one_installer_at_a_time(pc):
    pc.layout.root.mkdir()
    with sole_installer(pc.layout):
        assert "another installer" in pc.install("one")["error"]


@pytest.mark.parametrize("name", ["wheels/pip-1-py3-none-any.whl", "requirements.txt", "bundle.yaml"])
def test_a_damaged_bundle_is_refused_by_the_installer_and_by_its_own_script(pc, name):
    with (pc.bundle("one") / name).open("a") as file:
        file.write("#")
    with pytest.raises(InputError, match=f"{name}: missing or damaged"):
        pc.install("one")
    script = ["sh", pc.bundle("one") / "install.sh", "--root", pc.layout.root]
    done = subprocess.run(script, capture_output=True, text=True, check=False)
    assert (done.returncode, "is damaged" in done.stderr) == (2, True)


def test_an_interpreter_that_does_not_fit_is_named():
    with pytest.raises(InputError, match=r"the wheels need Python 2.7 on vax, not this \(Python 3"):
        releases.python_home(Path(shutil.which("python3")), "Python 2.7 on vax")


def test_the_running_package_becomes_the_same_wheel_each_time():
    name, content = own_wheel()
    assert (name, content) == (f"smpc-{smpc.__version__}-py3-none-any.whl", own_wheel()[1])
    names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    assert {"smpc/deploy/files/smpc.service", "smpc/config/dbc/smpc_mabx.dbc"} <= set(names)
    assert not [name for name in names if name.endswith(".pyc")]


@pytest.mark.parametrize(
    ("serial", "ports", "match"),
    [
        ("A50285BI", " 1", 'ATTRS{idVendor}=="0403", ATTRS{idProduct}=="6001", ATTRS{serial}=="A50285BI"'),
        ("A50285BI", " 4", 'KERNELS=="1-2:1.0"'),
        ("", " 1", 'KERNELS=="1-2:1.0"'),
        ('x", RUN+="y', " 1", 'KERNELS=="1-2:1.0"'),
    ],
)
def test_an_adapter_is_known_by_its_serial_number_or_else_by_its_socket(tmp_path, serial, ports, match):
    (port := tmp_path / "devices/usb1/1-2/1-2:1.0/ttyUSB7").mkdir(parents=True)
    for name, value in {"idVendor": "0403", "idProduct": "6001", "serial": serial, "bNumInterfaces": ports}.items():
        (port.parents[1] / name).write_text(value + "\n")
    (tmp_path / "class/tty/ttyUSB7").mkdir(parents=True)
    (tmp_path / "class/tty/ttyUSB7/device").symlink_to(port)
    assert adapter_match("/dev/ttyUSB7", tmp_path) == match
    with pytest.raises(InputError, match="no such serial port"):
        adapter_match("/dev/ttyUSB8", tmp_path)
