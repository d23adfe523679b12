"""The stack, with every call that it receives written down in order. Playback makes the same calls.

A tick stands in the log where it began. What arrives or leaves while it waits for its plan follows it there, and the
tick notes how many of those frames left before its command.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from smpc.controller.core import Answer, Begun, Question, Tick
from smpc.controller.inputs import Request
from smpc.controller.planning.effort import EFFORTS
from smpc.controller.policy.gains import GainSet
from smpc.controller.service.config import Setup
from smpc.controller.service.recording.header import fixed_parts
from smpc.controller.service.recording.recorder import Recorder
from smpc.controller.service.recording.state import capture
from smpc.controller.service.stack import Stack
from smpc.controller.service.tick_record import TickRecord
from smpc.controller.stages import Lap, untimed
from smpc.firmware_bridge.messages import CanFrame, Setpoint


class Job:
    """A question on its way to the planner. `run` is for any thread, and `answer` is set last."""

    def __init__(
        self, stack: Stack, question: Question, keep_going: Callable[[], bool], injected: str | None, lap: Lap
    ) -> None:
        self.answer: Answer | None = None
        self.late_after: int | None = None  # how often `keep_going` said yes before it said no
        self._stack, self._question, self._injected, self._lap = stack, question, injected, lap
        self._keep_going, self._asked = keep_going, 0

    def run(self) -> None:
        self.answer = self._stack.answer(self._question, self._ask, self._injected, self._lap)

    def _ask(self) -> bool:
        if self.late_after is None and not self._keep_going():
            self.late_after = self._asked
        self._asked += 1
        return self.late_after is None


@dataclass
class _Open:
    """The tick that is begun."""

    begun: Begun
    lap: Lap
    sent: Setpoint  # in the last frame before it
    started_s: float
    fields: dict[str, Any]
    later: list[tuple[str, float, dict[str, object]]] = field(default_factory=list)
    frames: int = 0


class RecordedStack:
    """Without a recorder it only times the ticks."""

    def __init__(self, setup: Setup, recorder: Recorder | None, now_s: float) -> None:
        self.stack = Stack(setup)
        self.record: TickRecord | None = None
        self._recorder, self._fixed = recorder, fixed_parts(setup)
        self._now_s, self._ticks = now_s, -1
        self._open: _Open | None = None
        self._job: Job | None = None  # until a tick has taken its answer
        self.rotate(now_s)

    def rotate(self, now_s: float) -> None:
        """Begins a segment if one is due. It takes a millisecond or so, so call it where there is slack."""
        if self._recorder and self._recorder.wants_checkpoint(now_s) and not (self._open or self._job):
            self._recorder.checkpoint(now_s, capture(self.stack, self._fixed))

    def _add(self, topic: str, time_s: float, **fields: object) -> None:
        self._now_s = max(self._now_s, time_s)
        if self._open:
            self._open.later.append((topic, time_s, fields))
        elif self._recorder:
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
        """All at once."""
        if job := self.begin(now_s, gain_set, keep_going, injected, lap)[1]:
            job.run()
        return self.finish()

    def begin(
        self,
        now_s: float,
        gain_set: GainSet | None,
        keep_going: Callable[[], bool],
        injected: str | None,
        lap: Lap,
        effort: int = 0,
    ) -> tuple[Begun, Job | None]:
        """Whoever runs the job may take as long as it needs. `effort` is a place in `EFFORTS`."""
        fields: dict[str, Any] = {"gain_set": gain_set, "late_after": None, "injected": injected, "effort": effort}
        started_s, late = time.perf_counter(), self._job.answer if self._job else None  # the time is only reported
        if self._job and late:
            fields["took_late_plan"], self._job = {"late_after": self._job.late_after}, None
        begun = self.stack.begin(now_s, gain_set, lap, EFFORTS[effort], late)
        self._open = _Open(begun, lap, self.stack.sent, started_s, fields)
        if begun.question is None:
            return begun, None
        self._job = Job(self.stack, begun.question, keep_going, injected, lap)
        return begun, self._job

    def bridge(self) -> None:
        assert self._open
        self.stack.bridge(self._open.begun)
        self._open.fields["frames_before_bridge"] = self._open.frames

    def finish(self) -> Tick:
        """With the job's answer, if that has come."""
        opened, self._open, answer = self._open, None, None
        assert opened
        if opened.begun.question and self._job:
            if answer := self._job.answer:
                opened.fields["late_after"], self._job = self._job.late_after, None
            else:
                opened.fields["unanswered"] = True
        tick = self.stack.finish(opened.begun, answer, opened.lap)
        self.record = TickRecord.of(tick, opened.sent, time.perf_counter() - opened.started_s)
        self._ticks += 1
        fields = opened.fields | {"tick_number": self._ticks, "frames_before_command": opened.frames}
        self._add("/tick", tick.time_s, tick=tick, record=self.record, **fields)
        for topic, time_s, later in opened.later:
            self._add(topic, time_s, **later)
        return tick

    def frame(self, now_s: float) -> CanFrame:
        frame, (mode, accel_mps2, yaw_rate_radps) = self.stack.frame(now_s), self.stack.sent
        if self._open:
            self._open.frames += 1
        self._add(
            "/output",
            now_s,
            data=frame.data,
            mode=mode.name.lower(),
            accel_mps2=accel_mps2,
            yaw_rate_radps=yaw_rate_radps,
        )
        return frame
