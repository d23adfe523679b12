"""Faults that the bench can inject."""

from collections.abc import Callable
from dataclasses import dataclass, field

from smpc.controller.files.text import InputError
from smpc.firmware_bridge.messages import CanFrame


@dataclass
class Outputs:
    """What the devices send in one step of the bench."""

    nav: bytes = b""
    can: list[CanFrame] = field(default_factory=list)
    traffic: list[bytes] = field(default_factory=list)


@dataclass(frozen=True)
class Injection:
    name: str
    apply: Callable[[Outputs], None]


def _cut_serial(outputs: Outputs) -> None:
    outputs.nav = b""


FAULTS = {
    injection.name: injection
    for injection in (
        Injection("serial-silence", _cut_serial),
        Injection("can-silence", lambda outputs: outputs.can.clear()),
        Injection("traffic-silence", lambda outputs: outputs.traffic.clear()),
    )
}


def find_fault(name: str | None) -> Injection | None:
    if name is not None and name not in FAULTS:
        raise InputError(f"--fault {name}: no such fault. Choose one of: {', '.join(FAULTS)}.")
    return FAULTS[name] if name else None
