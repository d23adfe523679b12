"""The serial line under python-can's `serial` and `slcan` interfaces, made fit for a loop that must not wait."""

import contextlib
import os
import termios

import serial

_READ_AHEAD_BYTES = 4096


class AdapterLine:
    """Stands in for their pyserial port. They read a few bytes at a time, and slcan waits until each write has left."""

    write_timeout = 0.0

    def __init__(self, port: serial.Serial) -> None:
        self.held = bytearray()
        self.is_gone = False
        self._port = port

    @property
    def in_waiting(self) -> int:
        if not self.held:
            self._read_ahead(0)
        return len(self.held)

    @property
    def is_sending(self) -> bool:
        with contextlib.suppress(OSError):
            return self._port.out_waiting > 0
        return False

    def read(self, size: int = 1) -> bytes:
        if len(self.held) < size:
            self._read_ahead(size - len(self.held))
        piece = bytes(self.held[:size])
        del self.held[:size]
        return piece

    def _read_ahead(self, least_bytes: int) -> None:
        """For bytes that have not come yet, it waits the port's timeout of 1 ms."""
        try:
            self.held += self._port.read(max(least_bytes, min(self._port.in_waiting, _READ_AHEAD_BYTES)))
        except OSError:
            self.is_gone = True
            raise

    def write(self, data: bytes) -> None:
        if os.write(self._port.fileno(), data) < len(data):  # pyserial opens it not to block
            raise BlockingIOError

    def flush(self) -> None:
        pass

    def discard_output(self) -> None:
        with contextlib.suppress(OSError, termios.error):
            self._port.reset_output_buffer()

    def fileno(self) -> int:
        return self._port.fileno()

    def close(self) -> None:
        self._port.close()
