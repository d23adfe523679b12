"""The service's side of systemd's protocols, against real Unix sockets."""

import io
import os
import signal
import socket
import struct
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import pytest
import yaml
from deploy_support import Supervisor, parked_rig, running_bench, wait_until
from support import straight_route
from typer.testing import CliRunner

from smpc.controller.files.text import InputError
from smpc.controller.road.route_file import save_route
from smpc.controller.service.control_socket import LOCK_OUT, ControlClient
from smpc.controller.service.event_log import EventLog
from smpc.controller.service.journal import Journal, goes_to_journal
from smpc.controller.service.notify import Notifier
from smpc.hil_tests.realtime.harness import Harness
from smpc.tools.cli import app

# Python runs a signal's handler in the main thread, so this holds the loop and nothing else.
HANGS_ON_SIGUSR1 = """
import os, signal
signal.signal(signal.SIGUSR1, lambda *_: (os.write(1, b"x"), os.read(0, 1)))
from smpc.tools.cli import main
main()
"""


@pytest.fixture
def supervisor(tmp_path):
    with closing(Supervisor(tmp_path / "n")) as supervisor:
        yield supervisor


@pytest.mark.parametrize("abstract", [False, True])
def test_news_is_sent_once_and_a_ping_each_time(tmp_path, abstract):
    address = f"@smpc-test-{os.getpid()}" if abstract else tmp_path / "n"
    with closing(Supervisor(address)) as supervisor, closing(Notifier(supervisor.environment)) as notifier:
        for status, stopping in (("idle", False), ("idle", False), ("braking", True)):
            notifier.alive(status, stopping=stopping)
        notifier.failed("a name\nREADY=1")
        assert supervisor.drain() == [
            {"READY": "1", "STATUS": "idle", "WATCHDOG": "1"},
            {"WATCHDOG": "1"},
            {"STATUS": "braking", "STOPPING": "1", "WATCHDOG": "1"},
            {"STATUS": "a name READY=1"},
        ]


def test_a_full_socket_blocks_nothing_and_loses_no_news(supervisor):
    with closing(Notifier(supervisor.environment)) as notifier:
        for _ in range(2000):
            notifier.alive("idle", stopping=False)
        notifier.alive("engaged", stopping=False)
        assert len(supervisor.drain()) < 2000
        notifier.alive("engaged", stopping=False)
        assert supervisor.next()["STATUS"] == "engaged"


def test_another_process_s_watchdog_is_not_fed(supervisor):
    with closing(Notifier(supervisor.environment | {"WATCHDOG_PID": "1"})) as notifier:
        notifier.alive("idle", stopping=False)
    assert supervisor.drain() == [{"READY": "1", "STATUS": "idle"}]


def test_under_systemd_only_a_missing_device_is_worth_another_try(supervisor, tmp_path, monkeypatch):
    monkeypatch.setattr("smpc.controller.service.main.faulthandler.enable", lambda **_: None)
    save_route(straight_route(60), tmp_path / "route.csv")
    (path := tmp_path / "a.yaml").write_text("version: 1\nshadow: true\nroute: route.csv\nnav: {port: absent}\n")
    command = ["run", "--config", str(path)]
    device = CliRunner().invoke(app, command, env=supervisor.environment)
    assert (device.exit_code, type(device.exception)) == (1, SystemExit)
    typo = CliRunner().invoke(app, [*command, "--set", "nav.prot=x"], env=supervisor.environment)
    assert isinstance(typo.exception, InputError)  # which `main` turns into status 2
    first, second = supervisor.drain()
    assert (list(first), list(second)) == (["STATUS"], ["STATUS"])
    assert "serial port absent" in first["STATUS"]
    assert "Did you mean 'port'" in second["STATUS"]


@pytest.mark.realtime
def test_the_loop_itself_says_ready_feeds_the_watchdog_and_says_stopping(supervisor, tmp_path):
    with ExitStack() as cleanup:
        harness = Harness((rig := parked_rig()).bench, cleanup)
        save_route(rig.world.route, tmp_path / "route.csv")
        config = {"version": 1, "route": "route.csv", **harness.service_links()}
        (path := tmp_path / "a.yaml").write_text(yaml.safe_dump(config))
        service = cleanup.enter_context(
            subprocess.Popen(
                [sys.executable, "-c", HANGS_ON_SIGUSR1, "run", "--config", path, "--cpu", "4095"],
                env=os.environ | supervisor.environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=cleanup.enter_context((tmp_path / "events").open("w")),
                bufsize=0,
            )
        )
        cleanup.callback(service.kill)
        control = cleanup.enter_context(closing(ControlClient(harness.scratch / "control.sock")))

        first = supervisor.next()
        assert (first["READY"], first["WATCHDOG"]) == ("1", "1")
        assert first["STATUS"].startswith("disengaged; faults: nav-lost")
        assert "Choose one of the processors" in control.ask("status")["real_time"]["refused"]["pinning"]

        service.send_signal(signal.SIGUSR1)
        assert service.stdout.read(1) == b"x"
        supervisor.drain()
        assert supervisor.next(within_s=0.6) is None
        service.stdin.write(b"x")
        assert supervisor.next()["WATCHDOG"] == "1"

        with running_bench(rig, harness):
            wait_until(lambda: control.ask("engage")["ok"])
            assert not control.ask(LOCK_OUT)["ok"]
            assert control.ask("disengage")["ok"]
            assert control.ask(LOCK_OUT)["ok"]
            assert "The installer is changing the service" in control.ask("engage")["reasons"][0]
            time.sleep(0.2)
            assert control.ask("status")["state"] == "disengaged"

        supervisor.drain()
        service.terminate()
        assert service.wait(30) == 0
        assert any("STOPPING" in message for message in supervisor.drain())
    assert '"event": "real time refused", "level": "warning"' in (tmp_path / "events").read_text()


def journal_fields(data):
    fields = {}
    while data:
        name, _, data = data.partition(b"\n")
        (length,) = struct.unpack_from("<Q", data)
        fields[name.decode()], data = data[8 : 8 + length].decode(), data[9 + length :]
    return fields


def test_events_reach_the_journal_as_fields_and_text_forges_none(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as journal:
        journal.bind(str(tmp_path / "j"))
        with closing(EventLog(stream := io.StringIO(), Journal(tmp_path / "j"))) as log:
            log.add("warning", "mark", t=1.5, text="a\nPRIORITY=0")
        assert journal_fields(journal.recv(4096, socket.MSG_DONTWAIT)) == {
            "MESSAGE": r'mark text="a\nPRIORITY=0"',
            "PRIORITY": "4",
            "SYSLOG_IDENTIFIER": "smpc",
            "SMPC_EVENT": "mark",
            "SMPC_T": "1.5",
            "SMPC_TEXT": "a\nPRIORITY=0",
        }
    assert stream.getvalue() == ""


def test_without_the_journal_events_go_to_the_stream(tmp_path):
    with (tmp_path / "events").open("w") as stream:
        facts = os.fstat(stream.fileno())
        assert goes_to_journal(stream, {"JOURNAL_STREAM": f"{facts.st_dev}:{facts.st_ino}"})
        assert not goes_to_journal(stream, {"JOURNAL_STREAM": "8:1"})
        with closing(EventLog(stream, Journal(tmp_path / "absent"))) as log:
            log.add("info", "ready")
    assert '"event": "ready"' in (tmp_path / "events").read_text()
