import contextlib
import errno
import os

import serial

from smpc.firmware_bridge.errors import BridgeError
from smpc.firmware_bridge.transports.keeper import Keeper

_READ_BYTES = 4096
_REMEDIES = {
    errno.ENOENT: "Check the cable, and look in /dev/serial/by-id for the port's name.",
    errno.EACCES: "Add this user to the group that owns the port, usually dialout.",
    errno.EAGAIN: "Another program holds the port; stop it.",
}


def open_serial(port: str, baud: int) -> serial.Serial:
    try:
        return serial.Serial(port, baud, timeout=0, exclusive=True)
    except Exception as error:  # pyserial lets termios errors through
        code = getattr(error, "errno", None) or 0
        reason = os.strerror(code) if code else "not a serial port at that baud rate"
        remedy = _REMEDIES.get(code, "Check the port's name and baud rate.")
        raise BridgeError(f"cannot open the serial port {port}: {reason}. {remedy}") from None


class SerialReader:
    """Reads a serial port, and opens it again after it was unplugged."""

    def __init__(self, port: str, baud: int) -> None:
        self.errors = 0
        self.trouble = ""  # while there is one, the port is the keeper's
        self._port, self._baud = port, baud
        self._serial = open_serial(port, baud)
        self._keeper = Keeper(self._reopen)

    def read(self, now_s: float) -> bytes:
        try:
            return b"" if self.trouble else self._serial.read(_READ_BYTES)
        except Exception:  # the silence is what raises the fault
            self.errors += 1
            self.trouble = f"the serial port {self._port} has gone. Plug its adapter in again."
            return b""

    def _reopen(self) -> None:
        if self.trouble:
            with contextlib.suppress(OSError):
                self._serial.close()  # or the adapter would come back under another number
            with contextlib.suppress(BridgeError):
                self._serial = open_serial(self._port, self._baud)
                self.trouble = ""

    def close(self) -> None:
        self._keeper.close()
        with contextlib.suppress(OSError):
            self._serial.close()
