"""Who drives. It reacts to classes of response only, never to a particular fault."""

from enum import StrEnum

from smpc.controller.inputs import Request
from smpc.controller.safety.faults import Fault, Findings, Response

_HARMLESS_IN_SHADOW = (Fault.NAV_DEGRADED, Fault.CAN_LOST)  # a drive without them is still worth shadowing


class State(StrEnum):
    DISENGAGED = "disengaged"
    ENGAGED = "engaged"
    FALLBACK = "fallback"
    STOPPED = "stopped"  # held at rest after a fallback


class Supervisor:
    NOT_STATE = ("_resumes",)  # left out of a checkpoint

    def __init__(self, latches: bool, shadow: bool) -> None:
        self.state = State.DISENGAGED
        self.refusal: tuple[str, ...] = ()  # why the last request to engage was refused
        self._resumes = shadow or not latches
        self._shadow = shadow

    def step(self, findings: Findings, request: Request | None, at_rest: bool, rolling: bool = False) -> State:
        tolerated = _HARMLESS_IN_SHADOW if self._shadow else ()
        worst = max((f.value.response for f in findings if f not in tolerated), default=Response.REPORT)
        driving = self.state is not State.DISENGAGED
        if request is Request.ENGAGE:
            blocking = {f: measured for f, measured in findings.items() if f.value.response > Response.REPORT}
            self.refusal = tuple(fault.explain(measured) for fault, measured in blocking.items())

        if request is Request.DISENGAGE or worst is Response.DISENGAGE:
            self.state = State.DISENGAGED
        elif worst is Response.REPORT and (request is Request.ENGAGE or (driving and self._resumes)):
            self.state = State.ENGAGED
        elif self._shadow and worst < Response.FALLBACK:
            self.state = State.ENGAGED  # nothing is sent, so nobody needs to ask
        elif self.state is State.ENGAGED and worst is Response.FALLBACK:
            self.state = State.FALLBACK
        elif self.state is State.FALLBACK and at_rest:
            self.state = State.STOPPED
        elif self.state is State.STOPPED and rolling:
            self.state = State.FALLBACK
        return self.state
