"""systemd's notify protocol: readiness, the watchdog and the status line."""

import os
import socket
from collections.abc import Mapping

_MAX_STATUS = 1000


class Notifier:
    """Does nothing without `NOTIFY_SOCKET`. No call blocks or raises."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        address = environment.get("NOTIFY_SOCKET", "")
        self.supervised = bool(address)
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._watched = "WATCHDOG_USEC" in environment and environment.get("WATCHDOG_PID") in (None, str(os.getpid()))
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._delivered: dict[str, str] = {}

    def alive(self, status: str, *, stopping: bool) -> None:
        """For the control loop alone to call, so that the pings end when it hangs. The first call says ready."""
        self._send({"READY": "1", "STATUS": status} | ({"STOPPING": "1"} if stopping else {}), ping=self._watched)

    def failed(self, reason: str) -> None:
        self._send({"STATUS": reason}, ping=False)

    def _send(self, values: dict[str, str], *, ping: bool) -> None:
        news = {key: value for key, value in values.items() if self._delivered.get(key) != value}
        # A line break in a user's text would start an assignment of its own.
        lines = [f"{key}={' '.join(value[:_MAX_STATUS].split())}" for key, value in news.items()]
        lines += ["WATCHDOG=1"] if ping else []
        if self.supervised and lines:
            try:
                self._socket.sendto("\n".join(lines).encode(errors="replace"), self._address)
            except OSError:
                return  # the news goes with the next call
            self._delivered |= news

    def close(self) -> None:
        self._socket.close()
