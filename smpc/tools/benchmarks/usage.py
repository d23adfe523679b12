"""What a whole `smpc` process takes."""

import subprocess
import sys

# A small go-between, because a child's peak counts the process that it was forked from.
_GO_BETWEEN = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:]);"
    "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
)


def measured_command(*arguments: object) -> tuple[str, float, float]:
    """Its output, its processor time in seconds, and its peak memory in MB."""
    command = [sys.executable, "-c", _GO_BETWEEN, sys.executable, "-m", "smpc", *map(str, arguments)]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    output, _, usage = printed.rstrip().rpartition("\n")
    processor_s, peak_kb = map(float, usage.split())
    return output, processor_s, peak_kb / 1024
