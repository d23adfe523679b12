from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Literal, Protocol

from smpc.firmware_bridge.messages import CanFrame

if TYPE_CHECKING:
    from smpc.hil_tests.harness import Harness
    from smpc.hil_tests.rig import Rig


@dataclass
class Outputs:
    """What the devices send in one step of the bench."""

    nav: bytes = b""
    can: list[CanFrame] = field(default_factory=list)
    mabx: list[CanFrame] = field(default_factory=list)
    traffic: list[bytes] = field(default_factory=list)


class Host(Protocol):
    """The way to the service. Only `call` works in lock-step."""

    def call(self, command: str, text: str = "") -> None: ...
    def signal(self, number: int) -> None: ...
    @property
    def harness(self) -> "Harness": ...


@dataclass
class Moment:
    """Given to a fault at every step from its start on."""

    rig: "Rig"
    host: Host
    outputs: Outputs = field(default_factory=Outputs)
    step: int = -1  # of 10 ms, since the fault began
    kept: list[Outputs] = field(default_factory=list)  # the fault's own memory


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
