"""Runs the `smpc` command in a process of its own, forked from one that has done the slow imports already."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path
from subprocess import CompletedProcess

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["smpc.tools.cli", "smpc.hil_tests.faults.campaign", "smpc.controller.service.main", "smpc.tools.logs.playback"]
)


def _run(arguments, environment, folder, streams):
    from smpc.tools.cli import main

    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    for number, path in enumerate(streams, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    sys.argv = ["smpc", *arguments]
    main()


def smpc(*arguments):
    with tempfile.TemporaryDirectory() as scratch:
        streams, words = [Path(scratch, name) for name in ("out", "err")], list(map(str, arguments))
        process = _CONTEXT.Process(target=_run, args=(words, dict(os.environ), Path.cwd(), streams))
        process.start()
        process.join(600)
        process.kill()
        process.join()
        return CompletedProcess(words, process.exitcode, *(path.read_text() for path in streams))
