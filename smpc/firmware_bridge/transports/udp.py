import socket

from smpc.firmware_bridge.errors import BridgeError
from smpc.firmware_bridge.transports.backlog import Backlog

_DATAGRAMS_PER_READ = 8
_LARGEST_DATAGRAM = 65_535


class UdpPort:
    """A bound UDP socket that hears one sender only."""

    def __init__(self, address: str, port: int, sender: str) -> None:
        self.strangers = 0
        self.errors = 0
        self._sender = sender
        self._backlog = Backlog()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        try:
            self._socket.bind((address, port))
        except OSError as error:
            self._socket.close()
            raise BridgeError(
                f"cannot listen on UDP {address}:{port}: {error.strerror}. "
                "Use an address of this computer and a free port."
            ) from None

    @property
    def port(self) -> int:
        return self._socket.getsockname()[1]

    def read(self, now_s: float) -> tuple[float, list[bytes]]:
        """When the datagrams count as having arrived, and the datagrams."""
        datagrams, emptied = [], True
        for _ in range(_DATAGRAMS_PER_READ):
            try:
                data, (host, _) = self._socket.recvfrom(_LARGEST_DATAGRAM)
            except BlockingIOError:
                break
            except OSError:
                self.errors += 1
                break
            if host == self._sender:
                datagrams.append(data)
            else:
                self.strangers += 1
        else:
            emptied = False
        return self._backlog.arrival_s(now_s, emptied), datagrams

    def send(self, data: bytes, port: int) -> None:
        try:
            self._socket.sendto(data, (self._sender, port))
        except OSError:
            self.errors += 1

    def close(self) -> None:
        self._socket.close()
