"""Does a run in a process of its own, so that a hang or a crash costs that run alone. A cluster's workers do so too."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path

from smpc.tools.campaign.job import Ending, Result

_STARTS_WITHIN_S = 120.0
_GRACE_S = 5.0  # the child ends itself at the limit, unless it has been stopped
_LAST_WORDS_BYTES = 20_000


class RunProcess:
    """It is started when first needed, and again after it has ended."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._closed = threading.Lock(), False

    def run(self, parcel: bytes, limit_s: float, wanted_smpc: str) -> Result:
        """`parcel` is pickled, since only the right version of smpc can read it."""
        try:
            if self._process is None or self._process.poll() is not None:
                self._start()
            if self._smpc != wanted_smpc:
                self._stop()
                return Result(Ending.UNFIT, cause=other_version(self._smpc, wanted_smpc))
            self._output.truncate(0)
            with tempfile.TemporaryDirectory(prefix="smpc-", ignore_cleanup_errors=True) as scratch:
                self._pipe.send(Path(scratch))
                self._pipe.send_bytes(parcel)
                if self._pipe.poll(limit_s + _GRACE_S):
                    return self._pipe.recv()
        except (EOFError, OSError):
            return self._post_mortem(limit_s)
        self._stop()
        return _hung(limit_s, "")

    def close(self) -> None:
        """May be called from another thread, which ends a run at once."""
        with self._lock:
            self._closed = True
            self._stop()

    def _start(self) -> None:
        # The same smpc as ours, wherever that came from. The matrices are small, so more threads only cost.
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        with self._lock:
            if self._closed:
                raise EOFError
            self._output = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115 (it lives as long as the child)
            self._pipe, theirs = Pipe()
            with theirs:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "smpc.tools.campaign.child", str(theirs.fileno())],
                    stdin=subprocess.DEVNULL,
                    stdout=self._output,
                    stderr=self._output,
                    pass_fds=[theirs.fileno()],
                    env=environment,
                )
        if not self._pipe.poll(_STARTS_WITHIN_S):
            raise EOFError
        self._smpc: str = self._pipe.recv()

    def _stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def _post_mortem(self, limit_s: float) -> Result:
        if self._process is None:
            return Result(Ending.DIED, cause="Its process could not be started.")
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE_S)
        self._stop()
        descriptor, status = self._output.fileno(), self._process.returncode
        start = max(os.fstat(descriptor).st_size - _LAST_WORDS_BYTES, 0)
        said = os.pread(descriptor, _LAST_WORDS_BYTES, start).decode(errors="replace")
        if "Timeout (" in said:  # faulthandler's word
            return _hung(limit_s, said[said.index("Timeout (") :])
        how = f"by signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"with status {status}"
        return Result(Ending.DIED, cause=f"Its process ended {how}{_place(said)}.", trace=said)


def other_version(found: str, wanted: str) -> str:
    return f"it has {found}, but this campaign was started with {wanted}. Install the same one."


def _hung(limit_s: float, trace: str) -> Result:
    cause = f"It hung{_place(trace)}, and was stopped after {limit_s:g} s. If it needs longer, raise --timeout."
    return Result(Ending.HUNG, cause=cause, trace=trace)


def _place(trace: str) -> str:
    """The innermost frame of the main thread, which faulthandler lists last."""
    frames = re.findall(r'most recent call first\):\n  File "(.*)", line (\d+)', trace)
    return f" at {Path(frames[-1][0]).name}:{frames[-1][1]}" if frames else ""


_of_this_thread = threading.local()


def run_on_worker(parcel: bytes, limit_s: float, wanted_smpc: str) -> Result:
    """Each thread of a cluster's worker keeps one process. It ends with the worker, as its pipe then closes."""
    if not hasattr(_of_this_thread, "process"):
        _of_this_thread.process = RunProcess()
    return _of_this_thread.process.run(parcel, limit_s, wanted_smpc)
