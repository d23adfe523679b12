from __future__ import annotations

import contextlib
import logging
import select
from typing import Any

import can

from smpc.firmware_bridge.errors import BridgeError
from smpc.firmware_bridge.messages import CanFrame
from smpc.firmware_bridge.transports.backlog import Backlog

_FRAMES_PER_READ = 64
_READ_AHEAD_BYTES = 4096


def to_frame(message: can.Message) -> CanFrame:
    return CanFrame(
        message.arbitration_id,
        bytes(message.data),
        message.is_extended_id,
        message.is_error_frame,
        message.is_remote_frame,
    )


def _read_ahead(line: Any, held: bytearray) -> None:
    """The serial interface reads a frame in six pieces. At two system calls each, a busy bus would outrun the loop."""
    read_line = line.read

    def read(size: int = 1) -> bytes:
        if len(held) < size:
            held.extend(read_line(max(size - len(held), min(line.in_waiting, _READ_AHEAD_BYTES))))
        piece = bytes(held[:size])
        del held[:size]
        return piece

    line.read = read


class CanPort:
    """A python-can bus, polled from the caller's thread: a notifier thread could die unseen."""

    def __init__(self, interface: str, channel: str, bitrate: int) -> None:
        self.receive_errors = 0
        self.send_errors = 0
        self.backlog = Backlog()
        # The serial interface ignores per-call timeouts; its own bounds the wait for the rest of a frame.
        options: dict[str, Any] = {"timeout": 0.001} if interface == "serial" else {}
        logging.getLogger("can").setLevel(logging.CRITICAL)  # it would print from the control path
        try:
            self._bus = can.Bus(channel, interface, ignore_config=True, bitrate=bitrate, **options)
        except Exception as error:  # each interface fails in its own way
            remedy = "Check the adapter, and the interface and channel in the configuration."
            if interface == "socketcan":
                remedy = f"Bring it up: ip link set {channel} up type can bitrate {bitrate} restart-ms 100"
            raise BridgeError(f"cannot open the CAN channel {channel} ({interface}): {error}. {remedy}") from None
        self._held = bytearray()
        if line := getattr(self._bus, "_ser", None):
            line.write_timeout = 0  # after the write that fills its buffer, the serial interface would wait for room
            _read_ahead(line, self._held)
        self._fds: list[int] = []
        with contextlib.suppress(NotImplementedError):
            self._fds = [fd for fd in [self._bus.fileno()] if fd >= 0]

    def read(self, now_s: float) -> tuple[float, list[CanFrame]]:
        """When the frames count as having arrived, and the frames. A flood overflows the kernel's queue, not ours."""
        frames, emptied = [], True
        for _ in range(_FRAMES_PER_READ):
            try:
                if self._fds and not self._held and not select.select(self._fds, [], [], 0)[0]:
                    break
                message = self._bus.recv(timeout=0)
            except Exception:  # a damaged line raises IndexError or ValueError in some interfaces
                self.receive_errors += 1
                continue
            if message is not None:
                frames.append(to_frame(message))
            elif not self._fds:
                break
        else:
            emptied = False
        return self.backlog.arrival_s(now_s, emptied), frames

    def send(self, frame: CanFrame) -> None:
        """A frame that cannot go now is dropped: a queued setpoint would be stale when it left."""
        message = can.Message(arbitration_id=frame.can_id, data=frame.data, is_extended_id=frame.extended)
        try:
            if self._fds and not select.select([], self._fds, [], 0)[1]:
                raise can.CanOperationError("the send queue is full")
            self._bus.send(message, timeout=0)
        except Exception:
            self.send_errors += 1

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._bus.shutdown()
