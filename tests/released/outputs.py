"""Runs one invocation in a copy of a release's folder, and notes the form of what it prints and writes."""

import csv
import io
import json
import re
import shlex
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path

from command import smpc
from released.samples import losses
from released.shapes import shape_losses, shape_of

_NCOM_BYTES = 72
_READY_WITHIN_S = 60


def observe(invocation, release, scratch):
    """Its `lines` are run in turn. Files count if they are written under `out`."""
    folder = shutil.copytree(release, scratch / "release")
    (folder / "out").mkdir()
    port, printed = free_port(), {}
    with chdir(folder), ExitStack() as helpers:
        if invocation.get("needs") in ("fixes", "service"):
            helpers.enter_context(_fixes_sent_to(port))
        if invocation.get("needs") == "service":
            helpers.enter_context(shadow_service(port))
        for line in invocation["lines"]:
            words = shlex.split(line.replace("PORT", str(port)))
            done = smpc(*words)
            # 1 is a drive or a measurement that missed its aim, as one of half a second does.
            assert done.returncode in (0, 1), done.stderr
            assert "Traceback" not in done.stderr, done.stderr
            printed[line] = {"json": shape_of(json.loads(done.stdout))} if "--json" in words else _table(done.stdout)
    return {"printed": printed, "files": _files(folder / "out")}


def output_losses(released, today):
    found = losses(released["files"], today["files"], "out")
    for line, old in released["printed"].items():
        new = today["printed"][line]
        own = shape_losses(old["json"], new["json"], released["may_be_empty"]) if "json" in old else losses(old, new)
        found += [f"smpc {line}: {loss}" for loss in own]
    return found


def _table(text):
    """Of a command that decodes, so the values must stay too."""
    rows = list(csv.DictReader(io.StringIO(text)))
    return {"rows": len(rows), "first": rows[0], "last": rows[-1]}


def _files(folder):
    files = {}
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        name = re.sub(r"smpc-\d{8}T\d{9}Z-[0-9a-f]{4}-", "smpc-UTC-ID-", str(path.relative_to(folder)))
        files[name] = {}
        if path.suffix == ".csv":
            files[name] = {"columns": dict.fromkeys(path.read_text().partition("\n")[0].split(","), True)}
    return files


def free_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def _fixes_sent_to(port):
    """The stored drive, over and over, as an RT3000 sends it over Ethernet."""
    recording, stop = Path("written/recordings/drive.ncom").read_bytes(), threading.Event()

    def send():
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
            start = 0
            while not stop.wait(0.01):
                link.sendto(recording[start : start + _NCOM_BYTES], ("127.0.0.1", port))
                start = (start + _NCOM_BYTES) % len(recording)

    (thread := threading.Thread(target=send)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def shadow_service(port):
    """From within a copy of a release's folder. It has ticked by the time that this yields."""
    command = ["run", "--config", "given/configurations/loopback.yaml", "--set", f"nav.udp.port={port}"]
    events = Path("service.log")
    with events.open("w") as log, subprocess.Popen([sys.executable, "-m", "smpc", *command], stderr=log) as service:
        try:
            deadline_s = time.monotonic() + _READY_WITHIN_S
            while not _has_ticked():
                assert service.poll() is None, events.read_text()
                assert time.monotonic() < deadline_s, "the service did not start"
                time.sleep(0.2)
            yield
        finally:
            service.terminate()


def _has_ticked():
    done = smpc("status", "--socket", "control.sock", "--json")
    return done.returncode == 0 and json.loads(done.stdout)["tick"] is not None
