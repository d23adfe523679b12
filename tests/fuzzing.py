"""Seeded damage to sound files, fed to our parsers under a cap on memory and time.

    python tests/fuzzing.py ROUNDS [FIRST_SEED [KIND...]]

A parser may read the file or refuse it. Anything else is printed, and the exit status is 1.
"""

import gzip
import io
import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import can
from recording_support import drawn_messages, written

from smpc import config
from smpc.controller.files.text import InputError
from smpc.controller.road.between_points import route_between
from smpc.controller.road.maps.any_map import read_map
from smpc.controller.road.route_file import load_route, save_route
from smpc.controller.road.waypoints import route_from_waypoints
from smpc.controller.service.config import load_vehicle
from smpc.controller.settings import Settings
from smpc.firmware_bridge.dbc import load_dbc
from smpc.firmware_bridge.errors import BridgeError
from smpc.firmware_bridge.traffic import TrafficDecoder
from smpc.tools.can_logs.log import CanLog
from smpc.tools.decode import can_log, nav
from smpc.tools.losses import Losses
from smpc.tools.recordings import format_of
from smpc.tools.waypoint_files import read_waypoints

MEMORY_BYTES, PROCESSOR_S = 1_000_000_000, 10  # beyond what the imports take; for each file
ODD_WORDS = [b"", b"0", b"-1", b"99999999999", b"1e999", b"nan", b"\xc2\xb2", b'"', b"\0", b"\n", b"9" * 5000]
ODD_NUMBERS = [bytes(4), b"\xff" * 4, b"\xff\xff\xff\x7f", b"\1\0\0\0", b"\x10\0\0\0", b"\x40\0\0\0"]
NMEA = b"$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\r\n$GPHDT,274.07,T*03\r\n"
TRAFFIC = b"""{"version": 1, "stream": "a", "sequence": 4, "origin_lat_deg": 37.9, "origin_lon_deg": -122.3,
"age_s": 0.03, "lights": {"main": "yellow"}, "vehicles": [{"id": "van", "x_m": 31.2, "y_m": 3.4, "yaw_rad": 0.0,
"speed_mps": 8.0, "length_m": 5.2, "width_m": 2.0, "prediction": {"step_s": 0.5, "modes": [{"name": "keep",
"probability": 1, "means_m": [[35.2, 3.4], [39.2, 3.4]], "covariances_m2": [[0.02, 0, 0.01], [0.09, 0, 0.02]]}]}}]}"""
OPENDRIVE = b"""<OpenDRIVE><header/><road id="1" length="60"><type s="0"><speed max="50" unit="km/h"/></type>
<link><successor elementType="road" elementId="1" contactPoint="start"/></link><planView>
<geometry s="0" x="0" y="0" hdg="0" length="30"><spiral curvStart="0" curvEnd="0.0001"/></geometry>
<geometry s="30" x="30" y="0" hdg="0" length="30"><paramPoly3 aU="0" bU="30" cU="0" dU="0" aV="0" bV="0" cV="0" dV="0"/>
</geometry></planView><lanes><laneOffset s="0" a="0" b="0" c="0" d="0"/><laneSection s="0">
<center><lane id="0"/></center>
<right><lane id="-1" type="driving"><link><successor id="-1"/></link><width sOffset="0" a="4" b="0" c="0" d="0"/>
<roadMark sOffset="0" type="solid"/></lane></right></laneSection></lanes>
<signals><signal id="7" s="40" type="1000001" orientation="+"/></signals></road></OpenDRIVE>"""
_NODE = '<node id="{}" lat="" lon=""><tag k="local_x" v="{}"/><tag k="local_y" v="{}"/></node>'
LANELET2 = f"""<osm>{"".join(_NODE.format(n + 1, 50 * (n % 2), -4 * (n // 2)) for n in range(4))}
<way id="5"><nd ref="1"/><nd ref="2"/></way><way id="6"><nd ref="3"/><nd ref="4"/></way>
<relation id="7"><member type="way" role="left" ref="5"/><member type="way" role="right" ref="6"/>
<member type="relation" role="regulatory_element" ref="8"/><tag k="type" v="lanelet"/><tag k="speed_limit" v="30"/>
<tag k="subtype" v="road"/></relation><relation id="8"><member type="way" role="ref_line" ref="5"/>
<tag k="subtype" v="traffic_light"/></relation></osm>""".encode()


class Hung(BaseException):
    pass


def damaged(content, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(content) + 1)
        word = re.compile(rb"[\w.+-]+").search(content, start)
        end = start + rng.choice([1, 4, 30, 300])
        content = rng.choice(
            [
                content[:start] + rng.randbytes(1) + content[start + 1 :],
                content[:start] + content[end:],
                content[:end] + content[start:],
                content[:start] if rng.random() < 0.3 else content,
                content[: start & ~3] + rng.choice(ODD_NUMBERS) + content[(start & ~3) + 4 :],
                content[: word.start()] + rng.choice(ODD_WORDS) + content[word.end() :] if word else content,
            ]
        )
    return content


def decode(path):
    if (kind := format_of(path)) == "can":
        can_log.write_frames(CanLog(path), io.StringIO())
    else:
        nav.write_fixes(path, kind, io.StringIO(), Losses())
        nav.write_everything(path, kind, io.StringIO(), Losses())


def route(path):
    return route_from_waypoints(read_waypoints(path, None), Settings(), 1.5)[0]


def route_on_map(path):
    chart = read_map(path, None)
    route_between(chart.network, chart.placing.frame, (5, -2), (45, -2), str)


def traffic(path):
    if TrafficDecoder(0.5).feed(0.0, path.read_bytes()) is None:
        raise InputError


def samples(folder):
    """By file name: its sound content, and what reads it."""
    found, messages = {}, drawn_messages(12)
    for suffix in ("log", "asc", "trc", "csv", "blf", "mf4"):
        found[f"a.{suffix}"] = written(folder / f"sound.{suffix}", messages).read_bytes(), decode
    with can.BLFWriter(folder / "stored.blf", compression_level=0) as writer:
        for message in messages:
            writer.on_message_received(message)
    found["stored.blf"] = (folder / "stored.blf").read_bytes(), decode
    found["a.log.gz"] = gzip.compress(found["a.log"][0], mtime=0), decode
    found["columns.log"] = b" (1.01)  can0  1A0   [2]  01 00\n (2026-03-04 10:12:00.01)  can0  1A0  [01]  01\n", decode
    found["a.nmea"] = NMEA * 3, decode
    points = [(50 + step**2 * 1e-6, 8 + step * 1e-4) for step in range(12)]
    track = "".join(f'<trkpt lat="{lat:.7f}" lon="{lon:.7f}"/>' for lat, lon in points)
    found["a.gpx"] = f"<gpx><trk><trkseg>{track}</trkseg></trk></gpx>".encode(), route
    found["points.csv"] = ("lat,lon\n" + "".join(f"{lat:.7f},{lon:.7f}\n" for lat, lon in points)).encode(), route
    (folder / "sound.gpx").write_bytes(found["a.gpx"][0])
    save_route(route(folder / "sound.gpx"), folder / "sound-route.csv")
    found["route.csv"] = (folder / "sound-route.csv").read_bytes(), load_route
    (folder / "bus.log").write_text("".join(f"(1.0) can0 {n:03X}#{'11' * 8}\n" for n in range(0x120, 0x124)))
    bus = CanLog(folder / "bus.log")
    found["a.dbc"] = config.BENCH_DBC.read_bytes(), lambda p: can_log.write_dbc_signals(bus, load_dbc(p), io.StringIO())
    profile = (config.VEHICLES / "bench.yaml").read_bytes()
    found["car.yaml"] = profile, lambda path: load_vehicle(str(path), config.BENCH_DBC)
    found["a.xodr"] = OPENDRIVE, route_on_map
    found["a.osm"] = LANELET2, route_on_map
    found["traffic.json"] = TRAFFIC, traffic
    return found


def fuzz(seeds, kinds):
    def give_up(*_):
        raise Hung

    signal.signal(signal.SIGVTALRM, give_up)
    warnings.simplefilter("error", RuntimeWarning)
    findings = 0
    with tempfile.TemporaryDirectory() as scratch:
        chosen = {name: pair for name, pair in samples(Path(scratch)).items() if name in kinds or not kinds}
        taken_bytes = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (taken_bytes + MEMORY_BYTES,) * 2)
        for name, (content, parse) in chosen.items():
            (path := Path(scratch, name)).write_bytes(content)
            parse(path)
            refused = 0
            for seed in seeds:
                path.write_bytes(damaged(content, random.Random(seed)))
                signal.setitimer(signal.ITIMER_VIRTUAL, PROCESSOR_S)
                try:
                    parse(path)
                except (InputError, BridgeError):
                    refused += 1
                except (Exception, Hung):
                    findings += 1
                    sys.stdout.write(f"FOUND {name}, seed {seed}: {traceback.format_exc(-3)}\n")
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            sys.stdout.write(f"{name}: {len(seeds)} tried, {refused} refused\n")
            sys.stdout.flush()
    return findings


if __name__ == "__main__":
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    sys.exit(1 if fuzz(range(first, first + int(sys.argv[1])), sys.argv[3:]) else 0)
