"""Recordings as CSV."""

import csv
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

from smpc.firmware_bridge.nav.ncom import LOCKED, NcomDecoder, NcomPacket
from smpc.firmware_bridge.nav.ncom_status import NcomStatus
from smpc.tools.recordings import read_packets

_FIX_HEADER = "time_s,lat_deg,lon_deg,heading_deg,speed_mps,yaw_rate_radps,quality,position_accuracy_m"
_PACKET_HEADER = (
    "packet,offset,nav_status,channel,time_ms,gps_time_s,lat_deg,lon_deg,alt_m,vn_mps,ve_mps,vd_mps,heading_deg,"
    "pitch_deg,roll_deg,ax_mps2,ay_mps2,az_mps2,wx_dps,wy_dps,wz_dps,vf_mps,vl_mps,wd_dps,sats,pos_mode,vel_mode,"
    "att_mode,north_acc_m,east_acc_m,down_acc_m,vn_acc_mps,ve_acc_mps,vd_acc_mps,heading_acc_deg,pitch_acc_deg,"
    "roll_acc_deg,utc_offset_s"
)
_Cell = float | str | None


def _write(out: TextIO, header: str, rows: Iterable[Sequence[_Cell]]) -> None:
    """Takes the first row before it writes, so that a file of another kind gives no output."""
    remaining = iter(rows)
    first = next(remaining, None)
    out.write(header + "\n")
    writer = csv.writer(out, lineterminator="\n")
    for group in ([first] if first else [], remaining):
        writer.writerows([_text(cell) for cell in row] for row in group)


def _text(cell: _Cell) -> _Cell:
    if not isinstance(cell, float):
        return cell
    return f"{round(cell, 3 if abs(cell) > 1e8 else 11) + 0.0:.{3 if abs(cell) > 1e8 else 11}f}".rstrip("0").rstrip(".")


def write_nav(path: Path, out: TextIO) -> str:
    """Returns a note on whatever gave no row."""
    decoder, unusable = NcomDecoder(), Counter[int]()

    def rows() -> Iterable[Sequence[_Cell]]:
        for packet in read_packets(path, decoder):
            if fix := packet.fix():
                motion = fix.lat_deg, fix.lon_deg, fix.heading_deg, fix.speed_mps, fix.yaw_rate_radps
                yield (fix.time_s, *motion, None if fix.quality is None else fix.quality.label, fix.position_accuracy_m)
            elif packet.nav_status < LOCKED:
                unusable[packet.nav_status] += 1

    _write(out, _FIX_HEADER, rows())
    unlocked = f"{unusable.total()} packets from before the unit locked were left out; --all shows them. "
    return ((unlocked if unusable else "") + _damage(decoder)).strip()


def write_ncom_packets(path: Path, out: TextIO) -> str:
    decoder = NcomDecoder()
    _write(out, _PACKET_HEADER, (_packet_row(*numbered) for numbered in enumerate(read_packets(path, decoder))))
    return _damage(decoder)


def _damage(decoder: NcomDecoder) -> str:
    return f"{decoder.skipped_bytes} bytes belonged to no valid packet." if decoder.skipped_bytes else ""


def _packet_row(index: int, packet: NcomPacket) -> list[_Cell]:
    def values(given: Sequence[float] | None, count: int = 3, factor: float = 1.0) -> list[_Cell]:
        return [value * factor for value in given] if given else [None] * count

    degrees = math.degrees(1.0)
    row: list[_Cell] = [index, packet.offset, packet.nav_status, packet.channel]
    if motion := packet.motion:
        attitude, down = motion.attitude_rad, motion.down_rate_radps
        row += [
            motion.time_ms,
            motion.gps_time_s,
            motion.lat_rad * degrees,
            motion.lon_rad * degrees,
            motion.altitude_m,
        ]
        row += values(motion.velocity_mps) + values(
            attitude and (attitude[0] % math.tau, *attitude[1:]), factor=degrees
        )
        row += values(motion.accel_mps2) + values(motion.rate_radps, factor=degrees)
        row += [*values(motion.level_velocity_mps, 2), None if down is None else down * degrees]
    else:
        row += [None] * 20
    status = packet.status or NcomStatus()
    row += [status.satellites, status.position_mode, status.velocity_mode, status.orientation_mode]
    row += values(status.position_accuracy_m) + values(status.velocity_accuracy_mps)
    return [*row, *values(status.attitude_accuracy_rad, factor=degrees), status.utc_offset_s]
