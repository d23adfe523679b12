"""The one table of faults."""

from enum import Enum, IntEnum
from typing import NamedTuple


class Response(IntEnum):
    """What a fault does while we drive; the most severe wins. All but REPORT also block engaging."""

    REPORT = 0
    BLOCK = 1
    FALLBACK = 2
    DISENGAGE = 3


class Entry(NamedTuple):
    response: Response
    text: str
    clears: str
    remedy: str


class Fault(Enum):
    NAV_LOST = Entry(
        Response.FALLBACK,
        "No fresh position",
        "with the next locked fix",
        "Check the OxTS cable and baud rate, and drive until the unit has initialised.",
    )
    NAV_DEGRADED = Entry(
        Response.FALLBACK,
        "The position is not good enough",
        "when mode and accuracy are back",
        "Check the RTK corrections and the view of the sky.",
    )
    NAV_JUMP = Entry(
        Response.FALLBACK,
        "The position jumped",
        "at rest, or on disengaging",
        "Wait for a steady RTK fix, and check that the base station has not changed.",
    )
    CAN_LOST = Entry(
        Response.FALLBACK,
        "No fresh, valid vehicle signals",
        "when every signal of the profile is valid again",
        "Check the CAN cable, the bit rate, the ignition and the vehicle profile.",
    )
    SPEED_MISMATCH = Entry(
        Response.FALLBACK,
        "CAN and OxTS disagree on the speed",
        "when they agree again",
        "Check the speed's unit in the vehicle profile, and the OxTS mounting angles.",
    )
    TRAFFIC_LOST = Entry(
        Response.FALLBACK,
        "No fresh traffic message",
        "with the next valid message",
        "Start the sender, and check the addresses under traffic in the configuration.",
    )
    TOO_MANY_VEHICLES = Entry(
        Response.FALLBACK,
        "More vehicles within reach than a tick can plan for",
        "when there are fewer",
        "Send fewer, or raise smpc.max_vehicles if 'smpc hil' shows that this computer keeps up.",
    )
    ECHO_LOST = Entry(
        Response.FALLBACK,
        "The MABX does not echo our setpoints",
        "with the next echo",
        "Check that the MABX model runs and that its cable is in.",
    )
    MABX_MISMATCH = Entry(
        Response.FALLBACK,
        "The MABX does not fit our configuration",
        "when they agree",
        "Load the matching MABX model, or change the configuration.",
    )
    MABX_RELEASED = Entry(
        Response.DISENGAGE,
        "The MABX is not following us",
        "when the MABX is in standby",
        "Take over; a touch on the brake returns the MABX to standby.",
    )
    OVERRIDE = Entry(
        Response.DISENGAGE,
        "The driver is in control",
        "when pedals and wheel are released",
        "Release the pedals and the wheel.",
    )
    OFF_ROUTE = Entry(
        Response.FALLBACK,
        "The car is off the route",
        "back on the road",
        "Drive onto the route in its direction, and check that the right route is loaded.",
    )
    REVERSING = Entry(
        Response.FALLBACK,
        "The car moves backwards, or is in reverse",
        "at rest, in a forward gear",
        "Select a forward gear.",
    )
    NOT_FOLLOWING = Entry(
        Response.FALLBACK,
        "The car does not follow its setpoints",
        "on disengaging",
        "Check brakes, steering and the MABX's loops, and measure controller.vehicle with 'smpc hil --steps'.",
    )
    NOT_SETTLED = Entry(
        Response.BLOCK,
        "The car is not ready to be handed over",
        "when it runs straight in a lane, within the limits",
        "Drive steadily along the middle of a lane, below the speed limit, well before a light or the route's end.",
    )
    NO_GUARANTEE = Entry(
        Response.BLOCK,
        "This tick has no plan that meets every constraint",
        "with the next feasible plan",
        "Leave more room to other vehicles and the road's edge.",
    )
    NO_PLAN = Entry(
        Response.FALLBACK,
        "No usable plan for too long",
        "with the next feasible plan",
        "Take over, and keep the log: it shows which constraint or error stood in the way.",
    )
    GAINS_STALE = Entry(
        Response.REPORT,
        "No fresh gains; driving on LQR gains",
        "with the next gain set",
        "Check the processor load. The risk bound still holds.",
    )
    GUARD_REJECTED = Entry(
        Response.FALLBACK,
        "The output guard refused a stale or non-finite command",
        "at the next tick",
        "Check the processor load, and keep the log.",
    )
    SHUTTING_DOWN = Entry(
        Response.FALLBACK, "The service is stopping", "never", "Take over, and start the service again."
    )

    @property
    def code(self) -> str:
        return self.name.lower().replace("_", "-")

    def explain(self, measured: str) -> str:
        return f"{self.value.text}{f' ({measured})' if measured else ''}. {self.value.remedy}"


Findings = dict[Fault, str]  # each present fault, with what was measured


def without_blocks(findings: Findings) -> Findings:
    """Without those that only keep us from engaging."""
    return {fault: seen for fault, seen in findings.items() if fault.value.response is not Response.BLOCK}
