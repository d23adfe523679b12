"""SocketCAN, on the kernel's own calls: python-can shows neither a replug, nor lost frames, nor what waits to leave."""

import contextlib
import errno
import fcntl
import socket
import struct
from collections.abc import Collection

from smpc.firmware_bridge.errors import BridgeError
from smpc.firmware_bridge.messages import CanFrame
from smpc.firmware_bridge.transports.backlog import Backlog
from smpc.firmware_bridge.transports.can_bus import FRAMES_PER_READ
from smpc.firmware_bridge.transports.keeper import Keeper

# Numbers of linux/can.h, can/raw.h, sockios.h, if.h and sock_diag.h that Python lacks.
_HEADER = struct.Struct("=IB3x")
_CLASSIC_BYTES, _FD_BYTES = 16, 72
_RAW_ERR_FILTER, _SO_MEMINFO, _GET_FLAGS = 2, 55, 0x8913
_UP, _RUNNING = 0x1, 0x40
_MEMINFO = struct.Struct("=8xI20xI")  # bytes that wait to leave; frames dropped for want of room
_EXTENDED, _REMOTE, _ERROR, _ID_MASK = 1 << 31, 1 << 30, 1 << 29, (1 << 29) - 1


class SocketCanPort:
    def __init__(self, channel: str, ids: Collection[tuple[int, bool]] | None = None) -> None:
        """With `ids`, each given with whether it is extended, the kernel passes only those and error frames."""
        self.receive_errors = self.send_errors = self.overflows = self.reopenings = 0
        self.trouble = ""
        self.backlog = Backlog()
        self._channel, self._ids, self._dropped = channel, ids, 0
        try:
            self._socket, self._index = self._opened()
        except OSError as error:
            remedy = "Plug the adapter in, and look for its name in 'ip link'."
            if error.errno == errno.EAFNOSUPPORT:
                remedy = "This kernel has no CAN; load the module can_raw."
            reason = error.strerror or error
            raise BridgeError(f"cannot open the CAN channel {channel} (socketcan): {reason}. {remedy}") from None
        self._tend()
        self._keeper = Keeper(self._tend)

    def _opened(self) -> tuple[socket.socket, int]:
        with contextlib.ExitStack() as cleanup:
            opened = cleanup.enter_context(socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW))
            opened.setblocking(False)
            opened.setsockopt(socket.SOL_CAN_RAW, socket.CAN_RAW_FD_FRAMES, 1)  # or they would be dropped unseen
            opened.setsockopt(socket.SOL_CAN_RAW, _RAW_ERR_FILTER, _ID_MASK)
            if self._ids is not None:
                filters = (
                    struct.pack("=II", can_id | _EXTENDED * long, _ID_MASK | _EXTENDED) for can_id, long in self._ids
                )
                opened.setsockopt(socket.SOL_CAN_RAW, socket.CAN_RAW_FILTER, b"".join(filters))
            index = socket.if_nametoindex(self._channel)  # an empty name would bind every bus
            opened.bind((self._channel,))
            cleanup.pop_all()
        return opened, index

    def _tend(self) -> None:
        """A replugged adapter is another link of the same name, and the old socket stays unbound."""
        channel, trouble = self._channel, ""
        try:
            if socket.if_nametoindex(channel) != self._index or self._socket.fileno() < 0:
                self._socket.close()
                self.reopenings += 1
                (self._socket, self._index), self._dropped = self._opened(), 0
            flags = struct.unpack_from(
                "=H", fcntl.ioctl(self._socket, _GET_FLAGS, channel.encode().ljust(40, b"\0")), 16
            )[0]
            lost = self._memory()[1] - self._dropped
        except (OSError, ValueError):
            self._socket.close()  # under another name it may be the other bus
            self.trouble = f"the CAN adapter {channel} has gone. Plug it in again."
            return
        self._dropped, self.overflows = self._dropped + lost, self.overflows + lost
        if not flags & _UP:
            trouble = f"the CAN link {channel} is down. Run 'sudo smpc can-link'."
        elif not flags & _RUNNING:
            trouble = f"the CAN link {channel} is bus-off. Check the bit rate and the termination."
        elif lost:
            trouble = f"frames on {channel} come faster than they are read, and some are lost. Find who floods the bus."
        self.trouble = trouble

    def _memory(self) -> tuple[int, ...]:
        return _MEMINFO.unpack(self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))

    def read(self, now_s: float) -> tuple[float, list[CanFrame]]:
        """When the frames count as having arrived, and the frames."""
        frames, emptied = [], True
        for _ in range(FRAMES_PER_READ):
            try:
                raw = self._socket.recv(_FD_BYTES)
            except OSError as error:
                self.receive_errors += error.errno not in (errno.EAGAIN, errno.EBADF)
                break
            word, length = _HEADER.unpack_from(raw)
            data = b"" if word & _REMOTE else raw[_HEADER.size : _HEADER.size + length]
            frames.append(
                CanFrame(word & _ID_MASK, data, *(bool(word & flag) for flag in (_EXTENDED, _ERROR, _REMOTE)))
            )
        else:
            emptied = False
        return self.backlog.arrival_s(now_s, emptied), frames

    @property
    def is_sending(self) -> bool:
        """Whether an earlier frame still waits in the link's queue."""
        with contextlib.suppress(OSError):
            return self._memory()[0] > 0
        return False

    def discard_output(self) -> None:
        """Only root can empty a link's queue, so callers keep it short by `is_sending`."""

    def send(self, frame: CanFrame) -> None:
        raw = _HEADER.pack(frame.can_id | _EXTENDED * frame.extended, len(frame.data)) + frame.data
        try:
            self._socket.send(raw.ljust(_FD_BYTES if len(frame.data) > 8 else _CLASSIC_BYTES, b"\0"))
        except OSError:
            self.send_errors += 1

    def close(self) -> None:
        self._keeper.close()
        self._socket.close()
