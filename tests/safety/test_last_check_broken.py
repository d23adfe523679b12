"""Breaks the last check on purpose, one line at a time. Its tests must notice each."""

import os
import subprocess
import sys
from pathlib import Path

MUTATIONS = [
    ("last_check", "MARGIN_M = 0.4", "MARGIN_M = -0.4"),
    ("last_check", "BRAKES_COUNTED = 0.95", "BRAKES_COUNTED = 1.1"),
    ("last_check", "accel_lag_s + ego.late_s", "accel_lag_s"),
    ("last_check", "min(ego.brakes_mps2, ", "min(99, "),
    ("last_check", "(ego.accel_mps2, lag_s)", "(0.0, lag_s)"),
    ("last_check", "TICK_S + slewing_s", "0.0"),
    ("last_check", "any(hit(driven) is None for driven in going_on)", "False"),
    ("last_check", "any(hit(driven, 0.0) is None for driven in going_on)", "False"),
    ("last_check", "threats.hits_as_seen(braking, joining=False) and ", ""),
    ("last_check", "joining=True", "joining=False"),
    ("last_check", "over_line(driven) or ", ""),
    ("last_check", "_HARDER_BY = (1 / 3, 2 / 3, 1.0)", "_HARDER_BY = (1.0,)"),
    ("last_check", "if stop and over_line(", "if False and over_line("),
    ("last_check", "_LINE_MARGIN_M = 0.1", "_LINE_MARGIN_M = 0.0"),
    ("last_check", "longer * driven.braking_m", "0.0"),
    ("sweeps", "_TURN_OFF_RADIUS_M = 20.0", "_TURN_OFF_RADIUS_M = 1e9"),
    ("threats", "_RESERVE_SPENT = 0.5", "_RESERVE_SPENT = 0.0"),
    ("threats", "passage.rest_m + margin_m", "passage.rest_m"),
    ("threats", "UNHEARD_BRAKE_MPS2 * self._leads", "0.0"),
    ("threats", "set_mps2 = settings.safety.leader_brake_mps2", "set_mps2 = 0.001"),
    ("threats", "-_HARDER * accel", "0.0"),
    ("threats", "max(time_s - estimate.seen_s, 0.0)", "0.0"),
    ("threats", "np.maximum(accel, 0.0)", "0.0"),
    ("threats", "max(speed_mps, WALKING_MPS)", "speed_mps"),
    ("threats", "self._slows = accel < 0", "self._slows = False"),
    ("threats", "if by_driving:", "if False:"),
    ("threats", "moving | at_rest[:, 0]", "moving"),
    ("sweeps", "DRIFTS_FOR_S = 1.0", "DRIFTS_FOR_S = 0.0"),
    ("sweeps", "VEERS_FOR_S = 3.0", "VEERS_FOR_S = 1.0"),
    ("sweeps", "else since_m)", "else 0.0)"),
    ("sweeps", "s_m + length_m / 2 +", "s_m +"),
    ("sweeps", "(on_exit or passes)", "passes"),
    ("sweeps", "(on_exit or passes)", "on_exit"),
    ("sweeps", "TURNS_FOR_S, rest_rad)", "TURNS_FOR_S, np.pi / 2)"),
    ("sweeps", "TURNS_FOR_S = 3.0", "TURNS_FOR_S = 0.0"),
    ("sweeps", "if other.follows_us or ", "if "),
    ("sweeps", "+ slope * other.speed_mps * VEERS_FOR_S", ""),
    ("sweeps", "leads = on_road and", "leads = False and"),
    ("sweeps", "2 * estimate.position_std_m", "0.0"),
    ("sweeps", "line(s_m) + error_m *", "line(s_m) + 0 *"),
]

# One process imports the slow libraries, and forks a child for each mutation.
PROGRAM = """
import importlib, os, sys
from pathlib import Path
import pytest, support

tests, mutations = sys.argv[1], eval(sys.argv[2])
for broken, old, new in mutations:
    if (child := os.fork()) == 0:
        for name in ("sweeps", "threats", "last_check"):
            module = importlib.import_module(f"smpc.controller.safety.{name}")
            source = Path(module.__file__).read_text()
            if name == broken and old not in source:
                os._exit(9)
            exec(source.replace(old, new) if name == broken else source, vars(module))
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        os._exit(pytest.main([tests, "-x", "-q", "-p", "no:cacheprovider"]))
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def test_every_mutation_fails_a_test_and_the_whole_check_fails_none():
    tests, trials = Path(__file__).with_name("test_last_check.py"), [("", "", ""), *MUTATIONS]
    program = f"import sys; sys.path.insert(0, {str(tests.parents[1])!r})\n{PROGRAM}"
    done = subprocess.run(
        [sys.executable, "-c", program, tests, repr(trials)],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    whole, *statuses = done.stdout.split()
    assert whole == "0"
    assert [mutation for mutation, status in zip(MUTATIONS, statuses, strict=True) if status != "1"] == []
