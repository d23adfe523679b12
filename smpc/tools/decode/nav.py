import math
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from smpc.controller.service.config import NavFormat
from smpc.controller.service.stack import NAV_DECODERS
from smpc.firmware_bridge.nav.ncom import NcomDecoder, NcomPacket
from smpc.firmware_bridge.nav.ncom_status import NcomStatus
from smpc.firmware_bridge.nav.nmea_sentences import SentenceReader
from smpc.tools.decode.rows import Cell, write_rows
from smpc.tools.losses import Losses
from smpc.tools.recordings import chunks

_FIX_HEADER = "time_s,lat_deg,lon_deg,heading_deg,speed_mps,yaw_rate_radps,quality,position_accuracy_m"
_PACKET_HEADER = (
    "packet,offset,nav_status,channel,time_ms,gps_time_s,lat_deg,lon_deg,alt_m,vn_mps,ve_mps,vd_mps,heading_deg,"
    "pitch_deg,roll_deg,ax_mps2,ay_mps2,az_mps2,wx_dps,wy_dps,wz_dps,vf_mps,vl_mps,wd_dps,sats,pos_mode,vel_mode,"
    "att_mode,north_acc_m,east_acc_m,down_acc_m,vn_acc_mps,ve_acc_mps,vd_acc_mps,heading_acc_deg,pitch_acc_deg,"
    "roll_acc_deg,utc_offset_s"
)
_SENTENCE_FIELDS = (
    "utc_s,date,lat_deg,lon_deg,quality,sats,hdop,alt_m,geoid_sep_m,diff_age_s,status,mode,speed_kn,speed_kmh,"
    "course_deg,heading_deg,roll_deg,pitch_deg,heave_m,roll_sd_deg,pitch_sd_deg,heading_sd_deg,gnss_flag,imu_flag,"
    "lat_sd_m,lon_sd_m,alt_sd_m"
)


def write_fixes(path: Path, kind: NavFormat, out: TextIO, losses: Losses) -> str:
    decoder = NAV_DECODERS[kind]()
    rows = (
        (
            *(fix.time_s, fix.lat_deg, fix.lon_deg, fix.heading_deg, fix.speed_mps, fix.yaw_rate_radps),
            *(None if fix.quality is None else fix.quality.label, fix.position_accuracy_m),
        )
        for data in chunks(path, losses=losses)
        for fix in decoder.feed(data)
    )
    needs = "a locked unit" if kind == "ncom" else "a GGA sentence with a position"
    empty = (
        "" if write_rows(out, _FIX_HEADER, rows) else f"No usable fix: that needs {needs}. --all shows what there is. "
    )
    return (empty + _damage(decoder.skipped_bytes, decoder.held_bytes)).strip()


def write_everything(path: Path, kind: NavFormat, out: TextIO, losses: Losses) -> str:
    if kind == "ncom":
        decoder = NcomDecoder()
        packets = (packet for data in chunks(path, losses=losses) for packet in decoder.packets(data))
        write_rows(out, _PACKET_HEADER, (_packet_row(*numbered) for numbered in enumerate(packets)))
        return _damage(decoder.skipped_bytes, decoder.held_bytes)
    reader, names = SentenceReader(), _SENTENCE_FIELDS.split(",")
    sentences = (sentence for data in chunks(path, losses=losses) for sentence in reader.feed(data))
    rows = ([s.offset, s.talker, s.kind, *map(s.values.get, names)] for s in sentences)
    write_rows(out, f"offset,talker,type,{_SENTENCE_FIELDS}", rows)
    return _damage(reader.skipped_bytes, reader.held_bytes)


def _damage(skipped_bytes: int, held_bytes: int) -> str:
    skipped = f"{skipped_bytes} bytes belonged to no valid message. " if skipped_bytes else ""
    cut = f"The recording is cut off {held_bytes} bytes into its last message." if held_bytes else ""
    return (skipped + cut).strip()


def _packet_row(index: int, packet: NcomPacket) -> list[Cell]:
    def values(given: Sequence[float] | None, count: int = 3, factor: float = 1.0) -> list[Cell]:
        return [value * factor for value in given] if given else [None] * count

    degrees = math.degrees(1.0)
    row: list[Cell] = [index, packet.offset, packet.nav_status, packet.channel]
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
