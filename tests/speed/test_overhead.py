"""The bench's own cost: its benchmark, and what keeps it low. No time is asserted."""

import gc
import shutil
import subprocess
import sys
import weakref
from pathlib import Path

import pytest

import smpc
from smpc import config
from smpc.controller.files.text import InputError
from smpc.hil_tests.faults.campaign import case_rig
from smpc.hil_tests.faults.catalogue import find_case
from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.rig.bench_file import BenchConfig
from smpc.hil_tests.world.by_name import open_world
from smpc.tools.benchmarks.overhead import bench_overhead


@pytest.fixture
def short_drive(tmp_path):
    path = tmp_path / "short.yaml"
    path.write_text("version: 1\nduration_s: 0.5\nroad: {shape: {pieces: [{straight_m: 200}]}}\nego: {speed_mps: 5}\n")
    return str(path)


def test_a_checkout_that_drives_differently_is_timed_and_fails(tmp_path, short_drive):
    other = shutil.copytree(Path(smpc.__file__).parent, tmp_path / "other/smpc")
    plant = other / "hil_tests/world/plant.py"
    plant.write_text(plant.read_text().replace("0.1 + 3e-4", "0.2 + 3e-4"))
    shares = []
    result = bench_overhead([short_drive], other.parent, 1, shares.append)
    (row,) = result["rows"]
    assert (result["passed"], row["same_commands"], shares) == (False, False, [1.0])
    assert set(row["ratios"]) == {"cold_own", "cold_total", "warm_own", "warm_total"}
    for seconds in (row["this"], row["against"]):
        assert 0 < seconds["cold_own_s"] < seconds["cold_total_s"]
        assert 0 < seconds["warm_own_s"] < seconds["warm_total_s"]


def test_alone_it_passes_since_a_warm_drive_gives_the_commands_of_a_cold_one(short_drive):
    result = bench_overhead([short_drive], None, 1, lambda _: None)
    assert result["passed"]
    assert result["rows"][0]["against"] is result["rows"][0]["ratios"] is None


def test_a_folder_that_is_no_checkout_and_an_unknown_scenario_are_refused(tmp_path):
    with pytest.raises(InputError, match="no checkout of smpc"):
        bench_overhead(["left-turn"], tmp_path, 1, lambda _: None)
    with pytest.raises(InputError, match="no such scenario"):
        bench_overhead(["left-tern"], None, 1, lambda _: None)


def test_sim_runs_none_of_the_slow_imports_that_it_does_not_need(short_drive):
    command = [sys.executable, "-X", "importtime", "-m", "smpc", "sim", short_drive, "--json"]
    lines = subprocess.run(command, capture_output=True, text=True, check=False).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "vehiclemodels.utils.steering_constraints" in imported
    slow = {"scipy.optimize", "scipy.ndimage", "scipy.constants", "omegaconf", "can.io", "numpy.f2py.rules"}
    assert not imported & slow


def test_finished_drives_are_collected():
    def drive():
        rig = case_rig("fault-course", find_case("position-jump"), BenchConfig(version=1), 0, ["duration_s=0.1"])
        rig.cycle = rig
        run_lockstep(rig)
        return weakref.ref(rig)

    _, later = drive(), drive()
    gc.collect()
    assert later() is None


def test_a_refused_scenario_leaves_collection_on():
    with pytest.raises(InputError):
        open_world(str(config.MABX_DBC), 0)
    assert gc.isenabled()
