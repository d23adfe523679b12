"""Runs a map library in a process of its own: on a map that it dislikes it may crash, print, or never return."""

import multiprocessing
import os
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import TypeVar

_WITHIN_S = 30.0
_Result = TypeVar("_Result")


def run_apart(work: Callable[[], _Result]) -> _Result | str:
    """Its result, or what went wrong."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_run, args=(work, theirs), daemon=True)
    child.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(_WITHIN_S) else f"no answer in {_WITHIN_S:g} s"
    except EOFError:
        return "it crashed"
    finally:
        child.kill()
        child.join()
        ours.close()


def _run(work: Callable[[], object], pipe: Connection) -> None:
    quiet = os.open(os.devnull, os.O_WRONLY)
    for descriptor in (1, 2):
        os.dup2(quiet, descriptor)
    try:
        pipe.send(work())
    except Exception as error:
        pipe.send(str(error)[:200])
