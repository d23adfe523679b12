import subprocess
import sys

import numpy as np
import pytest
from support import circle, straight_route

from smpc.controller.compiled import kernel
from smpc.controller.road.lookup import centre_at
from smpc.controller.road.route_file import save_route

PROGRAM = """
from support import rig_of, straight_route
from smpc.controller.compiled import KERNELS
from smpc.controller.inputs import Wiring
from smpc.controller.service.config import Setup, load_vehicle
from smpc.controller.settings import Settings
from smpc.controller.service.warm_up import warm_up
from smpc.hil_tests.lockstep import run_lockstep

warm_up(Setup(Settings(), straight_route(), {}, Wiring(), load_vehicle("bench")))
print(*[kernel.__name__ for kernel in KERNELS if not kernel.signatures])
for name in ("left-turn", "lane-change", "traffic-light"):
    run_lockstep(rig_of(name, "duration_s=5"))
print(*[kernel.__name__ for kernel in KERNELS if len(kernel.signatures) > 1])
"""


def test_the_warm_up_loads_every_kernel_that_a_drive_needs_and_drives_keep_to_its_types():
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd="tests", capture_output=True, text=True, check=False)
    unloaded, compiled_again = done.stdout.splitlines()
    assert unloaded == "_responses", done.stderr  # which serves the SOCP
    assert not compiled_again


BENCH_PROGRAM = """
from support import rig_of
from smpc.controller.compiled import KERNELS
from smpc.hil_tests.realtime.run import Pace

rig = rig_of("{scenario}")
Pace(rig, harness=None)
unloaded = [kernel for kernel in KERNELS if not kernel.signatures]
for _ in range(300):
    rig.step()
print([kernel.__name__ for kernel in unloaded if kernel.signatures])
"""


def test_the_real_time_bench_loads_no_kernel_once_its_clock_runs(tmp_path):
    save_route(straight_route(), route := tmp_path / "route.csv")
    for scenario in (route, "left-turn"):
        program = BENCH_PROGRAM.format(scenario=scenario)
        done = subprocess.run([sys.executable, "-c", program], cwd="tests", capture_output=True, text=True, check=False)
        assert done.stdout == "[]\n", done.stderr


@kernel
def _centre(table, s_m):
    return centre_at(table, s_m)


@pytest.mark.parametrize("s_m", [-3.0, 0.0, 17.3, 1e4])
def test_a_kernel_reads_a_curve_as_python_does(s_m):
    curve = circle(20)
    expected = [*curve.position_m(s_m), curve.heading_rad(s_m), curve.curvature_per_m(s_m)]
    np.testing.assert_allclose(_centre(curve.table, s_m), expected, atol=1e-9)


def test_a_stored_kernel_is_compiled_again_when_its_types_or_its_constants_have_changed(tmp_path):
    def result(type_name, factor):
        (tmp_path / "own.py").write_text(
            "from typing import NamedTuple\nfrom smpc.controller.compiled import kernel\n"
            f"FACTOR = {factor}\nclass {type_name}(NamedTuple):\n    value: float\n"
            f"@kernel\ndef scaled(given):\n    return FACTOR * given.value\nprint(scaled({type_name}(1.0)))"
        )
        command = [sys.executable, "-B", "-c", "import own"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout

    assert [result("Old", 2), result("New", 2), result("New", 3)] == ["2.0\n", "2.0\n", "3.0\n"]
