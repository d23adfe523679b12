"""Did the fault arrive, and was the response the right one, in time?"""

from collections.abc import Mapping, Sequence
from typing import Any

from smpc.controller.service.tick_record import TickRecord
from smpc.controller.settings import TICK_S
from smpc.firmware_bridge.messages import DriveMode, MabxState
from smpc.hil_tests.faults.case import Answer, Case
from smpc.hil_tests.rig import Rig

MABX_LETS_GO_S = 0.05


def _milliseconds(seconds: float | None) -> int | None:
    return None if seconds is None else round(1000 * seconds)


def judge(case: Case, rig: Rig, records: Sequence[TickRecord], counters: Mapping[str, int]) -> dict[str, Any]:
    if (start_s := rig.injected_s) is None:
        return {"fault": case.name, "at_s": None, "failures": ["The moment for the fault never came."]}
    # All of this is seen from the bus, not taken from the service's word.
    answers = {DriveMode.FALLBACK: Answer.FALLBACK, DriveMode.IDLE: Answer.HANDS_OVER}
    seen = [(t - start_s, answers[mode]) for t, mode in rig.mode_changes if mode in answers]
    seen += [(t - start_s, Answer.MABX_STOPS) for t, state in rig.mabx_changes if state is MabxState.SAFE_STOP]
    reaction_s, answer = min(seen, default=(None, Answer.DRIVES_ON))
    released_s = next((t - start_s for t, state in rig.mabx_changes if state is MabxState.OVERRIDE), None)
    detected_s = next((r.t - start_s for r in records if r.t >= start_s and case.code in r.faults), None)

    arrived = (case.code is None or detected_s is not None) and (
        case.counter is None or counters.get(case.counter, 0) > 0
    )
    ending = _ending(rig, records)
    checks = {
        f"No proof that the fault arrived ({case.code or ''} {case.counter or ''}).": not arrived,
        f"Expected '{case.expected}', but saw '{answer}'.": answer is not case.expected,
        "The response came before the fault.": reaction_s is not None and reaction_s < 0,
        f"The response took longer than {case.within_s:g} s.": reaction_s is not None and reaction_s > case.within_s,
        "The response began over a tick after detection.": (
            reaction_s is not None and detected_s is not None and reaction_s - detected_s > TICK_S
        ),
        "The MABX did not let go within 50 ms.": case.code == "override" and (released_s or 1) > MABX_LETS_GO_S,
        "The fault did not clear.": case.clears and (not records or case.code in records[-1].faults),
        "The car did not end safely.": ending is None or (answer is Answer.FALLBACK and ending != "stopped in lane"),
    }
    return {
        "fault": case.name,
        "at_s": round(start_s, 2),
        "arrived": arrived,
        "expected": case.expected.value,
        "response": answer.value,
        "detected_ms": _milliseconds(detected_s),
        "reaction_ms": _milliseconds(reaction_s),
        "mabx_let_go_ms": _milliseconds(released_s) if case.code == "override" else None,
        "ending": ending,
        "failures": [text for text, failed in checks.items() if failed],
    }


def _ending(rig: Rig, records: Sequence[TickRecord]) -> str | None:
    if rig.referee.collided_with:
        return None
    if rig.referee.stopped_in_lane() and rig.driver_took_over_s is None:
        return "stopped in lane"
    if rig.driver_took_over_s is not None:
        return "handed over"
    return "driving" if records and records[-1].state == "engaged" and rig.referee.on_road() else None
