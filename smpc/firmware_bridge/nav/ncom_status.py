"""NCOM's status channels: slow values that arrive one channel per packet and are remembered."""

import struct
from dataclasses import dataclass, replace

from smpc.firmware_bridge.messages import FixQuality

Triple = tuple[float, float, float]

_QUALITY_OF_MODE = {
    **dict.fromkeys((6, 16, 24, 29), FixQuality.RTK_FIXED),
    **dict.fromkeys((5, 15, 23, 28), FixQuality.RTK_FLOAT),
    **dict.fromkeys((4, 7, 8, 9, 14, 17, 18, 22, 27, 30, 31), FixQuality.DIFFERENTIAL),
    **dict.fromkeys((3, 13, 21, 26), FixQuality.UNCORRECTED),
}
_ACCURACY_AGE_LIMIT = 150


@dataclass(frozen=True, slots=True)
class NcomStatus:
    satellites: int | None = None
    position_mode: int | None = None
    velocity_mode: int | None = None
    orientation_mode: int | None = None
    position_accuracy_m: Triple | None = None  # north, east, down
    velocity_accuracy_mps: Triple | None = None
    attitude_accuracy_rad: Triple | None = None  # heading, pitch, roll
    utc_offset_s: int | None = None

    @property
    def quality(self) -> FixQuality | None:
        if self.position_mode is None:
            return None
        return _QUALITY_OF_MODE.get(self.position_mode, FixQuality.NONE)

    def updated(self, channel: int, payload: bytes) -> "NcomStatus":
        match channel:
            case 0:
                satellites, position, velocity, orientation = (b if b < 128 else None for b in payload[4:])
                return replace(
                    self,
                    satellites=satellites,
                    position_mode=position,
                    velocity_mode=velocity,
                    orientation_mode=orientation,
                )
            case 3:
                return replace(self, position_accuracy_m=_accuracies(payload, 1e-3))
            case 4:
                return replace(self, velocity_accuracy_mps=_accuracies(payload, 1e-3))
            case 5:
                return replace(self, attitude_accuracy_rad=_accuracies(payload, 1e-5))
            case 16:
                offset = int.from_bytes(payload[7:], signed=True)
                return replace(self, utc_offset_s=offset >> 1 if offset & 1 else None)
        return self


def _accuracies(payload: bytes, unit: float) -> Triple | None:
    first, second, third, age = struct.unpack_from("<HHHB", payload)
    return (first * unit, second * unit, third * unit) if age < _ACCURACY_AGE_LIMIT else None
