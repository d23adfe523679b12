"""What everybody did in one scene, from a CommonRoad file, a CSV file of tracks or one of our logs."""

import base64
import math
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smpc.controller.estimation.others import scene_of
from smpc.controller.estimation.tracking import Tracking
from smpc.controller.files.text import InputError
from smpc.controller.inputs import TimedTraffic
from smpc.controller.road.lanes import LaneMap, with_route_lanes
from smpc.controller.service.recording.header import rebuild_setup
from smpc.controller.settings import TICK_S
from smpc.firmware_bridge.messages import LightPhase, Track
from smpc.firmware_bridge.traffic import TrafficDecoder
from smpc.hil_tests.scenario.commonroad import is_commonroad, read_commonroad
from smpc.hil_tests.scenario.recording import Recording
from smpc.hil_tests.scenario.roads import ORIGIN
from smpc.tools.fitting.tracks import LONGEST_GAP_S, MAX_SPAN_S, read_tracks
from smpc.tools.logs.reader import open_log
from smpc.tools.logs.versions import usable_header

RECORDED, SIMULATED, OWN = "recorded", "simulated", "own"
OUR_CAR = "our car"
Lights = dict[str, LightPhase]
Sightings = dict[str, list[tuple[float, Track]]]


class Traffic(NamedTuple):
    origin: str  # OWN for tracks and logs, which may be of a real drive or of the bench
    recordings: tuple[Recording, ...]
    lanes: LaneMap
    lights_at: Callable[[float], Lights] = lambda _: {}


def read_traffic(path: Path, lanes: LaneMap | None) -> Traffic:
    """`lanes` serves a CSV file."""
    if is_commonroad(path.name):
        file = read_commonroad(path)
        return Traffic(
            RECORDED if "NGSIM" in file.source else SIMULATED,
            file.recordings,
            file.network.lane_file(ORIGIN).in_frame(ORIGIN),
            lambda time_s: {name: cycle.phase(time_s) for name, cycle in file.lights.items()},
        )
    if not is_log(path):
        tracks = read_tracks(path, lanes)
        return Traffic(OWN, tracks.recordings, tracks.lanes)
    return _logged(path)


def is_log(path: Path) -> bool:
    if path.is_dir():
        return any(path.glob("*.mcap")) or any(path.glob("log/*.mcap"))
    return path.suffix.lower() == ".mcap" or (path.name.startswith("smpc-") and not path.exists())


def recordings_of(sightings: Sightings) -> list[Recording]:
    """A long gap splits a track."""
    recordings = []
    for name, seen in sightings.items():
        times_s, last = np.array([time_s for time_s, _ in seen]), seen[-1][1]
        states = np.array([(track.x_m, track.y_m, track.yaw_rad, track.speed_mps) for _, track in seen])
        for number, part in enumerate(
            np.split(np.arange(len(seen)), np.flatnonzero(np.diff(times_s) > LONGEST_GAP_S) + 1)
        ):
            own_name = name if name == OUR_CAR and not number else f"{name}/{number}"
            recordings.append(
                Recording(own_name, last.length_m, last.width_m, times_s[part], states[part], kind=last.kind)
            )
    return recordings


def _logged(path: Path) -> Traffic:
    """The tracker tells who is who, since senders swap ids. The places are those that were reported."""
    log = open_log(path)
    sightings: Sightings = defaultdict(list)
    lights: dict[int, Lights] = {}
    with log.expecting_our_content():
        setup = rebuild_setup(usable_header(log))
        decoder, tracking = (
            TrafficDecoder(setup.settings.safety.traffic_timeout_s),
            Tracking(setup.settings, setup.route),
        )
        size, last_s = setup.settings.vehicle, -math.inf
        for topic, fields in (record for s in log.segments for record in log.records(s, {"/input/traffic", "/tick"})):
            if (time_s := fields["t"] - log.zero_s) > MAX_SPAN_S:
                raise InputError(f"{path}: it is longer than {MAX_SPAN_S:g} s. Give its segments one by one.")
            if topic == "/tick":
                if fields["ego"]:
                    own = Track(OUR_CAR, *fields["ego"][:4], size.length_m, size.width_m)  # type: ignore[call-arg]
                    sightings[OUR_CAR].append((time_s + size.delay_s, own))
            elif (
                message := decoder.feed(time_s, base64.b64decode(fields["data"]))
            ) and time_s - message.age_s > last_s:
                last_s = time_s - message.age_s
                reported = scene_of(TimedTraffic(last_s, message), setup.route.frame)
                tracking.update(reported, None, driving=False)
                names = tracking.names()
                lights[round(last_s / TICK_S)] = reported.lights
                for report in reported.tracks:
                    sightings[names.get(report.id, report.id)].append((last_s, report))
    return Traffic(
        OWN,
        tuple(recordings_of(sightings)),
        with_route_lanes(setup.route, setup.lanes),
        lambda time_s: lights.get(round(time_s / TICK_S), {}),
    )
