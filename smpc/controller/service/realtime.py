"""Real-time priority, pinning and locked memory. The service runs without whatever is refused."""

import ctypes
import os
import re
import resource
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from smpc.controller.service import planner_thread

# Pages are locked as they are touched; otherwise every library and stack would be read in whole.
_MCL_CURRENT_FUTURE_ONFAULT = 1 | 2 | 4
_CAP_IPC_LOCK = 1 << 14


@dataclass(frozen=True)
class Wishes:
    priority: int | None = None  # of SCHED_FIFO, for the scheduler
    cpu: int | None = None
    lock_memory: bool = False


class RealTime:
    """Its methods are for the scheduler's thread to call."""

    def __init__(self, wishes: Wishes) -> None:
        self.granted: list[str] = []
        self.refused: dict[str, str] = {}  # the reason and the remedy
        self._wishes = wishes
        self._cpus = os.sched_getaffinity(0)

    def acquire(self) -> None:
        wishes = self._wishes
        if wishes.priority is not None:
            self._try("priority", self._prioritise, f"Allow it with LimitRTPRIO={wishes.priority}, or 'ulimit -r'.")
        if wishes.cpu is not None:
            self._try("pinning", self._pin, f"Choose one of the processors {', '.join(map(str, sorted(self._cpus)))}.")
        if wishes.lock_memory:
            self._try("locked memory", _lock_memory, "Allow it with LimitMEMLOCK=infinity, or 'ulimit -l'.")

    def place_threads(self) -> None:
        """Call again after starting a thread, which inherits the scheduler's priority and processor.

        Any thread may hold the interpreter lock. At normal priority it would keep the scheduler waiting for as long as
        another program kept it off the processor; at the scheduler's own, nothing would preempt its solver. One step
        below, only what could delay the scheduler anyway can delay it.
        """
        priority, cpu = self._wishes.priority, self._wishes.cpu
        for thread in threading.enumerate():
            if thread is threading.current_thread() or thread.native_id is None:
                continue
            try:
                if priority is not None and "priority" in self.granted:
                    os.sched_setscheduler(thread.native_id, os.SCHED_FIFO, os.sched_param(priority - 1))
                if "pinning" in self.granted and thread.name != planner_thread.NAME:
                    os.sched_setaffinity(thread.native_id, self._cpus - {cpu} or self._cpus)
                elif "pinning" in self.granted:
                    os.sched_setaffinity(thread.native_id, {cpu or 0})
            except ProcessLookupError:
                continue  # it has just ended
            except OSError as error:  # better none than the scheduler alone
                self._give_up(f"{error.strerror} for the thread {thread.name}. Check the limits of the unit.")
                return

    def _try(self, name: str, action: Callable[[], None], remedy: str) -> None:
        try:
            action()
        except OSError as error:
            self.refused[name] = f"{error.strerror}. {remedy}"
        else:
            self.granted.append(name)

    def _prioritise(self) -> None:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(self._wishes.priority or 0))

    def _pin(self) -> None:
        os.sched_setaffinity(0, {self._wishes.cpu or 0})

    def _give_up(self, reason: str) -> None:
        for thread in threading.enumerate():
            with suppress(OSError):
                os.sched_setscheduler(thread.native_id or 0, os.SCHED_OTHER, os.sched_param(0))
            with suppress(OSError):
                os.sched_setaffinity(thread.native_id or 0, self._cpus)
        self.refused |= {name: reason for name in self.granted if name in ("priority", "pinning")}
        self.granted = [name for name in self.granted if name not in self.refused]


def _lock_memory() -> None:
    # Under a limit the lock may succeed, and an allocation then fails in mid-drive.
    limit_bytes = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0]
    capabilities = re.search(r"CapEff:\s+(\w+)", Path("/proc/self/status").read_text())
    if limit_bytes != resource.RLIM_INFINITY and not (capabilities and int(capabilities[1], 16) & _CAP_IPC_LOCK):
        raise OSError(0, f"Only {limit_bytes / 2**20:g} MB may be locked")
    if ctypes.CDLL(None, use_errno=True).mlockall(_MCL_CURRENT_FUTURE_ONFAULT):
        raise OSError(code := ctypes.get_errno(), os.strerror(code))
