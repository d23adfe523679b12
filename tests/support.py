import csv
import io
import json
import re

import numpy as np
from command import smpc

from smpc.controller.files.yaml_file import build_model
from smpc.controller.road.curve import Curve
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.route import Route
from smpc.controller.settings import Settings
from smpc.firmware_bridge.messages import Track
from smpc.hil_tests.faults.campaign import case_rig
from smpc.hil_tests.faults.catalogue import find_case
from smpc.hil_tests.lockstep import run_lockstep
from smpc.hil_tests.realtime.run import run_realtime
from smpc.hil_tests.rig.bench_file import BenchConfig

PROGRESS = re.compile(r".*: \d+%(, about .* left)?")  # a slow computer shows it before short work too


def smpc_json(*arguments):
    done = smpc(*arguments, "--json")
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)


def assert_refused(done, *words):
    assert done.returncode == 2, done.stdout + done.stderr
    assert done.stdout == ""
    said = [line for line in done.stderr.strip().splitlines() if not PROGRESS.fullmatch(line)]
    assert len(said) == 1, done.stderr
    for word in words:
        assert word in done.stderr


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def settings_with(*overrides):
    return build_model(Settings, {}, overrides)


def straight_route(length_m=400.0, **values):
    x_m = np.arange(0.0, length_m + 0.1, 0.5)
    columns = {name: np.full(len(x_m), float(value)) for name, value in values.items()}
    return Route(LocalFrame(45.0, 5.0), Curve(np.column_stack([x_m, 0 * x_m])), columns)


def circle(radius_m, arc_rad=3.0):
    angles = np.arange(0.0, arc_rad, 0.25 / radius_m)
    return Curve(radius_m * np.column_stack([np.sin(angles), 1 - np.cos(angles)]))


def car(name, x_m, y_m=0.0, speed_mps=8.0, yaw_rad=0.0):
    return Track(name, x_m, y_m, yaw_rad, speed_mps, 4.5, 1.8)


def rig_of(scenario, *overrides, seed=0, fault=None):
    return case_rig(str(scenario), find_case(fault), BenchConfig(version=1), seed, overrides)


def drive(scenario, *overrides, seed=0, fault=None):
    return run_lockstep(rig_of(scenario, *overrides, seed=seed, fault=fault))


def passed(outcome):
    summary = outcome.summary()
    assert summary["passed"], summary["failures"]
    assert summary["final_state"] == "engaged"
    return summary


def on_the_bench(scenario, fault=None, *overrides, folder=None):
    """In real time. Only a stall of the whole computer that the MABX would not sit out is a reason to drive again."""
    for _ in range(3):
        outcome = run_realtime(rig_of(scenario, *overrides, fault=fault), folder)
        if (outcome.stall_ms or 0) < 80 or outcome.summary()["passed"]:
            break
    return outcome
