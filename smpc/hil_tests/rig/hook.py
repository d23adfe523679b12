"""Where a fault strikes: what it is given at each step, and what the rig asks of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from smpc.controller.service.tick_record import TickRecord
from smpc.firmware_bridge.messages import CanFrame
from smpc.hil_tests.scenario.file import FaultMoment

if TYPE_CHECKING:
    from smpc.hil_tests.rig.assembly import Rig


@dataclass
class Outputs:
    """What the devices send in one step of the bench."""

    nav: bytes = b""
    can: list[CanFrame] = field(default_factory=list)
    mabx: list[CanFrame] = field(default_factory=list)
    traffic: list[bytes] = field(default_factory=list)


class Wires(Protocol):
    """What can be done to the links of a real-time run."""

    def unplug_nav(self) -> None: ...
    def plug_nav(self) -> None: ...
    def block_bus(self) -> None: ...
    def write_to_bus(self, data: bytes) -> None: ...
    def repeat_mabx_datagrams(self) -> None: ...
    def send_as_stranger(self, datagram: bytes) -> None: ...


class Host(Protocol):
    """The way to the service. Only `call` works in lock-step."""

    def call(self, command: str, text: str = "") -> None: ...
    def signal(self, number: int) -> None: ...
    @property
    def harness(self) -> Wires: ...


@dataclass
class Moment:
    """Given to a fault at every step from its start on."""

    rig: "Rig"
    host: Host
    outputs: Outputs = field(default_factory=Outputs)
    step: int = -1  # of 10 ms, since the fault began
    kept: list[Outputs] = field(default_factory=list)  # the fault's own memory


class Injection(Protocol):
    """A fault, as the rig sees it. `faults.case.Case` explains the fields."""

    @property
    def name(self) -> str: ...
    @property
    def needs_real_time(self) -> bool: ...
    @property
    def changes_nothing(self) -> bool: ...
    @property
    def stalls(self) -> bool: ...
    @property
    def driver_helps(self) -> bool: ...

    def strike(self, moment: Moment, /) -> object: ...
    def judge(self, rig: "Rig", records: Sequence[TickRecord], counters: Mapping[str, int]) -> dict[str, Any]: ...


@dataclass
class Armed:
    """A fault that waits for its moment, and strikes at every step from then on."""

    fault: Injection
    when: FaultMoment
    struck_s: float | None = None
    _moment: Moment | None = None

    def step(self, rig: "Rig", host: Host, outputs: Outputs) -> None:
        if self._moment is None and self._is_due(rig):
            self._moment, self.struck_s = Moment(rig, host), rig.world.time_s
        if self._moment:
            self._moment.outputs, self._moment.step = outputs, self._moment.step + 1
            self.fault.strike(self._moment)

    def _is_due(self, rig: "Rig") -> bool:
        world, when = rig.world, self.when
        moved_m = abs(world.offset_m - world.route.lane_offset_m(world.s_m, world.scenario.ego.lane))
        there = world.s_m >= (when.at_m or 0.0) and moved_m >= (when.offset_m or 0.0)
        return rig.engaged_s is not None and world.time_s >= when.at_s and there
