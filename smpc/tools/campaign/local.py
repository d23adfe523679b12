"""Runs on this computer."""

import os
import pickle
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from smpc.tools.campaign.identity import smpc_name
from smpc.tools.campaign.job import Parcel, Result
from smpc.tools.campaign.process import RunProcess


class LocalPool:
    def __init__(self, jobs: int | None) -> None:
        """By default one run per processor."""
        self._idle = [RunProcess() for _ in range(jobs or len(os.sched_getaffinity(0)))]
        self._busy: dict[Future[Result], tuple[int, RunProcess]] = {}
        self._threads = ThreadPoolExecutor(len(self._idle))  # each only waits for its process

    def has_room(self) -> bool:
        return bool(self._idle)

    def submit(self, number: int, parcel: Parcel) -> None:
        process = self._idle.pop()
        future = self._threads.submit(process.run, pickle.dumps(parcel), parcel.limit_s, smpc_name())
        self._busy[future] = number, process

    def collect(self, within_s: float) -> list[tuple[int, Result]]:
        results = []
        for future in wait(self._busy, within_s, FIRST_COMPLETED).done:
            number, process = self._busy.pop(future)
            self._idle.append(process)
            results.append((number, future.result()))
        return results

    def close(self) -> None:
        for process in (*self._idle, *(process for _, process in self._busy.values())):
            process.close()
        self._threads.shutdown()
