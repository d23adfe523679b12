"""OxTS NCOM: 72-byte little-endian packets, found in a byte stream that may be cut anywhere."""

import math
import struct
from dataclasses import dataclass

from smpc.firmware_bridge.messages import NavFix
from smpc.firmware_bridge.nav.ncom_status import NcomStatus, Triple

PACKET_BYTES = 72
SYNC = 0xE7
LOCKED = 4

_STATUS_ONLY = 10
_STRUCTURE_B = 11
_NAVIGATING = (2, 3, LOCKED)
_NO_VALUE = -(1 << 23)
_MINUTE_MS = 60_000
_FIRST_VALID_MINUTE = 1000
_STATUS_LIFE_MS = 2500  # a whole cycle of channels takes about 2 s


@dataclass(frozen=True, slots=True)
class NcomMotion:
    """The navigation fields, in the device's axes: x forward, y right, z down."""

    time_ms: int
    clock_s: float
    gps_time_s: float | None
    lat_rad: float
    lon_rad: float
    altitude_m: float
    accel_mps2: Triple | None  # gravity included
    rate_radps: Triple | None
    velocity_mps: Triple | None  # north, east, down
    attitude_rad: Triple | None  # heading, pitch, roll

    @property
    def level_velocity_mps(self) -> tuple[float, float] | None:
        """Forward and rightward."""
        if self.velocity_mps is None or self.attitude_rad is None:
            return None
        north, east, _ = self.velocity_mps
        cos, sin = math.cos(self.attitude_rad[0]), math.sin(self.attitude_rad[0])
        return north * cos + east * sin, east * cos - north * sin

    @property
    def down_rate_radps(self) -> float | None:
        if self.rate_radps is None or self.attitude_rad is None:
            return None
        x, y, z = self.rate_radps
        _, pitch, roll = self.attitude_rad
        return math.cos(pitch) * (y * math.sin(roll) + z * math.cos(roll)) - x * math.sin(pitch)


@dataclass(frozen=True, slots=True)
class NcomPacket:
    offset: int  # in the stream
    nav_status: int
    channel: int | None = None
    status: NcomStatus | None = None
    motion: NcomMotion | None = None

    def fix(self) -> NavFix | None:
        """Only a locked unit reports in real time, so no other status gives a fix."""
        motion, status = self.motion, self.status
        if self.nav_status != LOCKED or motion is None or status is None:
            return None
        attitude, level, accuracy = motion.attitude_rad, motion.level_velocity_mps, status.position_accuracy_m
        return NavFix(
            clock_s=motion.clock_s,
            time_s=motion.gps_time_s,
            lat_deg=math.degrees(motion.lat_rad),
            lon_deg=math.degrees(motion.lon_rad),
            heading_deg=math.degrees(attitude[0]) % 360 if attitude else None,
            speed_mps=level[0] if level else None,
            lateral_speed_mps=-level[1] if level else None,
            yaw_rate_radps=-motion.rate_radps[2] if motion.rate_radps else None,
            quality=status.quality,
            position_accuracy_m=math.hypot(accuracy[0], accuracy[1]) if accuracy else None,
            heading_accuracy_rad=status.attitude_accuracy_rad[0] if status.attitude_accuracy_rad else None,
        )


class NcomDecoder:
    """Holds back less than one packet between calls."""

    def __init__(self) -> None:
        self.skipped_bytes = 0
        self._buffer = b""
        self._buffer_offset = 0
        self._status = NcomStatus()
        self._minute: int | None = None
        self._last_ms: int | None = None
        self._clock_ms = 0

    @property
    def held_bytes(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> list[NavFix]:
        return [fix for packet in self.packets(data) if (fix := packet.fix())]

    def packets(self, data: bytes) -> list[NcomPacket]:
        buffer = self._buffer + data
        packets = []
        start = 0
        while (start := buffer.find(SYNC, start)) >= 0 and len(buffer) - start >= PACKET_BYTES:
            raw = buffer[start : start + PACKET_BYTES]
            if _is_packet(raw):
                packets.append(self._decode(raw, self._buffer_offset + start))
                start += PACKET_BYTES
            else:
                start += 1  # the sync value also occurs inside packets
        used = len(buffer) if start < 0 else start
        self.skipped_bytes += used - PACKET_BYTES * len(packets)
        self._buffer, self._buffer_offset = buffer[used:], self._buffer_offset + used
        return packets

    def _decode(self, raw: bytes, offset: int) -> NcomPacket:
        nav_status, channel = raw[21], raw[62]
        if nav_status != _STATUS_ONLY and nav_status not in _NAVIGATING:
            return NcomPacket(offset, nav_status)  # trigger packets come late, so they must not set the time
        motion = self._motion(raw) if nav_status in _NAVIGATING else None
        self._status = self._status.updated(channel, raw[63:71])
        if channel == 0:
            minute = int.from_bytes(raw[63:67], "little", signed=True)
            self._minute = minute if minute >= _FIRST_VALID_MINUTE else None
        return NcomPacket(offset, nav_status, channel, self._status, motion)

    def _motion(self, raw: bytes) -> NcomMotion:
        time_ms = raw[1] | raw[2] << 8
        self._advance_clock(time_ms)
        lat_rad, lon_rad, altitude_m = struct.unpack_from("<ddf", raw, 23)
        return NcomMotion(
            time_ms=time_ms,
            clock_s=self._clock_ms / 1000,
            gps_time_s=None if self._minute is None else 60 * self._minute + time_ms / 1000,
            lat_rad=lat_rad,
            lon_rad=lon_rad,
            altitude_m=altitude_m,
            accel_mps2=_triple(raw, 3, 1e-4),
            rate_radps=_triple(raw, 12, 1e-5),
            velocity_mps=_triple(raw, 43, 1e-4),
            attitude_rad=_triple(raw, 52, 1e-6),
        )

    def _advance_clock(self, time_ms: int) -> None:
        if self._last_ms is not None:
            # A short step back is a repeated packet; any other is a wrap of the minute.
            step_ms = (time_ms - self._last_ms + _STATUS_LIFE_MS) % _MINUTE_MS - _STATUS_LIFE_MS
            self._clock_ms += step_ms
            if self._minute is not None:
                self._minute += (self._last_ms + step_ms) // _MINUTE_MS  # channel 0 follows some packets later
            if step_ms > _STATUS_LIFE_MS:
                self._status = NcomStatus()  # the mode and accuracies from before an outage say nothing now
        self._last_ms = time_ms


def _is_packet(raw: bytes) -> bool:
    if sum(raw[1:71]) & 0xFF != raw[71]:
        return False
    if raw[21] == _STRUCTURE_B:
        return True
    if sum(raw[1:22]) & 0xFF != raw[22] or sum(raw[1:61]) & 0xFF != raw[61]:
        return False
    if raw[21] not in _NAVIGATING:
        return True
    # Eight-bit sums are blind to swapped bytes. NaN fails each comparison.
    lat_rad, lon_rad, altitude_m = struct.unpack_from("<ddf", raw, 23)
    on_earth = abs(lat_rad) <= math.pi / 2 and abs(lon_rad) <= math.pi and math.isfinite(altitude_m)
    return on_earth and (raw[1] | raw[2] << 8) < _MINUTE_MS


def _triple(raw: bytes, offset: int, unit: float) -> Triple | None:
    a, b, c = (int.from_bytes(raw[i : i + 3], "little", signed=True) for i in (offset, offset + 3, offset + 6))
    return None if _NO_VALUE in (a, b, c) else (a * unit, b * unit, c * unit)
