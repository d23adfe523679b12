"""Hands a campaign's jobs to a pool, and stores each result as it comes."""

import json
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from smpc.controller.files.text import InputError
from smpc.tools.campaign.cluster import ClusterPool
from smpc.tools.campaign.job import Ending, Job, Parcel, Result, fingerprint
from smpc.tools.campaign.local import LocalPool
from smpc.tools.campaign.store import Store

Progress = Callable[[float], None]

TRIES = 3  # of a run whose process dies: that may be no fault of the run's
_LOOK_EVERY_S = 1.0


class Pool(Protocol):
    def has_room(self) -> bool: ...
    def submit(self, number: int, parcel: Parcel) -> None: ...
    def collect(self, within_s: float) -> list[tuple[int, Result]]: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class Options:
    jobs: int | None = None  # runs at a time
    scheduler: str | None = None
    out: Path | None = None
    resume: bool = False
    timeout_s: float = 600.0  # of one run

    def __post_init__(self) -> None:
        if self.resume and self.out is None:
            raise InputError("--resume needs the folder of the earlier runs. Add the same --out.")


class Runner:
    def __init__(self, campaign: str, options: Options, say: Callable[[str], None] = lambda _: None) -> None:
        self.options = options
        self._failures: list[dict[str, Any]] = []  # in the order of the jobs
        self._errors = self._resumed = 0
        self._store, self._say = Store(options.out, campaign) if options.out else None, say
        self._opened: Pool | None = None

    @property
    def _pool(self) -> Pool:
        if self._opened is None:
            jobs, scheduler = self.options.jobs, self.options.scheduler
            self._opened = LocalPool(jobs) if scheduler is None else ClusterPool(scheduler, jobs, self._say)
        return self._opened

    def run(self, jobs: Sequence[Job], advance: Progress) -> list[Result]:
        """In the order of the jobs. A value comes back as JSON gives it, so a resumed run is like a fresh one."""
        results = self._stored(jobs) if self.options.resume else {}

        def finish(number: int, parcel: Parcel | None, result: Result) -> None:
            job = jobs[number]
            if self._store and parcel:
                self._store.put(job, fingerprint(parcel), result)
            if result.broke:
                self._say(f"{job.name}: {result.cause}")
                self._say(f"    {job.command}")
            results[number] = replace(result, value=json.loads(json.dumps(result.value)), files={})

        self._work_off(jobs, [number for number in range(len(jobs)) if number not in results], finish, advance)
        ordered = [results[number] for number in range(len(jobs))]
        self._errors += sum(result.broke for result in ordered)
        for job, result in zip(jobs, ordered, strict=True):
            self.note_failure(job.name, result.failures, job.command, result.ending)
        return ordered

    def note_failure(self, name: str, causes: Sequence[str], command: str, ending: Ending = Ending.DONE) -> None:
        """Without a cause it is none."""
        if causes:
            self._failures.append({"run": name, "ending": ending.value, "cause": " ".join(causes), "command": command})

    def compute(self, jobs: Sequence[Job], advance: Progress) -> list[Any]:
        """For the parts of one calculation, which take and give any object. None is stored, and all must work."""
        values = {}

        def finish(number: int, _: Parcel | None, result: Result) -> None:
            if not result.done:
                where = f"{jobs[number].name}: "
                raise InputError(where + result.cause.removeprefix(where))
            values[number] = result.value

        self._work_off(jobs, range(len(jobs)), finish, advance)
        return [values[number] for number in range(len(jobs))]

    def judged(self, figures: dict[str, Any]) -> dict[str, Any]:
        """A campaign's figures, with its failed runs. It cannot pass if a run came to no verdict."""
        runs = {"failures": self._failures, "errors": self._errors, "resumed": self._resumed}
        return figures | runs | {"passed": figures["passed"] and not self._errors}

    def _stored(self, jobs: Sequence[Job]) -> dict[int, Result]:
        found = {}
        for number, job in enumerate(jobs):
            try:
                parcel = job.parcel(self.options.timeout_s)
            except InputError:
                continue
            if self._store and (result := self._store.get(job, fingerprint(parcel))):
                found[number] = result
        self._resumed += len(found)
        self._say(f"{len(found)} of {len(jobs)} runs are stored already, and unchanged.")
        return found

    def _work_off(
        self,
        jobs: Sequence[Job],
        numbers: Sequence[int],
        finish: Callable[[int, Parcel | None, Result], None],
        advance: Progress,
    ) -> None:
        waiting, running, tries = deque(numbers), dict[int, Parcel](), Counter[int]()
        while waiting or running:
            advance(1 - (len(waiting) + len(running)) / len(jobs))
            while waiting and self._pool.has_room():
                number = waiting.popleft()
                try:
                    running[number] = jobs[number].parcel(self.options.timeout_s)
                except InputError as error:  # its file cannot be read
                    finish(number, None, Result(Ending.REFUSED, cause=str(error)))
                else:
                    self._pool.submit(number, running[number])
            for number, result in self._pool.collect(_LOOK_EVERY_S) if running else ():
                parcel = running.pop(number)
                tries[number] += 1
                if result.ending is Ending.UNFIT:
                    raise InputError(result.cause)
                if result.ending is Ending.DIED and tries[number] < TRIES:
                    waiting.appendleft(number)
                else:
                    finish(number, parcel, result)

    def close(self) -> None:
        if self._opened:
            self._opened.close()
