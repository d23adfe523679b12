"""The process in which runs are done, one after another: `python -m smpc.tools.campaign.child DESCRIPTOR`."""

import faulthandler
import pickle
import shutil
import signal
import sys
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from smpc.controller.extras import MissingExtraError
from smpc.controller.files.text import InputError
from smpc.tools.campaign.identity import smpc_name
from smpc.tools.campaign.job import Ending, InputFile, OutputFolder, Parcel, Result


def serve(pipe: Connection) -> None:
    """Until the other end closes. The first message says which smpc this is."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends us
    faulthandler.enable()
    with suppress(EOFError, OSError):
        pipe.send(smpc_name())
        while True:
            scratch: Path = pipe.recv()
            parcel: Parcel = pickle.loads(pipe.recv_bytes())
            # This needs no interpreter lock, so it also ends a hang inside a solver, and it says where that was.
            faulthandler.dump_traceback_later(parcel.limit_s, exit=True)
            result = _run(parcel, scratch)
            shutil.rmtree(scratch, ignore_errors=True)  # so does the parent, unless it has been killed
            faulthandler.cancel_dump_traceback_later()
            pipe.send(result)


def _run(parcel: Parcel, scratch: Path) -> Result:
    outputs, given_as = scratch / "out", dict[str, str]()

    def unpacked(index: int, argument: Any) -> Any:
        if isinstance(argument, OutputFolder):
            (folder := outputs / argument.place).mkdir(parents=True)
            return folder
        if isinstance(argument, InputFile):
            (path := scratch / str(index) / argument.path.name).parent.mkdir()
            path.write_bytes(argument.content)
            given_as[str(path)] = str(argument.path)
            return path
        return argument

    def told(error: BaseException) -> str:
        """On one line, and with the user's own paths."""
        text = str(error)
        for ours, theirs in given_as.items():
            text = text.replace(ours, theirs)
        return " ".join(text.splitlines())[:1000]

    try:
        value = parcel.work(*(unpacked(index, argument) for index, argument in enumerate(parcel.arguments)))
    except MissingExtraError as error:
        return Result(Ending.UNFIT, cause=told(error))
    except InputError as error:
        return Result(Ending.REFUSED, cause=told(error))
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"It raised {type(error).__name__} at {Path(place.filename).name}:{place.lineno}: {told(error)}"
        return Result(Ending.RAISED, cause=cause, trace=traceback.format_exc())
    files = {str(path.relative_to(outputs)): path.read_bytes() for path in outputs.rglob("*") if path.is_file()}
    return Result(Ending.DONE, value, files=files)


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
