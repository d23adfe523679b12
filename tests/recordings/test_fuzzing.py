import subprocess
import sys
from pathlib import Path


def test_damaged_files_are_read_or_refused_within_time_and_memory():
    script = Path(__file__).parents[1] / "fuzzing.py"
    done = subprocess.run([sys.executable, script, "60"], capture_output=True, text=True, timeout=600, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("60 tried") >= 16
