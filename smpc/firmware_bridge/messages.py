"""Plain message types. SI units; x east, y north, yaw counter-clockwise, yaw rate positive to the left."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

PROTOCOL_VERSION = 1  # of the MABX link


class FixQuality(IntEnum):
    """Ordered from worst to best, which the devices' own codes are not."""

    NONE = 0
    UNCORRECTED = 1
    DIFFERENTIAL = 2
    RTK_FLOAT = 3
    RTK_FIXED = 4

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


@dataclass(frozen=True, slots=True)
class NavFix:
    """A real-time position from the navigation unit. None means unknown."""

    clock_s: float  # the device's clock with its wraps undone; the zero is arbitrary
    time_s: float | None  # the absolute time that the device gives
    lat_deg: float
    lon_deg: float
    heading_deg: float | None  # clockwise from true north
    speed_mps: float | None  # forward, unless `speed_is_unsigned`
    lateral_speed_mps: float | None  # to the left
    yaw_rate_radps: float | None
    quality: FixQuality | None
    position_accuracy_m: float | None
    heading_accuracy_rad: float | None
    heading_age_s: float = 0.0  # NMEA sends the heading in a sentence of its own
    course_deg: float | None = None  # over ground, clockwise from true north
    speed_is_unsigned: bool = False  # NMEA's speed over ground is positive in reverse too


class CanFrame(NamedTuple):
    can_id: int
    data: bytes
    extended: bool = False
    error: bool = False
    remote: bool = False


class Reading(NamedTuple):
    arrival_s: float
    value: float


@dataclass(frozen=True, slots=True)
class VehicleSignals:
    """The last valid value of each signal from the car's own bus."""

    speed_mps: Reading | None = None
    yaw_rate_radps: Reading | None = None
    oldest_arrival_s: float | None = None  # over all required signals; None until each has come
    overrides: frozenset[str] = frozenset()  # driver inputs active at any time since the last read
    reverse_gear: Reading | None = None  # 1 in reverse, 0 in any other gear


@dataclass(frozen=True, slots=True, eq=False)
class Mixture:
    """An outside predictor's Gaussians for one vehicle. Point k lies (k + 1) steps after the observation."""

    step_s: float
    names: tuple[str, ...]
    probabilities: tuple[float, ...]
    means_m: NDArray[np.float64]  # (modes, points, 2)
    covariances_m2: NDArray[np.float64]  # (modes, points, 2, 2)
    yaws_rad: NDArray[np.float64] | None = None  # (modes, points)


class RoadUser(StrEnum):
    CAR = "car"
    TRUCK = "truck"
    BUS = "bus"
    MOTORCYCLE = "motorcycle"
    BICYCLE = "bicycle"
    PEDESTRIAN = "pedestrian"


@dataclass(frozen=True, slots=True)
class Track:
    """Another vehicle. The position is the centre of its box."""

    id: str
    x_m: float
    y_m: float
    yaw_rad: float
    speed_mps: float
    length_m: float
    width_m: float
    mixture: Mixture | None = None
    kind: RoadUser | None = None  # None where the sender does not say


class LightPhase(StrEnum):
    GREEN = "green"
    YELLOW = "yellow"
    RED = "red"


@dataclass(frozen=True, slots=True)
class TrafficMessage:
    """Everything the sender sees, in the east-north frame about its origin."""

    origin_lat_deg: float
    origin_lon_deg: float
    tracks: tuple[Track, ...] = ()
    lights: tuple[tuple[str, LightPhase], ...] = ()
    age_s: float = 0.0  # of the observation, when it was sent


class DriveMode(IntEnum):
    IDLE = 0
    DRIVE = 1
    FALLBACK = 2
    HOLD = 3


class Setpoint(NamedTuple):
    mode: DriveMode
    accel_mps2: float
    yaw_rate_radps: float


IDLE = Setpoint(DriveMode.IDLE, 0.0, 0.0)


class MabxState(IntEnum):
    STANDBY = 0
    ACTIVE = 1
    SAFE_STOP = 2
    OVERRIDE = 3
    FAULT = 4


class MabxLimits(NamedTuple):
    decel_mps2: float
    accel_mps2: float
    lateral_accel_mps2: float
    curvature_per_m: float
    timeout_s: float


@dataclass(frozen=True, slots=True)
class MabxStatus:
    arrival_s: float
    state: MabxState
    accel_mps2: float
    yaw_rate_radps: float
    version: int
    echo_counter: int | None  # None while no setpoint reaches the MABX
    bench: bool
    limits: MabxLimits | None
