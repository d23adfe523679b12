"""The programs of a release's manual and examples still run, and the names that they import still fit."""

import runpy
import subprocess
import sys

import pytest
from released.python_names import describe, policy_values
from released.samples import RELEASES, cases, expected, losses, narrowings

from smpc.tools.logs.reader import open_log

every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


@pytest.mark.parametrize(("release", "name"), cases("python"))
def test_a_name_keeps_its_parameters_and_fields(release, name):
    released, today = expected(release, "python")[name], describe(name)
    assert narrowings(released.pop("parameters", {}), today.get("parameters", {})) == []
    assert losses(released, today) == []


@every_release
def test_the_manuals_program_gets_a_whole_policy(release):
    policy = runpy.run_path(str(release / "programs/of_the_manual.py"))["policy"]
    assert (policy.feasible, policy.vehicles) == (True, ("van",))
    assert losses(expected(release, "policy"), policy_values(policy)) == []


@every_release
def test_the_examples_run(release, tmp_path):
    command = [sys.executable, release / "programs/compare_predictors.py", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    own, outside = done.stdout.splitlines()
    assert own.startswith("own")
    assert "'cut-right': 0.3" in outside  # so the outside predictor was heard
    assert open_log(tmp_path).segments
