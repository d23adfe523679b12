"""What one tick of the core is given. All times are on the caller's monotonic clock."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from smpc.firmware_bridge.messages import MabxStatus, NavFix, TrafficMessage, VehicleSignals


class Request(StrEnum):
    ENGAGE = "engage"
    DISENGAGE = "disengage"
    SHUT_DOWN = "shut-down"


class TimedFix(NamedTuple):
    time_s: float  # when it was true
    fix: NavFix


class TimedTraffic(NamedTuple):
    time_s: float
    message: TrafficMessage


@dataclass(frozen=True)
class Wiring:
    """Which links exist. In shadow a person drives, and nothing is sent."""

    shadow: bool = False
    vehicle: bool = True
    traffic: bool = True


@dataclass(frozen=True)
class Inputs:
    fixes: tuple[TimedFix, ...] = ()  # those since the last tick
    vehicle: VehicleSignals = VehicleSignals()  # noqa: RUF009 (frozen)
    traffic: TimedTraffic | None = None  # the latest
    mabx: MabxStatus | None = None  # the latest
    request: Request | None = None
    guard_rejected: bool = False
