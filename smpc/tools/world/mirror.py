"""The car's pose in, the traffic link's datagrams out. It touches no clock and no socket."""

import math
from dataclasses import replace
from enum import StrEnum
from typing import Any

from smpc.controller.arrays import wrap_angle
from smpc.controller.estimation.ego import EgoState
from smpc.controller.files.text import InputError
from smpc.firmware_bridge.messages import Track, TrafficMessage
from smpc.firmware_bridge.traffic import MAX_VEHICLES, decode_traffic, encode_traffic
from smpc.hil_tests.outlines import gap_m
from smpc.tools.world.placement import Placement
from smpc.tools.world.pose import Pose
from smpc.tools.world.scripted import LEAD_IN_S
from smpc.tools.world.site import Site
from smpc.tools.world.stage import STEP_S, Stage

RANGE_M = 300.0
_LATEST_S = 0.5  # a world that is further behind the clock says nothing until it has caught up
_MOVING_MPS = 0.3
_BEFORE_START_M, _PAST_START_M = 1.0, 2.0
_ALONG_RAD = 0.5


class Phase(StrEnum):
    NO_POSE = "silent: no fresh pose. Check the navigation unit, and nav in the site file"
    OFF_ROUTE = "silent: the car is not on the route. Drive it to the mark"
    NOT_AT_START = "silent: the car is past the start, or in another lane. Drive it to the mark"
    BEHIND = "silent: the simulator has fallen behind the clock"
    RUN_UP = "streaming an empty road: the traffic begins as the car passes the start"
    RUNNING = "streaming traffic"
    OVER = "silent: the world's duration_s is over"


class Mirror:
    def __init__(self, stage: Stage, site: Site, stream: str) -> None:
        self.vehicle = site.car(stage.controller.vehicle)
        self.placement, self.pose = Placement(stage, site.mark), Pose(site.nav, self.vehicle)
        self.phase = Phase.NO_POSE
        self.sent = 0
        self._stage, self._stream = stage, stream
        self._due_s: float | None = None
        self._twin: Track | None = None  # once the traffic has begun
        self._steps = self._stale_steps = self._most_in_range = 0
        self._worst_late_s, self._min_gap_m = 0.0, math.inf
        self._collided_with: str | None = None
        self._simulator = stage.open(self.vehicle)

    def poll(self, now_s: float) -> bytes | None:
        """Takes one step if one is due. The world keeps time through a silence, so that it can resume."""
        due_s = now_s if self._due_s is None else self._due_s
        if now_s < due_s - 1e-6 or self.phase is Phase.OVER:
            return None
        self._due_s, late_s = due_s + STEP_S, max(now_s - due_s, 0.0)
        self._worst_late_s = max(self._worst_late_s, late_s)
        ego = self.pose.on_route(now_s, self.placement.route)
        phase = Phase.NO_POSE if ego is None else Phase.RUNNING if self._twin else self._cue(ego)
        if ego and phase is Phase.RUNNING:
            self._follow(ego)
        tracks = self._step(self._twin, ego is not None, late_s) if self._twin else []
        streaming = phase in (Phase.RUN_UP, Phase.RUNNING)
        if self._steps * STEP_S > self._stage.duration_s + LEAD_IN_S:
            self.phase = Phase.OVER
        else:
            self.phase = Phase.BEHIND if streaming and late_s > _LATEST_S else phase
        return self._datagram(tracks, late_s) if self.phase in (Phase.RUN_UP, Phase.RUNNING) else None

    @property
    def due_s(self) -> float:
        return -math.inf if self._due_s is None else self._due_s

    def _cue(self, ego: EgoState) -> Phase:
        """Traffic begins only about a car that is where the world expects it, or it could appear on top of it."""
        route, start = self.placement.route, self._stage.start
        first_m = min(self._stage.mark_s_m, 0.0) - self.vehicle.length_m
        right_m, left_m = route.edges_m(ego.s_m)
        on_road = right_m <= ego.offset_m <= left_m and first_m <= ego.s_m <= route.curve.length_m
        if not on_road or abs(ego.heading_error_rad) > _ALONG_RAD:
            return Phase.OFF_ROUTE
        if not self._stage.scripted:
            return Phase.RUNNING
        if ego.s_m > start.s_m + _PAST_START_M or route.nearest_lane(ego.s_m, ego.offset_m) != start.lane:
            return Phase.NOT_AT_START
        # The first step already takes one off the lead-in.
        there = start.s_m - ego.s_m <= max((LEAD_IN_S - STEP_S) * start.speed_mps, _BEFORE_START_M)
        return Phase.RUNNING if there and ego.speed_mps > _MOVING_MPS else Phase.RUN_UP

    def _follow(self, ego: EgoState) -> None:
        car = Track("ego", ego.x_m, ego.y_m, ego.yaw_rad, ego.speed_mps, self.vehicle.length_m, self.vehicle.width_m)
        twin = self.placement.to_world(car)
        if self._twin is None:
            self._simulator.begin(twin, ego.s_m)
        self._twin = twin

    def _step(self, twin: Track, fresh: bool, late_s: float) -> list[Track]:
        """The vehicles in range, nearest first."""

        def distance_m(track: Track) -> float:
            return math.hypot(track.x_m - twin.x_m, track.y_m - twin.y_m)

        tracks = self._simulator.step(twin if fresh else replace(twin, speed_mps=0.0))
        # A position that is not a number stays in, and is refused below.
        tracks = sorted((track for track in tracks if not distance_m(track) > RANGE_M), key=distance_m)
        self._steps, self._stale_steps = self._steps + 1, self._stale_steps + (not fresh)
        self._most_in_range = max(self._most_in_range, len(tracks))
        for track in tracks if fresh and late_s < STEP_S else ():  # a gap needs both at the same time
            if distance_m(track) - track.length_m - twin.length_m < self._min_gap_m:
                self._min_gap_m = min(self._min_gap_m, gap_m(twin, track))
                if self._min_gap_m == 0:
                    self._collided_with = self._collided_with or track.id
        return tracks[:MAX_VEHICLES]

    def _datagram(self, tracks: list[Track], age_s: float) -> bytes:
        frame, lights = self.placement.route.frame, tuple(self._simulator.lights().items())
        try:
            placed = tuple(_rounded(self.placement.to_ground(track)) for track in tracks)
            message = TrafficMessage(frame.lat_deg, frame.lon_deg, placed, lights, round(age_s, 4))
            datagram = encode_traffic(message, self._stream, self.sent)
            decode_traffic(datagram)  # the service would refuse it without a word to us
        except ValueError as error:
            raise InputError(
                f"the world made a message that the traffic link cannot carry ({error}). "
                "Keep its vehicles within the limits in docs/traffic.md."
            ) from None
        self.sent += 1
        return datagram

    def summary(self) -> dict[str, Any]:
        return {
            "traffic_s": round(self._steps * STEP_S, 2),
            "stale_pose_s": round(self._stale_steps * STEP_S, 2),
            "messages": self.sent,
            "most_vehicles_in_range": self._most_in_range,
            "worst_late_ms": round(1e3 * self._worst_late_s, 1),
            "collided_with": self._collided_with,
            "min_gap_m": round(self._min_gap_m, 3) if math.isfinite(self._min_gap_m) else None,
            "passed": self._steps > 0 and self._collided_with is None,
        }

    def close(self) -> None:
        self._simulator.close()


def _rounded(track: Track) -> Track:
    numbers = track.x_m, track.y_m, wrap_angle(track.yaw_rad), track.speed_mps, track.length_m, track.width_m
    x_m, y_m, yaw_rad, speed_mps, length_m, width_m = (round(float(number), 3) for number in numbers)
    return Track(track.id, x_m, y_m, yaw_rad, speed_mps, length_m, width_m, kind=track.kind)
