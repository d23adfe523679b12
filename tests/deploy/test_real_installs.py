"""Real environments, outside the checkout. They need a package index, and take minutes."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from deploy_support import Supervisor, derived_bundle, opt_in
from support import assert_refused, straight_route

from smpc.controller.road.route_file import save_route
from smpc.deploy.layout import Layout
from smpc.hil_tests.realtime.wires import Pty

pytestmark = [pytest.mark.realtime, opt_in("SMPC_TEST_INSTALL")]

CHECKOUT = Path(__file__).parents[2]
CLEAN = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
NO_INDEX = CLEAN | {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "", "PIP_CONFIG_FILE": os.devnull}


def run(folder, *command, environment=CLEAN):
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)


def succeed(folder, *command, environment=CLEAN):
    done = run(folder, *command, environment=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_starts(command, config):
    with closing(Supervisor(f"@smpc-test-{os.getpid()}")) as supervisor, closing(Pty()) as nav:
        arguments = [command, "run", "--config", config, "--set", f"nav.port={nav.path}"]
        with subprocess.Popen(arguments, env=CLEAN | supervisor.environment, stderr=subprocess.DEVNULL) as service:
            first = supervisor.next(60)
            service.terminate()
    assert ("READY" in first, service.returncode) == (True, 0), first


def write_config(path):
    save_route(straight_route(60), path.with_name("route.csv"))
    path.write_text("version: 1\nshadow: true\nroute: route.csv\nnav: {port: x}\ncontrol_socket: s\n")
    return path


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_last_commit_runs_from_a_clean_environment(tmp_path, origin):
    pip = (sys.executable, "-m", "pip", "--quiet")
    url = "git+" + CHECKOUT.as_uri().replace("file://", "file://localhost")  # older pips want a host
    if origin == "wheel":
        succeed(tmp_path, *pip, "wheel", "--no-deps", url)
        url = next(tmp_path.glob("smpc-*.whl")).as_uri()
    succeed(tmp_path, sys.executable, "-m", "venv", "--without-pip", "env")
    install = (*pip, "--python", "env/bin/python", "install", "--no-compile", "-c", CHECKOUT / "constraints.txt")
    smpc = tmp_path / "env/bin/smpc"

    succeed(tmp_path, *install, f"smpc @ {url}")
    assert_starts(smpc, write_config(tmp_path / "a.yaml"))
    for command in ("sim", "hil"):
        assert_refused(run(tmp_path, smpc, command, "lane-change"), "[bench]")
    shipped = next(tmp_path.glob("env/lib/*/site-packages/smpc"))
    for path in (*CHECKOUT.glob("smpc/deploy/files/*"), *CHECKOUT.glob("smpc/config/[a-z]*/*")):
        assert (shipped / path.relative_to(CHECKOUT / "smpc")).is_file()

    succeed(tmp_path, *install, f"smpc[bench] @ {url}")
    for command in ("sim", "hil"):
        result = json.loads(run(tmp_path, smpc, command, "lane-change", "--json").stdout)
        assert (result["goal_reached"], result["collision"]) == (True, False), result


def test_offline_install_upgrade_killed_at_each_step_and_roll_back(tmp_path_factory, real_bundle):
    folder = tmp_path_factory.mktemp("pc")
    layout = Layout(folder / "root")
    root, config = ("--root", layout.root, "--json"), write_config(layout.config)
    first = json.loads(succeed(folder, "sh", real_bundle / "install.sh", *root, environment=NO_INDEX))["release"]
    assert_starts(layout.command, config)
    assert json.loads(succeed(folder, layout.command, "install", *root, environment=NO_INDEX))["release"] == first

    newer = derived_bundle(real_bundle, folder / "newer", "0.1.0-newer", {"smpc/__init__.py": "# newer\n"})
    upgrade = (layout.command, "install", "--bundle", newer, *root)
    steps = json.loads(succeed(folder, *upgrade, "--dry-run"))["steps"]
    for number in range(1, len(steps) + 1):
        streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with subprocess.Popen(upgrade, env=NO_INDEX, text=True, start_new_session=True, **streams) as installer:
            assert any(line.startswith(f"[{number}/") for line in installer.stderr)
            time.sleep(4.0 if number == 1 else 0.0)  # into the midst of pip's work
            os.killpg(installer.pid, signal.SIGKILL)
        assert_starts(layout.command, config)

    succeed(folder, *upgrade, environment=NO_INDEX)
    assert {path.name for path in layout.releases.iterdir()} == {first, "0.1.0-newer"}
    assert layout.current.resolve().name == "0.1.0-newer"
    assert json.loads(succeed(folder, layout.command, "rollback", *root))["release"] == first
    moved = Layout(shutil.move(layout.root, folder / "moved"))  # as when the root is another computer's disk
    assert_starts(moved.command, moved.config)
    succeed(folder, moved.command, "uninstall", "--root", moved.root)
    assert (moved.home.exists(), moved.config.exists()) == (False, True)
