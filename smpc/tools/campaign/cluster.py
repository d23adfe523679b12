"""Runs on a Dask cluster. Its scheduler gives the runs of a lost worker to the others."""

import logging
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from smpc.controller.extras import import_extra
from smpc.controller.files.text import InputError
from smpc.tools.campaign.identity import smpc_name
from smpc.tools.campaign.job import Ending, Parcel, Result
from smpc.tools.campaign.process import other_version

ANSWERS_WITHIN_S = 5.0
WAITS_FOR_WORKERS_S = 300.0
_GONE_AFTER_S = 120.0  # of a scheduler's silence in mid-campaign
_RUNS_PER_THREAD = 2  # one running and one waiting, so that no worker idles and few inputs are in memory


class ClusterError(InputError):
    """No campaign can run there."""


def _remote_functions() -> tuple[Callable[[], str], Callable[[bytes, float, str], tuple[str, bytes | None]]]:
    """Inner functions travel by value. So the scheduler needs no smpc, and a worker with any version can answer."""

    def which_smpc() -> str:
        try:
            import smpc
        except ImportError:
            return "no smpc"
        try:
            from smpc.tools.campaign.identity import smpc_name
        except ImportError:
            return f"smpc {smpc.__version__} (from before it ran on clusters)"
        return smpc_name()

    def smpc_run(parcel: bytes, limit_s: float, wanted_smpc: str) -> tuple[str, bytes | None]:
        if (found := which_smpc()) != wanted_smpc:  # one that joined late
            return found, None
        from smpc.tools.campaign.process import run_on_worker

        return found, pickle.dumps(run_on_worker(parcel, limit_s, wanted_smpc))

    return which_smpc, smpc_run


def _connect(dask: Any, address: str) -> Any:
    """Dask's own time limit ends with the connection, and does not cover a peer that then says nothing."""
    outcome: Future[Any] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(dask.Client(address, timeout=ANSWERS_WITHIN_S, name="smpc"))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    return outcome.result(ANSWERS_WITHIN_S + 1)


class ClusterPool:
    def __init__(self, address: str, jobs: int | None, say: Callable[[str], None]) -> None:
        self._dask = import_extra("distributed", "cluster")
        for chatty in ("distributed", "distributed.client"):  # we say what went wrong, in one line
            logging.getLogger(chatty).setLevel(logging.CRITICAL)
        self._address, self._jobs, self._say = address, jobs, say
        self._which_smpc, self._smpc_run = _remote_functions()
        self._busy: dict[Any, int] = {}
        self._threads = 0
        self._alone_since_s: float | None = None
        try:
            self._client = _connect(self._dask, address)
        except Exception as error:  # whatever listens there may answer with anything
            reason = str(error).partition("\n")[0][:200] or f"silent for {ANSWERS_WITHIN_S:g} s"
            raise ClusterError(
                f"--scheduler {address}: no Dask scheduler answers ({reason}). "
                "Check the address, as in tcp://host:8786, and that 'dask scheduler' runs there."
            ) from None
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def _check_workers(self) -> None:
        with self._in_touch():
            self._count_threads()
            try:
                answers = self._client.run(self._which_smpc, on_error="ignore", callback_timeout=ANSWERS_WITHIN_S)
            except TimeoutError:  # a slow worker is asked again with its first run
                return
        for worker, found in answers.items():
            if found != smpc_name():
                raise ClusterError(f"worker {worker}: {other_version(found, smpc_name())}")

    def _count_threads(self) -> None:
        self._threads = sum(self._client.nthreads(callback_timeout=_GONE_AFTER_S).values())
        if self._threads:
            self._alone_since_s = None
        elif self._alone_since_s is None:
            self._alone_since_s = time.monotonic()
            self._say(f"The scheduler has no worker. Waiting up to {WAITS_FOR_WORKERS_S:g} s for one.")
        elif time.monotonic() - self._alone_since_s > WAITS_FOR_WORKERS_S:
            raise ClusterError(f"--scheduler {self._address}: it has no worker. Start some with 'dask worker'.")

    def has_room(self) -> bool:
        return len(self._busy) < (self._jobs or max(_RUNS_PER_THREAD * self._threads, 1))

    def submit(self, number: int, parcel: Parcel) -> None:
        with self._in_touch():
            future = self._client.submit(self._smpc_run, pickle.dumps(parcel), parcel.limit_s, smpc_name(), pure=False)
        self._busy[future] = number

    def collect(self, within_s: float) -> list[tuple[int, Result]]:
        results = []
        with self._in_touch():
            with suppress(TimeoutError):
                self._dask.wait(list(self._busy), within_s, "FIRST_COMPLETED")
            self._count_threads()
            for future in [future for future in self._busy if future.done()]:
                with suppress(TimeoutError):  # its worker has just died, and it is being run again
                    result = self._result(future)
                    results.append((self._busy.pop(future), result))
        return results

    def _result(self, future: Any) -> Result:
        try:
            found, answer = future.result(ANSWERS_WITHIN_S)
        except self._dask.KilledWorker:
            return Result(Ending.DIED, cause="Every worker that was given it died.")
        result = pickle.loads(answer) if answer else Result(Ending.UNFIT, cause=other_version(found, smpc_name()))
        if result.ending is Ending.UNFIT:
            workers = ", ".join(self._client.who_has([future])[future.key])
            return replace(result, cause=f"worker {workers}: {result.cause}")
        return result

    @contextmanager
    def _in_touch(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise ClusterError(
                f"--scheduler {self._address}: the scheduler is gone. Start it again; "
                "with --out, --resume then goes on from here."
            ) from None

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=ANSWERS_WITHIN_S)
