import socket

from smpc.firmware_bridge.errors import BridgeError

_DATAGRAMS_PER_READ = 8
_LARGEST_DATAGRAM = 65_535


class UdpPort:
    """A bound UDP socket that hears one sender only."""

    def __init__(self, address: str, port: int, sender: str) -> None:
        self.strangers = 0
        self.errors = 0
        self._sender = sender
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

    def read(self) -> list[bytes]:
        datagrams = []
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
        return datagrams

    def close(self) -> None:
        self._socket.close()
