"""Work for the runner's tests, which its processes import by name, and campaigns that run beside a test."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from smpc.controller.extras import import_extra
from smpc.controller.files.text import InputError


def square(number, tally=None):
    """`tally` names a file that gets a line for each run."""
    if tally:
        with Path(tally).open("a") as file:
            file.write(f"{number}\n")
    return {"square": number**2, "pair": (number, number)}


def raises():
    return 1 / 0


def hangs_without_the_lock():
    ctypes.PyDLL(None).sleep(600)


def crashes():
    ctypes.string_at(0)


def is_killed_once(marker):
    if not Path(marker).exists():
        Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return "survived"


def lacks_an_extra():
    import_extra("no_such_simulator", "highway")


def shouts(path, out):
    if not (text := path.read_text()):
        raise InputError(f"{path}: it is empty. Write something.")
    (out / "loud.txt").write_text(text.upper())
    return str(path)


def wait_until(condition, within_s=120):
    deadline_s = time.monotonic() + within_s
    while not condition():
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.02)


@contextmanager
def started(module, *words, **options):
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    with subprocess.Popen([sys.executable, "-m", module, *map(str, words)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def stored_runs(out):
    return sorted(out.glob("runs/*/[!.]*.json"))


def untimed_rows(text):
    rows = json.loads(text)["rows"]
    for row in rows:
        del row["solve_ms"], row["ci95"]["solve_ms"]
    return rows
