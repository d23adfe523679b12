"""The schema of a vehicle profile: which DBC signal means what."""

import math
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

SI_PER_UNIT = {
    "m/s": 1.0,
    "km/h": 1 / 3.6,
    "mph": 0.44704,
    "rad/s": 1.0,
    "deg/s": math.pi / 180,
    "rad": 1.0,
    "deg": math.pi / 180,
}


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Quality(_Strict):
    signal: str
    good: tuple[int, ...] = Field(min_length=1)


class Source(_Strict):
    message: str
    signal: str | tuple[str, ...]  # several are added up
    quality: Quality | None = None
    fault_codes: tuple[int, ...] = ()  # raw values that mean "no value"
    faulty_from: float = 1e20  # so do all raw values from this one up

    @property
    def signals(self) -> tuple[str, ...]:
        return (self.signal,) if isinstance(self.signal, str) else self.signal


class Measurement(Source):
    unit: str
    scale: float = 1.0  # -1 flips the sign; 0.25 averages four signals


class Speed(Measurement):
    unit: Literal["m/s", "km/h", "mph"]


class Rate(Measurement):
    unit: Literal["rad/s", "deg/s"]


class Angle(Measurement):
    unit: Literal["rad", "deg"]


class Switch(Source):
    """A driver input: either lists of values, or a threshold on the magnitude."""

    active: tuple[int, ...] = ()
    inactive: tuple[int, ...] = ()
    above: float | None = Field(default=None, ge=0)
    frames: int = Field(default=1, ge=1, le=50)  # in a row, before it counts

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        listed = bool(self.active), bool(self.inactive)
        if listed != ((True, True) if self.above is None else (False, False)):
            raise ValueError("give either 'above', or both 'active' and 'inactive'")
        return self


class Gear(Source):
    reverse: tuple[int, ...] = Field(min_length=1)  # every other valid value is some other gear
    optional: bool = False  # the DBC or the bus may lack it


class Protection(_Strict):
    counter: str | None = None
    counter_modulo: int | None = Field(default=None, ge=2)  # default: the signal's whole range
    checksum: Literal["e2e", "ford-speed", "ford-yaw", "toyota"] | None = None


class VehicleProfile(_Strict):
    version: Literal[1]
    dbc: str | None = None  # relative to the profile
    speed: Speed
    yaw_rate: Rate
    steering_angle: Angle | None = None
    brake: Switch
    accelerator: Switch | None = None
    steering_override: Switch | None = None
    gear: Gear | None = None
    messages: dict[str, Protection] = {}

    @property
    def sources(self) -> dict[str, Source]:
        return {name: value for name, value in self if isinstance(value, Source)}
