"""What was sent and what the car did, in the stretches of a log in which the controller had a moving car."""

import base64
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.service.fix_clock import FixClock
from smpc.controller.service.stack import NAV_DECODERS
from smpc.controller.settings import TICK_S
from smpc.firmware_bridge.dbc import parse_dbc
from smpc.firmware_bridge.vehicle.decoder import VehicleDecoder
from smpc.firmware_bridge.vehicle.profile import VehicleProfile
from smpc.tools.logs.playback import logged_frames
from smpc.tools.logs.reader import Log

MOVING_MPS = 1.5  # below it, brakes and steering follow other laws
LEAD_S = 1.5  # of commands, before the first sample that counts
_SHORTEST_S = 2.0
_HARMLESS = {"gains-stale", "no-guarantee", "traffic-lost", "no-plan", "not-following", "shutting-down", "not-settled"}


@dataclass(frozen=True)
class Stretch:
    """Each array has rows of a time and its values."""

    sent: Floats  # acceleration and yaw rate; they begin before the rest
    speeds: Floats
    yaw_rates: Floats
    poses: Floats  # x, y, yaw and speed, as each tick expected them for when its command would act
    frame_wait_s: float  # from a tick until its command leaves


class _Rows:
    def __init__(self, header: Mapping[str, Any]) -> None:
        self.sent: list[tuple[float, ...]] = []
        self.speeds: list[tuple[float, ...]] = []
        self.yaw_rates: list[tuple[float, ...]] = []
        self.poses: list[list[float]] = []
        self.waits_s: list[float] = []
        self._tick: tuple[float, int] | None = None  # its time, and the frames that leave before its command
        self._nav, self._clock = NAV_DECODERS[header["nav"]["format"]](), FixClock(header["nav"]["latency_s"])
        self._vehicle = None
        if header["nav"]["format"] == "nmea" and (car := header["vehicle"]):  # NMEA has no yaw rate
            self._vehicle = VehicleDecoder(VehicleProfile(**car["profile"]), parse_dbc(car["dbc"], "the log's DBC"))

    def add(self, topic: str, fields: Mapping[str, Any]) -> None:
        time_s = fields["t"]
        if topic == "/output":
            self.sent.append((time_s, fields["accel_mps2"], fields["yaw_rate_radps"]))
            if self._tick and self._tick[1] == 0:
                self.waits_s.append(time_s - self._tick[0])
            self._tick = self._tick and (self._tick[0], self._tick[1] - 1)
        elif topic == "/tick":
            self._tick = time_s, fields.get("frames_before_command", 0)
            if fields["state"] in ("engaged", "fallback") and fields["ego"] and _HARMLESS.issuperset(fields["faults"]):
                self.poses.append([time_s, *fields["ego"][:4]])
        elif topic == "/input/nav" and not self._vehicle:
            for fix in self._nav.feed(base64.b64decode(fields["data"])):
                fix_s = self._clock.stamp(time_s, fix.clock_s)
                if fix_s is not None and fix.speed_mps is not None and fix.yaw_rate_radps is not None:
                    self.speeds.append((fix_s, fix.speed_mps))
                    self.yaw_rates.append((fix_s, fix.yaw_rate_radps))
        elif topic == "/input/can" and self._vehicle and fields["vehicle"]:
            for frame in logged_frames(fields):
                for name in {"speed", "yaw_rate"}.intersection(self._vehicle.feed(time_s, frame)):
                    (self.speeds if name == "speed" else self.yaw_rates).append(self._vehicle.readings[name])


def stretches_of(log: Log, advance: Callable[[float], None]) -> list[Stretch]:
    with log.expecting_our_content():
        header = log.header()
        if header["wiring"]["shadow"]:
            log.warn(f"{log.source} is of a shadow drive, in which the car followed a person. It was left out.")
            return []
        rows = _Rows(header)
        for index, segment in enumerate(log.segments):
            for topic, fields in log.records(segment, {"/output", "/tick", "/input/nav", "/input/can"}):
                rows.add(topic, fields)
            advance((index + 1) / len(log.segments))
    if not (rows.poses and rows.speeds and rows.yaw_rates and rows.waits_s):
        return []
    poses, stretches = np.array(rows.poses), []
    sent, speeds, yaw_rates = (np.array(each, dtype=float) for each in (rows.sent, rows.speeds, rows.yaw_rates))
    ahead = np.array([header["controller"]["vehicle"]["delay_s"], 0, 0, 0, 0])
    for drive in _unbroken(poses):
        counting = drive[(drive[:, 4] > MOVING_MPS) & (drive[:, 0] >= drive[0, 0] + LEAD_S)]
        for run in _unbroken(counting):
            if (to_s := run[-1, 0]) - (from_s := run[0, 0]) >= _SHORTEST_S:
                parts = [_between(each, from_s, to_s) for each in (speeds, yaw_rates)]
                commands = _between(sent, max(from_s - 3 * LEAD_S, drive[0, 0]), to_s)
                if min(map(len, (*parts, commands))) > 10:
                    stretches.append(Stretch(commands, parts[0], parts[1], run + ahead, float(np.median(rows.waits_s))))
    return stretches


def _unbroken(poses: Floats) -> list[Floats]:
    return np.split(poses, np.flatnonzero(np.diff(poses[:, 0]) > 2.5 * TICK_S) + 1) if len(poses) else []


def _between(rows: Floats, from_s: float, to_s: float) -> Floats:
    return rows[(rows[:, 0] >= from_s) & (rows[:, 0] <= to_s)]
