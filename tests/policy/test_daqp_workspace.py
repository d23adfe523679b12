import subprocess
import sys
from pathlib import Path

PROGRAM = """
import sys
import numpy as np
from smpc.controller.policy import backends

stored = np.load(sys.argv[1])
matrix = np.zeros((len(stored["lower"]), len(stored["diagonal"])))
matrix[stored["rows"], stored["columns"]] = stored["values"]
qp = backends.Qp(matrix, stored["lower"], stored["penalties"], np.zeros(len(matrix), bool))
assert all(backends._daqp(qp, 1500).infeasible for _ in range(300))
"""


def test_a_qp_on_which_daqp_misses_a_dependent_row_does_not_corrupt_the_heap():
    """It comes from a drive behind a leader that swerves. A corrupt heap aborts the process, so it has its own."""
    stored = Path(__file__).with_name("nearly_dependent_rows.npz")
    done = subprocess.run([sys.executable, "-c", PROGRAM, stored], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
