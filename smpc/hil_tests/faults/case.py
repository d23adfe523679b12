"""A named fault: how it is made, what should follow, and the verdict on what did."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Literal

from smpc.controller.service.tick_record import TickRecord
from smpc.controller.settings import TICK_S
from smpc.firmware_bridge.messages import DriveMode, MabxState
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.rig.hook import Host, Moment, Outputs

__all__ = ["Answer", "Case", "Host", "Outputs"]  # released programs import the last two from here

MABX_LETS_GO_S = 0.05


class Answer(StrEnum):
    DRIVES_ON = "drives on"
    FALLBACK = "fallback"
    HANDS_OVER = "hands over"
    MABX_STOPS = "MABX stops"


@dataclass(frozen=True)
class Case:
    name: str
    strike: Callable[[Moment], object]
    expected: Answer
    code: str | None = None  # the fault that the service must report
    counter: str | None = None  # or the count in its status that proves that the fault arrived
    within_s: float = 0.5  # from the injection to the first frame of the response
    clears: bool = False  # the fault ends, and the fallback must stay latched
    needs: Literal["nothing", "process", "pty", "emulated MABX"] = "nothing"
    stalls: bool = False  # missed deadlines are the point of it
    driver_helps: bool = True  # the person in the seat answers the MABX's alarm
    links: tuple[tuple[str, str], ...] = ()
    scenario: str = "fault-course"
    overrides: tuple[str, ...] = ()

    @property
    def needs_real_time(self) -> bool:
        return self.needs in ("process", "pty")

    @property
    def changes_nothing(self) -> bool:
        return self.expected is Answer.DRIVES_ON

    def judge(self, rig: Rig, records: Sequence[TickRecord], counters: Mapping[str, int]) -> dict[str, Any]:
        """Did the fault arrive, and was the response the right one, in time?"""
        if (start_s := rig.injected_s) is None:
            return {"fault": self.name, "at_s": None, "failures": ["The moment for the fault never came."]}
        # All of this is seen from the bus, not taken from the service's word.
        answers = {DriveMode.FALLBACK: Answer.FALLBACK, DriveMode.IDLE: Answer.HANDS_OVER}
        seen = [(t - start_s, answers[mode]) for t, mode in rig.mode_changes if mode in answers]
        seen += [(t - start_s, Answer.MABX_STOPS) for t, state in rig.mabx_changes if state is MabxState.SAFE_STOP]
        reaction_s, answer = min(seen, default=(None, Answer.DRIVES_ON))
        released_s = next((t - start_s for t, state in rig.mabx_changes if state is MabxState.OVERRIDE), None)
        detected_s = next((r.t - start_s for r in records if r.t >= start_s and self.code in r.faults), None)

        arrived = (self.code is None or detected_s is not None) and (
            self.counter is None or counters.get(self.counter, 0) > 0
        )
        ending = _ending(rig, records)
        checks = {
            f"No proof that the fault arrived ({self.code or ''} {self.counter or ''}).": not arrived,
            f"Expected '{self.expected}', but saw '{answer}'.": answer is not self.expected,
            "The response came before the fault.": reaction_s is not None and reaction_s < 0,
            f"The response took longer than {self.within_s:g} s.": reaction_s is not None
            and reaction_s > self.within_s,
            "The response began over a tick after detection.": (
                reaction_s is not None and detected_s is not None and reaction_s - detected_s > TICK_S
            ),
            "The MABX did not let go within 50 ms.": self.code == "override" and (released_s or 1) > MABX_LETS_GO_S,
            "The fault did not clear.": self.clears and (not records or self.code in records[-1].faults),
            "The car did not end safely.": ending is None
            or (answer is Answer.FALLBACK and ending != "stopped in lane"),
        }
        return {
            "fault": self.name,
            "at_s": round(start_s, 2),
            "arrived": arrived,
            "expected": self.expected.value,
            "response": answer.value,
            "detected_ms": _milliseconds(detected_s),
            "reaction_ms": _milliseconds(reaction_s),
            "mabx_let_go_ms": _milliseconds(released_s) if self.code == "override" else None,
            "ending": ending,
            "failures": [text for text, failed in checks.items() if failed],
        }


def _milliseconds(seconds: float | None) -> int | None:
    return None if seconds is None else round(1000 * seconds)


def _ending(rig: Rig, records: Sequence[TickRecord]) -> str | None:
    if rig.referee.collided_with:
        return None
    if rig.referee.stopped_in_lane() and rig.driver_took_over_s is None:
        return "stopped in lane"
    if rig.driver_took_over_s is not None:
        return "handed over"
    return "driving" if records and records[-1].state == "engaged" and rig.referee.on_road() else None
