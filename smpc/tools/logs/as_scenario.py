"""A stretch of a log, as a scenario with recorded tracks."""

import base64
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.signal import savgol_filter

from smpc.controller.files.text import InputError, write_text
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.lane_text import lane_file_of, lanes_text
from smpc.controller.road.route_file import save_route
from smpc.controller.service.config import Setup
from smpc.controller.service.recording.header import rebuild_setup
from smpc.firmware_bridge.messages import Track, TrafficMessage
from smpc.firmware_bridge.traffic import TrafficDecoder
from smpc.hil_tests.scenario.track_file import tracks_text
from smpc.hil_tests.world.logged import BRIDGED_S
from smpc.tools.logs.bench_facts import drive_zero_s, facts_of
from smpc.tools.logs.reader import Log
from smpc.tools.logs.versions import usable_header

LONGEST_S = 900.0
_SHORTEST_S = 0.5
_FILES = ("tracks.csv", "route.csv", "lanes.yaml", "weights.npz")
_LEAD_IN_S = 6.0  # as long as the predictor remembers
_DROP_OUT_S = 0.25
_SMOOTHED_TICKS = 11
_MOST_DROP_OUTS, _MOST_CHANGES = 1000, 200


class LoggedStretch:
    """Times that are given count as the report's do. Those in the scenario count from `start_s`."""

    def __init__(self, log: Log, start_s: float | None, end_s: float | None, advance: Callable[[float], None]) -> None:
        self._log, self.facts, header = log, facts_of(log), usable_header(log)
        self._zero_s = drive_zero_s(log, self.facts)
        with log.expecting_our_content():
            self._setup: Setup = rebuild_setup(header)
            self.start_s, self.end_s = self._span_s(start_s, end_s)
            self._rows: list[tuple[float, Track]] = []
            self._lights: dict[str, list[tuple[float, str]]] = defaultdict(list)
            self._ages_s: list[float] = []
            self._start_m, self._poses = 0.0, list[list[float]]()
            self._read(header["controller"]["vehicle"]["delay_s"], advance)

    def _span_s(self, start_s: float | None, end_s: float | None) -> tuple[float, float]:
        """By default from the first engagement until a person takes over. A shadow drive counts as engaged."""
        ends_at_hand_over = start_s is None and end_s is None
        first_s = last_s = None
        for time_s, engaged in self._located_ticks(start_s):
            if first_s is None:
                if not engaged and start_s is None:
                    continue
                first_s = time_s
            if time_s - first_s > LONGEST_S:
                raise InputError(
                    f"{self._log.source}: at most {LONGEST_S:g} s are driven again. Give --start and --end."
                )
            if end_s is not None and time_s > end_s + 1e-6:
                break
            if engaged or not ends_at_hand_over:
                last_s = time_s
            elif last_s is not None and last_s - first_s < _SHORTEST_S:
                first_s = last_s = None  # a false start
            else:
                break
        return self._checked(first_s, last_s)

    def _located_ticks(self, start_s: float | None) -> Iterator[tuple[float, bool]]:
        """The time of each tick that has a position, and whether the controller drove."""
        for segment in self._log.between(self._since_log_start_s(start_s or 0.0), None):
            for _, tick in self._log.records(segment, {"/tick"}):
                time_s = tick["t"] - self._zero_s
                if tick["ego"] and (start_s is None or time_s >= start_s - 1e-6):
                    yield time_s, tick["state"] != "disengaged"

    def _checked(self, first_s: float | None, last_s: float | None) -> tuple[float, float]:
        if first_s is None or last_s is None or last_s - first_s < _SHORTEST_S:
            raise InputError(
                f"{self._log.source}: there is no engaged drive with a position in this part of the log. Choose a "
                "stretch with --start and --end, on the report's clock."
            )
        return first_s, last_s

    def _since_log_start_s(self, time_s: float) -> float:
        return max(time_s + self._zero_s - self._log.zero_s, 0.0)

    def _read(self, delay_s: float, advance: Callable[[float], None]) -> None:
        decoder, origin_s = TrafficDecoder(self._setup.settings.safety.traffic_timeout_s), self._zero_s + self.start_s
        span_s = (self._since_log_start_s(each) for each in (self.start_s - _LEAD_IN_S - 1, self.end_s + 1))
        segments = self._log.between(*span_s)
        for index, segment in enumerate(segments):
            for topic, fields in self._log.records(segment, {"/tick", "/input/traffic"}):
                time_s = fields["t"] - origin_s
                if not -_LEAD_IN_S - 0.05 <= time_s <= self.end_s - self.start_s + 1:
                    continue
                if topic == "/tick":
                    self._add_ego(time_s, delay_s, fields)
                elif message := decoder.feed(fields["t"], base64.b64decode(fields["data"])):
                    self._add_traffic(time_s - message.age_s, message)
            advance((index + 1) / len(segments))

    def _add_ego(self, time_s: float, delay_s: float, tick: Mapping[str, Any]) -> None:
        """A tick logs the pose that it expected for when its command would act."""
        if tick["ego"]:
            self._poses.append([time_s + delay_s, *tick["ego"][:4]])
            self._start_m = tick["s_m"] if time_s < 1e-6 else self._start_m

    def _own_track(self) -> list[tuple[float, Track]]:
        """The bench's truth where there is one. Otherwise the estimates, smoothed, since the sensors add noise anew."""
        rows, size = np.array(self._poses), self._setup.settings.vehicle
        if self.facts and self.facts.true_drive:
            rows = np.array(self.facts.true_drive) - [self.start_s, 0, 0, 0, 0]
            rows = rows[(rows[:, 0] >= -_LEAD_IN_S) & (rows[:, 0] <= self.end_s - self.start_s + 1)]
        elif len(rows) >= _SMOOTHED_TICKS:
            rows[:, 3] = np.unwrap(rows[:, 3])
            rows[:, 1:] = savgol_filter(rows[:, 1:], _SMOOTHED_TICKS, 3, axis=0)
        return [
            (time_s, Track("ego", x_m, y_m, math.remainder(yaw_rad, math.tau), speed_mps, size.length_m, size.width_m))
            for time_s, x_m, y_m, yaw_rad, speed_mps in rows.tolist()
        ]

    def _add_traffic(self, seen_s: float, message: TrafficMessage) -> None:
        ours, theirs = self._setup.route.frame, LocalFrame(message.origin_lat_deg, message.origin_lon_deg)
        turn_rad = ours.convergence_rad(theirs.lon_deg)
        self._ages_s.append(message.age_s)
        for track in message.tracks:
            if track.mixture:
                self._log.warn(
                    "An outside predictor's mixtures are not played again; our own predictor takes its place."
                )
            x_m, y_m = map(float, ours.to_local(*theirs.to_geodetic(track.x_m, track.y_m)))
            name, yaw_rad = (
                "ego (other)" if track.id == "ego" else track.id,
                math.fmod(track.yaw_rad + turn_rad, 4 * math.tau),
            )
            self._rows.append((seen_s, replace(track, id=name, x_m=x_m, y_m=y_m, yaw_rad=yaw_rad)))
        for name, phase in message.lights:
            if not self._lights[name] or self._lights[name][-1][1] != phase.value:
                self._lights[name].append((round(seen_s - 0.005, 3), phase.value))

    def save(self, path: Path) -> None:
        """The files that the scenario names go beside it."""
        setup, beside = self._setup, {key: path.with_name(f"{path.stem}.{key}") for key in _FILES}
        once = {(round(time_s, 3), track.id): (time_s, track) for time_s, track in (*self._own_track(), *self._rows)}
        write_text(beside["tracks.csv"], tracks_text(once.values()))
        lights, lines = self._light_changes(), setup.route.stop_lines
        # The route file has its lines on its rows. The scenario places one line of each light exactly.
        placed = {line.light: line for line in lines if line.light in lights}
        for name, line in placed.items():
            lights[name]["s_m"] = line.s_m
        route = replace(setup.route, stop_lines=tuple(line for line in lines if line not in placed.values()))
        save_route(route, beside["route.csv"], exact=True)  # a close decision can turn on the last digit
        road: dict[str, Any] = {"route": beside["route.csv"].name, "lights": lights}
        if setup.lanes:
            lanes = lane_file_of(setup.lanes, setup.route.frame)
            write_text(beside["lanes.yaml"], lanes_text(lanes, beside["lanes.yaml"], every_point=True))
            road["lane_file"] = beside["lanes.yaml"].name
        latency_s = round(float(np.median(self._ages_s or [0.0])), 2)
        scenario = {
            "version": 1,
            "duration_s": round(self.end_s - self.start_s, 2),
            "road": road,
            "ego": self._start(),
            "recorded": beside["tracks.csv"].name,
            "plant": self.facts.plant if self.facts else {"yaw_rate_gain": setup.settings.vehicle.yaw_rate_gain},
            # The tracks have their errors already.
            "tracker": {
                "position_noise_m": 0,
                "speed_noise_mps": 0,
                "latency_s": latency_s,
                "dropouts": self._drop_outs(),
            },
            "controller": self._controller(beside["weights.npz"]),
        }
        head = f"# {self.start_s:.1f} to {self.end_s:.1f} s of {self._log.segments[0].run!a}.\n"
        write_text(path, head + yaml.safe_dump(scenario, sort_keys=False, default_flow_style=None))

    def _start(self) -> dict[str, Any]:
        """A whole bench drive begins just as it did. Any other stretch begins on its recording."""
        if self.facts and self.facts.start and abs(self.start_s) < 1e-3:
            return self.facts.start
        return {"s_m": round(min(max(self._start_m, 0.0), self._setup.route.curve.length_m - 0.1), 1)}

    def _controller(self, weights_path: Path) -> dict[str, Any]:
        """As logged. The shipped weights are today's."""
        settings = self._setup.settings
        values = settings.model_dump(mode="json", exclude_defaults=True)
        if "speed_mps" not in self._start():  # the logged car may be in mid-manoeuvre
            values.setdefault("safety", {})["engages_anywhere"] = True
        if settings.prediction.weights and self._setup.weights:
            weights_path.write_bytes(self._setup.weights.content)
            values["prediction"]["weights"] = weights_path.name
        return values

    def _light_changes(self) -> dict[str, Any]:
        """Of those that have a stop line. One that was never reported counts as red, as it does in the service."""
        lanes = self._setup.lanes.values()
        lines = [*self._setup.route.stop_lines, *(line for lane in lanes for line in lane.stop_lines)]
        known = {line.light: self._lights[line.light] for line in lines if self._lights.get(line.light)}
        return {
            name: {"phase": changes[0][1], "changes": [list(change) for change in changes[1 : _MOST_CHANGES + 1]]}
            for name, changes in known.items()
        }

    def _drop_outs(self) -> list[dict[str, Any]]:
        latest_s: dict[str, float] = {}
        found = []
        for time_s, track in self._rows:
            gap_s = time_s - latest_s.get(track.id, time_s)
            if _DROP_OUT_S < gap_s <= BRIDGED_S:
                found.append({"id": track.id, "at_s": round(time_s - gap_s + 0.02, 2), "for_s": round(gap_s - 0.04, 2)})
            latest_s[track.id] = time_s
        return found[:_MOST_DROP_OUTS]
