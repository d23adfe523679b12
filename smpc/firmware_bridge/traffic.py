"""The traffic link: one JSON object per UDP datagram, holding every vehicle that the sender sees."""

import json
from collections import deque
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from smpc.firmware_bridge.messages import LightPhase, Track, TrafficMessage

VERSION = 1
MAX_BYTES = 60_000
MAX_VEHICLES = 256

_Name = Annotated[str, Field(min_length=1, max_length=64)]
_Position = Annotated[float, Field(ge=-1e5, le=1e5)]


class _Wire(BaseModel):
    # Unknown keys are ignored, so that a later sender may add some.
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Vehicle(_Wire):
    id: _Name
    x_m: _Position
    y_m: _Position
    yaw_rad: float = Field(ge=-1e3, le=1e3)
    speed_mps: float = Field(ge=-20, le=100)
    length_m: float = Field(gt=0, le=30)
    width_m: float = Field(gt=0, le=10)


class _Datagram(_Wire):
    version: Literal[1]
    stream: _Name
    sequence: int = Field(ge=0, lt=2**63)
    origin_lat_deg: float = Field(ge=-90, le=90)
    origin_lon_deg: float = Field(ge=-180, le=180)
    age_s: float = Field(default=0.0, ge=0, le=5)
    vehicles: list[_Vehicle] = Field(max_length=MAX_VEHICLES)
    lights: dict[_Name, LightPhase] = Field(default={}, max_length=64)


def encode_traffic(message: TrafficMessage, stream: str, sequence: int) -> bytes:
    datagram = {
        "version": VERSION,
        "stream": stream,
        "sequence": sequence,
        "origin_lat_deg": message.origin_lat_deg,
        "origin_lon_deg": message.origin_lon_deg,
        "age_s": message.age_s,
        "vehicles": [{name: getattr(track, name) for name in _Vehicle.model_fields} for track in message.tracks],
        "lights": dict(message.lights),
    }
    return json.dumps(datagram, separators=(",", ":"), allow_nan=False).encode()


class TrafficDecoder:
    """Follows one stream in order. Another may take over after a silence; a retired one never returns."""

    NOT_STATE = ("_silence_s",)  # left out of a checkpoint

    def __init__(self, silence_s: float) -> None:
        self.refused = 0
        self.last_refusal = ""
        self._silence_s = silence_s
        self._stream: str | None = None
        self._retired: deque[str] = deque(maxlen=64)
        self._sequence = -1
        self._arrival_s = 0.0

    def feed(self, arrival_s: float, data: bytes) -> TrafficMessage | None:
        try:
            datagram = self._parse(data)
            self._follow(arrival_s, datagram)
        except ValueError as error:
            self.refused += 1
            self.last_refusal = str(error)
            return None
        return TrafficMessage(
            origin_lat_deg=datagram.origin_lat_deg,
            origin_lon_deg=datagram.origin_lon_deg,
            tracks=tuple(Track(**vars(vehicle)) for vehicle in datagram.vehicles),
            lights=tuple(datagram.lights.items()),
            age_s=datagram.age_s,
        )

    @staticmethod
    def _parse(data: bytes) -> _Datagram:
        if len(data) > MAX_BYTES:
            raise ValueError(f"more than {MAX_BYTES} bytes")
        try:
            datagram = _Datagram.model_validate_json(data)
        except ValidationError as error:
            first = error.errors()[0]
            raise ValueError(f"{'.'.join(map(str, first['loc'])) or 'datagram'}: {first['msg']}") from None
        if len({vehicle.id for vehicle in datagram.vehicles}) < len(datagram.vehicles):
            raise ValueError("two vehicles have the same id")
        return datagram

    def _follow(self, arrival_s: float, datagram: _Datagram) -> None:
        if datagram.stream == self._stream:
            if datagram.sequence <= self._sequence:
                raise ValueError(f"sequence {datagram.sequence} after {self._sequence}")
        elif datagram.stream in self._retired:
            raise ValueError("a stream that has ended")
        elif self._stream is not None:
            if arrival_s - self._arrival_s < self._silence_s:
                raise ValueError("a second stream while the first is alive")
            self._retired.append(self._stream)
        self._stream, self._sequence, self._arrival_s = datagram.stream, datagram.sequence, arrival_s
