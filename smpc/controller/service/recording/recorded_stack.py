"""The stack, with every call that it receives written down in order. Playback makes the same calls."""

import time
from collections.abc import Callable

from smpc.controller.core import Tick
from smpc.controller.inputs import Request
from smpc.controller.policy.gains import GainSet
from smpc.controller.service.config import Setup
from smpc.controller.service.recording.header import fixed_parts
from smpc.controller.service.recording.recorder import Recorder
from smpc.controller.service.recording.state import capture
from smpc.controller.service.stack import Stack
from smpc.controller.service.tick_record import TickRecord
from smpc.controller.stages import Lap, untimed
from smpc.firmware_bridge.messages import CanFrame


class RecordedStack:
    """Without a recorder it only times the ticks."""

    def __init__(self, setup: Setup, recorder: Recorder | None, now_s: float) -> None:
        self.stack = Stack(setup)
        self.record: TickRecord | None = None
        self._recorder, self._fixed = recorder, fixed_parts(setup)
        self._now_s, self._ticks = now_s, -1
        self.rotate(now_s)

    def rotate(self, now_s: float) -> None:
        """Begins a segment if one is due. It takes a millisecond or so, so call it where there is slack."""
        if self._recorder and self._recorder.wants_checkpoint(now_s):
            self._recorder.checkpoint(now_s, capture(self.stack, self._fixed))

    def _add(self, topic: str, time_s: float, **fields: object) -> None:
        self._now_s = max(self._now_s, time_s)
        if self._recorder:
            self._recorder.add(topic, time_s, **fields)

    def on_nav(self, arrival_s: float, data: bytes) -> None:
        self._add("/input/nav", arrival_s, data=data)
        self.stack.on_nav(arrival_s, data)

    def on_can(self, arrival_s: float, frames: list[CanFrame], *, vehicle: bool, mabx: bool) -> None:
        if frames:
            self._add("/input/can", arrival_s, frames=frames, vehicle=vehicle, mabx=mabx)
            self.stack.on_can(arrival_s, frames, vehicle=vehicle, mabx=mabx)

    def on_traffic(self, arrival_s: float, data: bytes) -> None:
        self._add("/input/traffic", arrival_s, data=data)
        self.stack.on_traffic(arrival_s, data)

    def request(self, request: Request) -> None:
        self._add("/request", self._now_s, request=request.value)
        self.stack.request(request)

    def mark(self, now_s: float, text: str) -> None:
        self._add("/mark", now_s, text=text)

    def tick(
        self,
        now_s: float,
        gain_set: GainSet | None,
        keep_going: Callable[[], bool] = lambda: True,
        injected: str | None = None,
        lap: Lap = untimed,
    ) -> Tick:
        answers: list[bool] = []  # the one thing within a tick that wall time decides

        def ask() -> bool:
            answers.append(keep_going())
            return answers[-1]

        started_s = time.perf_counter()  # only reported
        tick = self.stack.tick(now_s, gain_set, ask, injected, lap)
        self.record = TickRecord.of(tick, self.stack.sent, time.perf_counter() - started_s)
        self._ticks += 1
        late_after = None if all(answers) else answers.index(False)
        self._add(
            "/tick",
            now_s,
            tick=tick,
            record=self.record,
            gain_set=gain_set,
            tick_number=self._ticks,
            late_after=late_after,
            injected=injected,
        )
        return tick

    def frame(self, now_s: float) -> CanFrame:
        frame, (mode, accel_mps2, yaw_rate_radps) = self.stack.frame(now_s), self.stack.sent
        self._add(
            "/output",
            now_s,
            data=frame.data,
            mode=mode.name.lower(),
            accel_mps2=accel_mps2,
            yaw_rate_radps=yaw_rate_radps,
        )
        return frame
