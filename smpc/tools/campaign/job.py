"""One run of a campaign: what is to be done, what travels to a worker, and what comes back."""

import hashlib
import importlib
import inspect
import json
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from smpc.controller.files.text import InputError, read_bytes
from smpc.controller.files.xml_file import MAX_BYTES
from smpc.tools.campaign.identity import library_versions, smpc_name

WORK_PACKAGE = "smpc.tools.benchmarks"


@dataclass(frozen=True)
class OutputFolder:
    """As an argument, an empty folder for the work. The files left in it come back to this place under `--out`."""

    place: str


@dataclass(frozen=True)
class InputFile:
    """What a `Path` among the arguments travels as."""

    path: Path
    content: bytes


class Parcel(NamedTuple):
    """All that a worker needs, so that it shares no disk with us."""

    work: Callable[..., Any]
    arguments: tuple[Any, ...]
    limit_s: float


@dataclass(frozen=True)
class Job:
    """`work(*arguments)`, which is a function at the top of its module.

    A job that is stored takes and gives JSON values. An argument may also be a `Path` or an `OutputFolder`.
    If the work gives a dictionary with `failures`, those are the run's own verdict.
    """

    name: str  # unique within its campaign
    work: Callable[..., Any]
    arguments: tuple[Any, ...]
    words: tuple[str, ...] = ()  # of the smpc command that repeats it; by default `bench alone`
    extra_s: float = 0.0  # what it may take beyond the campaign's limit

    @property
    def command(self) -> str:
        if self.words:
            return shlex.join(["smpc", *self.words])
        work = f"{self.work.__module__}.{self.work.__name__}".removeprefix(f"{WORK_PACKAGE}.")
        arguments = json.dumps(self.arguments, default=lambda path: {"file": str(path)})
        return shlex.join(["smpc", "bench", "alone", work, arguments])

    def parcel(self, limit_s: float) -> Parcel:
        packed = (InputFile(a, read_bytes(a, MAX_BYTES)) if isinstance(a, Path) else a for a in self.arguments)
        return Parcel(self.work, tuple(packed), limit_s + self.extra_s)


def job_from_command(work: str, arguments: str) -> Job:
    """The way back from the two last words of `smpc bench alone`."""
    module, _, name = work.rpartition(".")
    try:
        function = getattr(importlib.import_module(f"{WORK_PACKAGE}.{module}"), name)
        values = json.loads(arguments, object_hook=lambda given: Path(given["file"]) if "file" in given else given)
        inspect.signature(function).bind(*values)
        if function.__module__ != f"{WORK_PACKAGE}.{module}" or not isinstance(values, list):
            raise TypeError
    except (ImportError, AttributeError, TypeError, ValueError, RecursionError):
        raise InputError(
            f"{work}: no such run, or not its arguments. Copy the command that a campaign printed."
        ) from None
    return Job(work, function, tuple(values))


def fingerprint(parcel: Parcel) -> str:
    """The same as long as code, settings and input are. It does not matter where the input lies."""

    def plain(argument: InputFile | OutputFolder) -> list[str]:
        if isinstance(argument, OutputFolder):
            return [argument.place]
        return [argument.path.name, hashlib.sha256(argument.content).hexdigest()]

    facts = smpc_name(), library_versions(), parcel.work.__module__, parcel.work.__name__, parcel.arguments
    return hashlib.sha256(json.dumps(facts, default=plain).encode()).hexdigest()


class Ending(StrEnum):
    DONE = "done"
    REFUSED = "refused"  # its input is bad
    RAISED = "raised"
    HUNG = "hung"
    DIED = "died"  # its process was killed, or crashed
    UNFIT = "unfit"  # no run could work there: another version of smpc, or a missing extra


@dataclass(frozen=True)
class Result:
    ending: Ending
    value: Any = None
    cause: str = ""  # one line
    trace: str = ""
    files: dict[str, bytes] = field(default_factory=dict)  # by their place under `--out`

    @property
    def done(self) -> bool:
        return self.ending is Ending.DONE

    @property
    def broke(self) -> bool:
        """It came to no verdict, neither on the drive nor on its input."""
        return self.ending not in (Ending.DONE, Ending.REFUSED)

    @property
    def failures(self) -> list[str]:
        if not self.done:
            return [self.cause]
        return self.value.get("failures", []) if isinstance(self.value, dict) else []
