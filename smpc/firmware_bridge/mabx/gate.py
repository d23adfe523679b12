"""Which setpoint frames may leave, so that none reaches the wrong bus and no late burst can take the car.

The MABX takes control on a step from idle to any other mode. If both frames of such a step waited in some queue, they
would do so whenever that queue let go. So the first frame after idle leaves only once the last idle one is echoed.
An echo may take longer than we may keep silent. Then more idle frames go out meanwhile, and it need not be theirs.
"""

from collections import deque

from cantools.database.can import Database

from smpc.firmware_bridge import e2e
from smpc.firmware_bridge.dbc import ProtectedReceiver
from smpc.firmware_bridge.mabx.can_codec import NO_ECHO
from smpc.firmware_bridge.messages import CanFrame

_STATUSES_IN_A_ROW = 3  # one frame of a car's may pass our CRC by chance
_SILENT_FRAMES = 25  # of ours, with no status meanwhile
_LARGEST_STEP = 3  # of the counter, that the MABX accepts
_AWAITED_FRAMES = 3  # few enough that an echo from before them cannot share a counter with one


class SendGate:
    def __init__(self, database: Database, *, listens_first: bool) -> None:
        """Over UDP the MABX only answers, so there we cannot listen first."""
        self._status = ProtectedReceiver(database.get_message_by_name("MABX_Status"))
        self._listens_first = listens_first
        self._statuses = self._frames_unheard = 0
        self._echo = NO_ECHO
        self._awaited: deque[int] = deque(maxlen=_AWAITED_FRAMES)  # counters whose echo lets a waiting frame go
        self._last_counter, self._last_is_idle, self._wants_idle = NO_ECHO, True, True

    @property
    def is_open(self) -> bool:
        return not self._listens_first or self._statuses >= _STATUSES_IN_A_ROW

    def hear(self, frame: CanFrame) -> None:
        refused = self._status.refused
        if values := self._status.values(frame):
            self._statuses, self._frames_unheard = min(self._statuses + 1, _STATUSES_IN_A_ROW), 0
            self._echo = int(values["EchoCounter"])
        elif self._status.refused > refused and not self.is_open:
            self._statuses = 0

    def listen_again(self) -> None:
        """After the adapter was plugged in again, perhaps to another bus."""
        self._statuses = 0

    def passed(self, frame: CanFrame) -> CanFrame | None:
        """What to send in this frame's place. Call `sent` if it leaves."""
        self._frames_unheard += 1
        self._wants_idle = _is_idle(frame)
        if self._wants_idle and self._frames_unheard > _SILENT_FRAMES:  # a fallback may still be heard, so it goes on
            self._statuses = 0
        if not self.is_open:
            return None
        if self._wants_idle or not self._last_is_idle or self._echo in self._awaited:
            return frame
        step = (_counter(frame) - self._last_counter) % e2e.COUNTER_MODULO
        return _as_idle(frame) if step >= _LARGEST_STEP else None  # keeps the link alive, and tries again

    def sent(self, frame: CanFrame) -> None:
        self._last_counter, self._last_is_idle = _counter(frame), _is_idle(frame)
        self._echo = NO_ECHO  # only one that comes from now on shows that the link still works
        if self._wants_idle:
            self._awaited.clear()
        self._awaited.append(self._last_counter)


def _counter(frame: CanFrame) -> int:
    return frame.data[1] & 0x0F


def _is_idle(frame: CanFrame) -> bool:
    return frame.data[1] >> 4 == 0


def _as_idle(frame: CanFrame) -> CanFrame:
    """With its counter and version, and with mode, acceleration and yaw rate of zero."""
    data = bytes([0, _counter(frame), 0, 0, 0, 0]) + frame.data[6:]
    return frame._replace(data=e2e.protect(data, frame.can_id))
