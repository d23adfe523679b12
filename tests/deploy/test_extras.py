"""An extra that is installed beside the service must not slow its start, or swell it."""

import subprocess
import sys


def test_the_service_loads_no_extra_through_its_libraries(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "smpc", "run", "--config", tmp_path / "missing.yaml"]
    imports = subprocess.run(command, capture_output=True, text=True).stderr.splitlines()

    modules = {line.rpartition("|")[2].strip() for line in imports}
    assert {"can.io.mf4", "smpc.controller.service.main"} <= modules
    assert not modules & {"asammdf.mdf", "pandas", "matplotlib", "torch", "sympy"}
