"""The bench's ends of the service's links: ptys, loopback sockets and real adapters."""

import contextlib
import os
import struct
import termios
import time
import tty

from smpc import config
from smpc.controller.files.text import InputError
from smpc.controller.service.config import CanLink
from smpc.controller.service.links import open_can_port
from smpc.firmware_bridge.dbc import load_dbc
from smpc.firmware_bridge.mabx.can_codec import MabxCanCodec
from smpc.firmware_bridge.messages import CanFrame
from smpc.firmware_bridge.transports.serial_port import open_serial
from smpc.firmware_bridge.transports.udp import UdpPort

_START, _END = 0xAA, 0xBB
_EXTENDED, _REMOTE, _ERROR = 1 << 31, 1 << 30, 1 << 29
_HEADER = struct.Struct("<BIBI")
_LISTENS, _LISTEN_S = 10, 0.05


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

    def stop_input(self) -> None:
        """From now on the service's writes find no room."""
        termios.tcflow(self._slave, termios.TCOOFF)

    def close(self) -> None:
        os.close(self._master)
        os.close(self._slave)


class PtyCan:
    """A CAN bus across processes with no kernel support, in the framing of python-can's `serial` interface."""

    @property
    def link(self) -> dict[str, object]:
        return {"interface": "serial", "channel": self.pty.path}

    def __init__(self) -> None:
        self.pty = Pty()
        self._buffer = b""

    def send(self, frames: list[CanFrame]) -> None:
        data = b""
        for frame in (frame for frame in frames if len(frame.data) <= 8):  # as a classic adapter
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


class PtyFdCan(PtyCan):
    """The same for CAN FD, in the text of an slcan adapter. It only plays frames, to a service in shadow."""

    @property
    def link(self) -> dict[str, object]:
        return {"interface": "slcan", "channel": self.pty.path, "data_bitrate": 2_000_000}

    def send(self, frames: list[CanFrame]) -> None:
        from can.util import len2dlc  # a slow import, which lock-step drives do without

        text = ""
        for frame in (frame for frame in frames if not (frame.error or frame.remote)):
            letter, code = "d" if len(frame.data) > 8 else "t", len2dlc(len(frame.data))
            head = f"{letter.upper()}{frame.can_id:08X}" if frame.extended else f"{letter}{frame.can_id:03X}"
            text += f"{head}{code:X}{frame.data.hex()}\r"
        self.pty.write(text.encode())

    def receive(self) -> list[CanFrame]:
        self.pty.read()
        return []


class Loopback:
    """Sends to a port that was free a moment ago, which the service is told to listen on."""

    def __init__(self) -> None:
        self._udp = UdpPort("127.0.0.1", 0, "127.0.0.1")
        self.own_port = self._udp.port
        with contextlib.closing(UdpPort("127.0.0.1", 0, "127.0.0.1")) as probe:
            self.port = probe.port

    def send(self, data: bytes) -> None:
        self._udp.send(data, self.port)

    def receive(self) -> list[bytes]:
        return self._udp.read(0.0)[1]

    def close(self) -> None:
        self._udp.close()


class AdapterSerial:
    def __init__(self, port: str, baud: int) -> None:
        self._serial = open_serial(port, baud)

    def write(self, data: bytes) -> None:
        with contextlib.suppress(OSError):
            os.write(self._serial.fileno(), data)

    def close(self) -> None:
        self._serial.close()


class AdapterCan:
    """It plays a car's frames, so it listens first and gives up on any sign of a real car."""

    def __init__(self, link: CanLink) -> None:
        self._channel, database = link.channel, load_dbc(config.MABX_DBC)
        self._mabx, self._mabx_ids = MabxCanCodec(database), {message.frame_id for message in database.messages}
        self._port = open_can_port(link)
        try:
            for _ in range(_LISTENS):
                time.sleep(_LISTEN_S)
                self.receive()
        except BaseException:
            self.close()
            raise

    def send(self, frames: list[CanFrame]) -> None:
        for frame in frames:
            self._port.send(frame)

    def receive(self) -> list[CanFrame]:
        frames = self._port.read(0.0)[1]
        for frame in frames:
            self._mabx.feed(0.0, frame)
            if not frame.error and frame.can_id not in self._mabx_ids:
                raise InputError(
                    f"{self._channel}: something else sends on this bus (ID {frame.can_id:#x}), perhaps a real car. "
                    "Give the bench a bus with nothing on it but the service and the MABX."
                )
            if self._mabx.status and not self._mabx.status.bench:
                raise InputError(
                    f"{self._channel}: the MABX does not set the bench flag, so a real car could move. "
                    "Load its bench model."
                )
        return frames

    def close(self) -> None:
        self._port.close()
