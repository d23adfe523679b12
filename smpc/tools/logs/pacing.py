"""Repeats when a logged tick got its plan, and with which frame its command began."""

import itertools
from collections.abc import Mapping
from typing import Any

from smpc.controller.core import Answer, Question, Tick
from smpc.controller.planning.effort import EFFORTS
from smpc.controller.policy.gains import GainSet
from smpc.controller.service.stack import Held, Stack


class PacedStack:
    """A log without these fields is of ticks that ran all at once."""

    def __init__(self, stack: Stack) -> None:
        self.stack = stack
        self._unanswered: tuple[Question, str | None] | None = None  # with the fault that was injected
        self._commands: dict[int, Held | None] = {}  # by the number of frames before each
        self._frames = 0

    def tick(self, logged: Mapping[str, Any], gain_set: GainSet | None) -> Tick:
        stack, late, answer = self.stack, None, None
        if self._commands:
            stack.held = list(self._commands.values())[-1]
        if self._unanswered and "took_late_plan" in logged:
            late, self._unanswered = self._answer(*self._unanswered, logged["took_late_plan"]["late_after"]), None
        begun, before = (
            stack.begin(logged["t"], gain_set, effort=EFFORTS[logged.get("effort", 0)], late=late),
            stack.held,
        )
        self._commands, self._frames = {}, 0
        if "frames_before_bridge" in logged:
            stack.bridge(begun)
            self._commands[logged["frames_before_bridge"]] = stack.held
        if begun.question and logged.get("unanswered"):
            self._unanswered = begun.question, logged["injected"]
        elif begun.question:
            answer = self._answer(begun.question, logged["injected"], logged["late_after"])
        tick = stack.finish(begun, answer)
        self._commands[logged.get("frames_before_command", 0)], stack.held = stack.held, before
        return tick

    def frame(self, time_s: float) -> bytes:
        self.stack.held = self._commands.get(self._frames, self.stack.held)
        self._frames += 1
        return self.stack.frame(time_s).data

    def _answer(self, question: Question, injected: str | None, late_after: int | None) -> Answer:
        asked = itertools.count()
        return self.stack.answer(question, lambda: late_after is None or next(asked) < late_after, injected)
