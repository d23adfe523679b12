"""A script that calls a release's commands and reads their output still works."""

import os
import shutil
from contextlib import chdir, closing
from pathlib import Path

import pytest
from released.command_line import command_line
from released.outputs import free_port, observe, output_losses, shadow_service
from released.samples import RELEASES, expected, narrowings
from released.shapes import shape_losses, shape_of

from smpc.controller.service.control_socket import ControlClient

every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
RUNS_SLOW_ONES = os.environ.get("CI") or os.environ.get("SMPC_TEST_SLOW")
INVOCATIONS = [
    pytest.param(release, found, id=f"{release.name}-{name}", marks=[pytest.mark.realtime] * found["realtime"])
    for release in RELEASES
    for name, found in expected(release, "outputs").items()
]


@every_release
def test_each_command_and_flag_accepts_all_that_it_did(release):
    assert narrowings(expected(release, "command-line"), command_line()) == []


@pytest.mark.parametrize(("release", "released"), INVOCATIONS)
def test_a_command_prints_and_writes_all_that_it_did(release, released, tmp_path):
    if released.get("slow") and not RUNS_SLOW_ONES:
        pytest.skip("slow: set SMPC_TEST_SLOW=1 to run it")
    # A drive that a stall of the computer spoils has fewer figures. A key that was removed is missing every time.
    for attempt in range(3 if released["realtime"] else 1):
        found = output_losses(released, observe(released, release, tmp_path / str(attempt)))
        if not found:
            break
    assert found == []


@pytest.mark.realtime
@every_release
def test_the_service_answers_the_calls_that_have_no_command(release, tmp_path):
    """An older installer and an older bench make them."""
    status = expected(release, "outputs")["the service"]["printed"]["status --socket control.sock --json"]["json"]
    with (
        chdir(shutil.copytree(release, tmp_path / "release")),
        shadow_service(free_port()),
        closing(ControlClient(Path("control.sock"))) as client,
    ):
        for command in ("lock-out", "inject"):
            answer = client.ask(command, expected(release, "control")[command]["text"])
            assert (answer["ok"], shape_losses(status, shape_of(answer))) == (True, [])
