"""The traffic link: one JSON object per UDP datagram, holding every vehicle that the sender sees."""

import json
import math
from collections import deque
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from smpc.firmware_bridge.messages import LightPhase, Mixture, RoadUser, Track, TrafficMessage

VERSION = 1
MAX_BYTES = 60_000
MAX_VEHICLES = 256
MAX_LIGHTS = 64
MAX_MODES = 8  # of one vehicle
MAX_MODES_IN_ALL = 128
MAX_POINTS = 80  # of one mode
_TOP_SPEED_MPS = 100.0
_FIRST_POINT_WITHIN_M = 3.0  # of where the vehicle's velocity takes it
_SUM_WITHIN = 0.01  # of 1: senders round
_JSON = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False)

_Name = Annotated[str, Field(min_length=1, max_length=64)]
_Position = Annotated[float, Field(ge=-1e5, le=1e5)]
_Yaw = Annotated[float, Field(ge=-1e3, le=1e3)]
_Variance = Annotated[float, Field(ge=0, le=1e4)]
_Covariance = Annotated[float, Field(ge=-1e4, le=1e4)]


class _Wire(BaseModel):
    # Unknown keys are ignored, so that a later sender may add some.
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Mode(_Wire):
    name: _Name
    probability: float = Field(ge=0, le=1)
    means_m: list[tuple[_Position, _Position]] = Field(min_length=2, max_length=MAX_POINTS)
    covariances_m2: list[tuple[_Variance, _Covariance, _Variance]] = Field(max_length=MAX_POINTS)  # xx, xy, yy
    yaws_rad: list[_Yaw] | None = Field(default=None, max_length=MAX_POINTS)


class _Prediction(_Wire):
    step_s: float = Field(ge=0.05, le=0.5)
    modes: list[_Mode] = Field(min_length=1, max_length=MAX_MODES)


class _Vehicle(_Wire):
    id: _Name
    x_m: _Position
    y_m: _Position
    yaw_rad: _Yaw
    speed_mps: float = Field(ge=-_TOP_SPEED_MPS, le=_TOP_SPEED_MPS)
    length_m: float = Field(gt=0, le=30)
    width_m: float = Field(gt=0, le=10)
    prediction: _Prediction | None = None
    kind: Any = None  # a sender's own kinds count as none, like any key that we do not know


_TRACK_FIELDS = tuple(name for name in _Vehicle.model_fields if name not in ("prediction", "kind"))
_KINDS = {kind.value: kind for kind in RoadUser}


class _Datagram(_Wire):
    version: Literal[1]
    stream: _Name
    sequence: int = Field(ge=0, lt=2**63)
    origin_lat_deg: float = Field(ge=-90, le=90)
    origin_lon_deg: float = Field(ge=-180, le=180)
    age_s: float = Field(default=0.0, ge=0, le=5)
    vehicles: list[_Vehicle] = Field(max_length=MAX_VEHICLES)
    lights: dict[_Name, LightPhase] = Field(default={}, max_length=MAX_LIGHTS)


def encode_traffic(message: TrafficMessage, stream: str, sequence: int) -> bytes:
    datagram = {
        "version": VERSION,
        "stream": stream,
        "sequence": sequence,
        "origin_lat_deg": message.origin_lat_deg,
        "origin_lon_deg": message.origin_lon_deg,
        "age_s": message.age_s,
        "vehicles": [_vehicle_fields(track) for track in message.tracks],
        "lights": dict(message.lights),
    }
    return _JSON.encode(datagram).encode()


def _vehicle_fields(track: Track) -> dict[str, Any]:
    fields = {name: getattr(track, name) for name in _TRACK_FIELDS}
    if track.kind:
        fields["kind"] = track.kind.value
    if mixture := track.mixture:
        columns = {
            "name": mixture.names,
            "probability": mixture.probabilities,
            "means_m": mixture.means_m.round(3).tolist(),
            "covariances_m2": mixture.covariances_m2[..., [0, 0, 1], [0, 1, 1]].round(5).tolist(),
            **({} if mixture.yaws_rad is None else {"yaws_rad": mixture.yaws_rad.round(3).tolist()}),
        }
        modes = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        fields["prediction"] = {"step_s": mixture.step_s, "modes": modes}
    return fields


def decode_traffic(data: bytes) -> tuple[TrafficMessage, str, int]:
    """The message, its stream and its sequence number. A `ValueError` says why it is refused."""
    if len(data) > MAX_BYTES:
        raise ValueError(f"more than {MAX_BYTES} bytes. Round the numbers, or send fewer of them")
    try:
        datagram = _Datagram.model_validate_json(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{'.'.join(map(str, first['loc'])) or 'datagram'}: {first['msg']}") from None
    vehicles = datagram.vehicles
    if len({vehicle.id for vehicle in vehicles}) < len(vehicles):
        raise ValueError("two vehicles have the same id")
    if (modes := sum(len(vehicle.prediction.modes) for vehicle in vehicles if vehicle.prediction)) > MAX_MODES_IN_ALL:
        raise ValueError(f"{modes} modes in all, limit {MAX_MODES_IN_ALL}. Predict only the nearest vehicles")
    tracks = tuple(
        Track(v.id, v.x_m, v.y_m, v.yaw_rad, v.speed_mps, v.length_m, v.width_m, _mixture(v), _kind(v))
        for v in vehicles
    )
    lights = tuple(datagram.lights.items())
    message = TrafficMessage(datagram.origin_lat_deg, datagram.origin_lon_deg, tracks, lights, datagram.age_s)
    return message, datagram.stream, datagram.sequence


def _kind(vehicle: _Vehicle) -> RoadUser | None:
    return _KINDS.get(vehicle.kind.lower()) if isinstance(vehicle.kind, str) else None


def _mixture(vehicle: _Vehicle) -> Mixture | None:
    if vehicle.prediction is None:
        return None
    step_s, modes = vehicle.prediction.step_s, vehicle.prediction.modes
    names, total = tuple(mode.name for mode in modes), sum(mode.probability for mode in modes)
    if abs(total - 1) > _SUM_WITHIN:
        raise ValueError(f"vehicle {vehicle.id!r}: the probabilities sum to {total:g}, not 1. Normalise them")
    for mode in modes:
        if names.count(mode.name) > 1:
            problem: str | None = "this name is used twice. Give each mode its own"
        else:
            problem = _shape_problem(mode, modes[0]) or _point_problem(mode, vehicle, step_s)
        if problem:
            raise ValueError(f"vehicle {vehicle.id!r}, mode {mode.name!r}: {problem}")
    return Mixture(
        step_s,
        names,
        tuple(mode.probability / total for mode in modes),
        np.array([mode.means_m for mode in modes]),
        np.array([mode.covariances_m2 for mode in modes])[..., [[0, 1], [1, 2]]],
        None if modes[0].yaws_rad is None else np.array([mode.yaws_rad for mode in modes]),
    )


def _shape_problem(mode: _Mode, first: _Mode) -> str | None:
    if (mode.yaws_rad is None) != (first.yaws_rad is None):
        return "give yaws_rad in all of a vehicle's modes, or in none"
    for name in ("means_m", "covariances_m2", "yaws_rad"):
        if (values := getattr(mode, name)) is not None and len(values) != len(first.means_m):
            return f"{name} has {len(values)} points. Give {len(first.means_m)}, as in the first mode's means_m"
    return None


def _point_problem(mode: _Mode, vehicle: _Vehicle, step_s: float) -> str | None:
    ahead_m, means_m = step_s * vehicle.speed_mps, mode.means_m
    expected_m = vehicle.x_m + ahead_m * math.cos(vehicle.yaw_rad), vehicle.y_m + ahead_m * math.sin(vehicle.yaw_rad)
    if (astray_m := math.dist(means_m[0], expected_m)) > _FIRST_POINT_WITHIN_M:
        return (
            f"means_m[0] is {astray_m:.1f} m from where the vehicle will be one step on. "
            "Give the means in the message's frame, not the vehicle's"
        )
    if (leap_m := max(map(math.dist, means_m, means_m[1:]))) > _TOP_SPEED_MPS * step_s:
        return f"means_m leaps {leap_m:.1f} m in one step. Check step_s, and leave out padding"
    for k, (xx, xy, yy) in enumerate(mode.covariances_m2):
        if abs(xy) > 1.001 * math.sqrt(xx * yy) + 1e-3:  # the slack is for rounding
            return f"covariances_m2[{k}] is not positive semidefinite. Give [xx, xy, yy]"
    return None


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
            message, stream, sequence = decode_traffic(data)
            self._follow(arrival_s, stream, sequence)
        except ValueError as error:
            self.refused += 1
            self.last_refusal = str(error)
            return None
        return message

    def _follow(self, arrival_s: float, stream: str, sequence: int) -> None:
        if stream == self._stream:
            if sequence <= self._sequence:
                raise ValueError(f"sequence {sequence} after {self._sequence}")
        elif stream in self._retired:
            raise ValueError("a stream that has ended")
        elif self._stream is not None:
            if arrival_s - self._arrival_s < self._silence_s:
                raise ValueError("a second stream while the first is alive")
            self._retired.append(self._stream)
        self._stream, self._sequence, self._arrival_s = stream, sequence, arrival_s
