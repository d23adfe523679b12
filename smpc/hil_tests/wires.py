"""The bench's ends of the service's links: two ptys and a loopback socket."""

import contextlib
import os
import socket
import struct
import tty

from smpc.firmware_bridge.messages import CanFrame

_START, _END = 0xAA, 0xBB
_EXTENDED, _REMOTE, _ERROR = 1 << 31, 1 << 30, 1 << 29
_HEADER = struct.Struct("<BIBI")


class Pty:
    """The service opens `path` as it would a serial port."""

    def __init__(self) -> None:
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.path = os.ttyname(self._slave)

    def write(self, data: bytes) -> None:
        """Like a wire, it loses what nobody reads."""
        with contextlib.suppress(BlockingIOError):
            os.write(self._master, data)

    def read(self) -> bytes:
        try:
            return os.read(self._master, 65_536)
        except BlockingIOError:
            return b""

    def close(self) -> None:
        os.close(self._master)
        os.close(self._slave)


class PtyCan:
    """A CAN bus across processes with no kernel support, in the framing of python-can's `serial` interface."""

    def __init__(self) -> None:
        self.pty = Pty()
        self._buffer = b""

    def send(self, frames: list[CanFrame]) -> None:
        data = b""
        for frame in frames:
            flags = frame.extended * _EXTENDED | frame.remote * _REMOTE | frame.error * _ERROR
            data += _HEADER.pack(_START, 0, len(frame.data), frame.can_id | flags) + frame.data + bytes([_END])
        self.pty.write(data)

    def receive(self) -> list[CanFrame]:
        buffer, frames = self._buffer + self.pty.read(), []
        while len(buffer) > _HEADER.size:
            start, _, length, word = _HEADER.unpack_from(buffer)
            end = _HEADER.size + length
            if start == _START and length <= 8 and len(buffer) <= end:
                break
            if start != _START or length > 8 or buffer[end] != _END:
                buffer = buffer[1:]
                continue
            frames.append(CanFrame(word & (_ERROR - 1), buffer[_HEADER.size : end], bool(word & _EXTENDED)))
            buffer = buffer[end + 1 :]
        self._buffer = buffer
        return frames

    def close(self) -> None:
        self.pty.close()


class LoopbackSender:
    """Sends to a port that was free a moment ago, which the service is told to listen on."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            self.port: int = probe.getsockname()[1]

    def send(self, data: bytes) -> None:
        with contextlib.suppress(OSError):
            self._socket.sendto(data, socket.MSG_DONTWAIT, ("127.0.0.1", self.port))

    def close(self) -> None:
        self._socket.close()
