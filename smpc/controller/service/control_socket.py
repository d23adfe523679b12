"""The operator's Unix socket: one JSON datagram each way. The file's permissions decide who may speak."""

import contextlib
import json
import os
import socket
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from smpc.controller.files.text import InputError

SYSTEM_SOCKET = Path("/run/smpc/control.sock")
MAX_TEXT = 500
LOCK_OUT = "lock-out"  # the installer's call: refused while we drive, and then we refuse to engage for a while
PICTURE = "picture"  # the status, and the last tick as it was logged
_MAX_BYTES = 8192
_LONGEST_TICK_BYTES = 150_000  # a datagram may hold little more
_CALLS_PER_READ = 4
_CALL_LIFE_S = 1.0
_HUNG = "the service does not answer. It may be hung: take over, and restart it."


def default_socket() -> Path:
    """The installed service's, where its folder exists; otherwise one of this user's own."""
    if SYSTEM_SOCKET.parent.is_dir():
        return SYSTEM_SOCKET
    return _own_socket("")


def bench_socket() -> Path:
    """A link to the socket of this user's latest service on the bench. Only `smpc view` looks there."""
    return _own_socket("-bench")


def _own_socket(kind: str) -> Path:
    return Path(os.environ.get("XDG_RUNTIME_DIR") or tempfile.gettempdir()) / f"smpc-{os.getuid()}{kind}.sock"


@contextlib.contextmanager
def shown_to_viewers(path: Path) -> Iterator[None]:
    link = bench_socket()
    with contextlib.suppress(OSError):
        link.unlink(missing_ok=True)
        link.symlink_to(path)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            if link.readlink() == path:
                link.unlink()


class NoServiceError(InputError):
    """Nothing listens, which is not the same as a service that does not answer."""


class Call(NamedTuple):
    command: str
    text: str
    caller: Any


class ControlServer:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        mask = os.umask(0o117)  # owner and group only, from the first moment
        try:
            if path.is_socket():
                if _is_served(path):
                    raise InputError(f"{path}: another smpc service is running. Stop it, or set control_socket.")
                path.unlink()
            self._socket.bind(str(path))
        except (OSError, InputError) as error:
            self._socket.close()
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"{path}: cannot make the control socket ({error.strerror or error}). "
                "Set control_socket to a short path in a folder that this user may write."
            ) from None
        finally:
            os.umask(mask)

    def read(self, now_s: float) -> list[Call]:
        """A call that waited out a stall is dropped: nobody wants that engage any more."""
        calls = []
        for _ in range(_CALLS_PER_READ):
            try:
                data, caller = self._socket.recvfrom(_MAX_BYTES)
            except OSError:
                break
            with contextlib.suppress(ValueError, KeyError, TypeError, RecursionError, OverflowError):
                call = json.loads(data)
                if abs(now_s - call["sent_s"]) < _CALL_LIFE_S:
                    calls.append(Call(str(call["command"]), str(call.get("text", ""))[:MAX_TEXT], caller))
        return calls

    def reply(self, call: Call, answer: dict[str, Any], logged_tick: bytes = b"") -> None:
        """`logged_tick` is JSON already, so that adding it costs the loop nothing."""
        with contextlib.suppress(OSError, TypeError):
            data = json.dumps(answer).encode()
            if 0 < len(logged_tick) < _LONGEST_TICK_BYTES:
                data = data[:-1] + b', "logged_tick": ' + logged_tick + b"}"
            self._socket.sendto(data, call.caller)

    def close(self) -> None:
        self._socket.close()
        self._path.unlink(missing_ok=True)


def _is_served(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        return probe.connect_ex(str(path)) == 0


class ControlClient:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind("")  # an address for the answer

    def send(self, command: str, text: str = "") -> None:
        call = {"command": command, "text": text, "sent_s": time.monotonic()}
        try:
            self._socket.sendto(json.dumps(call).encode(), socket.MSG_DONTWAIT, str(self._path))
        except PermissionError:
            raise InputError(f"{self._path}: permission denied. Join the group that owns the socket.") from None
        except BlockingIOError:
            raise InputError(f"{self._path}: {_HUNG}") from None
        except OSError:
            raise NoServiceError(f"{self._path}: no service answers here. Start it, or give --socket.") from None

    def receive(self, timeout_s: float) -> dict[str, Any] | None:
        self._socket.settimeout(timeout_s)
        try:
            answer: dict[str, Any] = json.loads(self._socket.recv(1 << 18))
        except (TimeoutError, BlockingIOError):
            return None
        return answer

    def ask(self, command: str, text: str = "") -> dict[str, Any]:
        self.send(command, text)
        if (answer := self.receive(2 * _CALL_LIFE_S)) is None:
            raise InputError(f"{self._path}: {_HUNG}")
        return answer

    def close(self) -> None:
        self._socket.close()


def ask_if_running(path: Path, command: str) -> dict[str, Any] | None:
    with contextlib.closing(ControlClient(path)) as client, contextlib.suppress(NoServiceError):
        return client.ask(command)
    return None
