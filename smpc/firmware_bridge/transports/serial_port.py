import contextlib
import errno
import os

import serial

from smpc.firmware_bridge.errors import BridgeError

_READ_BYTES = 4096
_REOPEN_EVERY_S = 0.5
_REMEDIES = {
    errno.ENOENT: "Check the cable, and look in /dev/serial/by-id for the port's name.",
    errno.EACCES: "Add this user to the group that owns the port, usually dialout.",
    errno.EAGAIN: "Another program holds the port; stop it.",
}


def open_serial(port: str, baud: int) -> serial.Serial:
    try:
        return serial.Serial(port, baud, timeout=0, exclusive=True)
    except (OSError, ValueError) as error:
        code = getattr(error, "errno", None) or 0
        reason = os.strerror(code) if code else "not a serial port at that baud rate"
        remedy = _REMEDIES.get(code, "Check the port's name and baud rate.")
        raise BridgeError(f"cannot open the serial port {port}: {reason}. {remedy}") from None


class SerialReader:
    """Reads a serial port, and opens it again after it was unplugged."""

    def __init__(self, port: str, baud: int) -> None:
        self.errors = 0
        self._reopen_at_s = 0.0
        self._serial = open_serial(port, baud)

    def read(self, now_s: float) -> bytes:
        try:
            if not self._serial.is_open:
                if now_s < self._reopen_at_s:
                    return b""
                self._serial.open()
            return self._serial.read(_READ_BYTES)
        except Exception:  # pyserial lets termios errors through; the silence is what raises the fault
            self.errors += 1
            self._reopen_at_s = now_s + _REOPEN_EVERY_S
            self.close()
            return b""

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._serial.close()
