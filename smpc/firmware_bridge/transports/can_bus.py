"""CAN adapters through python-can."""

from __future__ import annotations

import contextlib
import logging
import select
from typing import Any

import can

from smpc.firmware_bridge.errors import BridgeError
from smpc.firmware_bridge.messages import CanFrame
from smpc.firmware_bridge.transports.adapter_line import AdapterLine
from smpc.firmware_bridge.transports.backlog import Backlog
from smpc.firmware_bridge.transports.keeper import Keeper

FRAMES_PER_READ = 64
_LINE_ATTRIBUTES = {"serial": "_ser", "slcan": "serialPortOrig"}
_LONGEST_SLCAN_LINE = 160
_FD_CLOCK_HZ, _SAMPLE_POINT_PCT = 80_000_000, 80.0


def to_frame(message: can.Message) -> CanFrame:
    return CanFrame(
        message.arbitration_id,
        bytes(message.data),
        message.is_extended_id,
        message.is_error_frame,
        message.is_remote_frame,
    )


def silent_options(interface: str) -> dict[str, Any]:
    """Each interface that can keep silent has its own word for it. Empty for one that cannot."""
    if interface in ("slcan", "vector", "nixnet"):
        return {"listen_only": True}
    if interface in ("pcan", "systec"):
        return {"state": can.BusState.PASSIVE}
    return {"driver_mode": False} if interface == "kvaser" else {}


def _options(interface: str, bitrate: int, data_bitrate: int | None, listen_only: bool) -> dict[str, Any]:
    options: dict[str, Any] = {"bitrate": bitrate, **(silent_options(interface) if listen_only else {})}
    if interface == "serial":  # it ignores per-call timeouts; its own bounds the wait for the rest of a frame
        options["timeout"] = 0.001
    if data_bitrate and interface in ("slcan", "pcan"):  # these take the second rate in no other way
        options["timing"] = can.BitTimingFd.from_sample_point(
            _FD_CLOCK_HZ, bitrate, _SAMPLE_POINT_PCT, data_bitrate, _SAMPLE_POINT_PCT
        )
    elif data_bitrate:
        options |= {"fd": True, "data_bitrate": data_bitrate}
    return options


class CanPort:
    """A python-can bus, polled from the caller's thread: a notifier thread could die unseen."""

    def __init__(
        self, interface: str, channel: str, bitrate: int, data_bitrate: int | None = None, listen_only: bool = False
    ) -> None:
        self.receive_errors = self.send_errors = self.overflows = self.reopenings = 0
        self.trouble = ""  # while there is one, the bus is the keeper's
        self.backlog = Backlog()
        self._interface, self._channel, self._settings = interface, channel, (bitrate, data_bitrate, listen_only)
        logging.getLogger("can").setLevel(logging.CRITICAL)  # it would print from the control path
        self._open()
        self._keeper = Keeper(self._reopen)

    def _open(self) -> None:
        interface, channel = self._interface, self._channel
        try:
            self._bus = can.Bus(channel, interface, ignore_config=True, **_options(interface, *self._settings))
        except Exception as error:  # each interface fails in its own way
            raise BridgeError(
                f"cannot open the CAN channel {channel} ({interface}): {error}. "
                "Check the adapter, and the interface and channel in the configuration."
            ) from None
        self._fds: list[int] = []
        with contextlib.suppress(NotImplementedError):
            self._fds = [fd for fd in [self._bus.fileno()] if fd >= 0]
        self._line: AdapterLine | None = None
        if self._fds and (attribute := _LINE_ATTRIBUTES.get(interface)):
            self._line = AdapterLine(getattr(self._bus, attribute))
            setattr(self._bus, attribute, self._line)

    def _reopen(self) -> None:
        if self.trouble:
            self._shut()
            with contextlib.suppress(BridgeError):
                self._open()
                self.reopenings += 1
                self.trouble = ""

    def read(self, now_s: float) -> tuple[float, list[CanFrame]]:
        """When the frames count as having arrived, and the frames. A flood overflows the kernel's queue, not ours."""
        frames, emptied, failures = [], True, 0
        for _ in range(FRAMES_PER_READ):
            if self.trouble:
                break
            try:
                if self._fds and not (self._line and self._line.held) and not select.select(self._fds, [], [], 0)[0]:
                    break
                message = self._bus.recv(timeout=0)
            except Exception:  # a damaged line raises IndexError or ValueError in some interfaces
                self.receive_errors, failures = self.receive_errors + 1, failures + 1
                self._forget_damage(0)
                if self._line.is_gone if self._line else failures == FRAMES_PER_READ:
                    self.trouble = f"the CAN adapter {self._channel} has gone. Plug it in again."
                continue
            if message is not None:
                frames.append(to_frame(message))
            elif not self._fds:
                break
            self._forget_damage(_LONGEST_SLCAN_LINE)
        else:
            emptied = False
        return self.backlog.arrival_s(now_s, emptied), frames

    def _forget_damage(self, longer_than: int) -> None:
        """slcan keeps a line that it cannot decode, and then fails on every later one."""
        if self._interface == "slcan" and len(unfinished := vars(self._bus)["_buffer"]) > longer_than:
            unfinished.clear()

    @property
    def is_sending(self) -> bool:
        """Whether an earlier frame still waits, as far as this interface shows."""
        return not self.trouble and self._line is not None and self._line.is_sending

    def discard_output(self) -> None:
        if self._line and not self.trouble:
            self._line.discard_output()

    def send(self, frame: CanFrame) -> None:
        """A frame that cannot go now is dropped: a queued setpoint would be stale when it left."""
        is_fd = len(frame.data) > 8
        message = can.Message(arbitration_id=frame.can_id, data=frame.data, is_extended_id=frame.extended, is_fd=is_fd)
        try:
            if self.trouble or (self._fds and not select.select([], self._fds, [], 0)[1]):
                raise can.CanOperationError("it cannot go now")
            self._bus.send(message, timeout=0)
        except Exception:
            self.send_errors += 1

    def _shut(self) -> None:
        if self._line:
            self._line.discard_output()  # closing would wait for it, and then send it late
        with contextlib.suppress(Exception):
            self._bus.shutdown()
        if self._line:
            with contextlib.suppress(OSError):
                self._line.close()  # slcan does not get that far if its adapter has gone

    def close(self) -> None:
        self._keeper.close()
        self._shut()
