"""What opens every segment: all that the stack was built from, and what it ran on."""

import base64
import copy
import platform
import re
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from smpc import __version__
from smpc.controller.files.yaml_file import build_model
from smpc.controller.inputs import Wiring
from smpc.controller.prediction.learned.weights import Weights, parse_weights
from smpc.controller.road.curve import Curve
from smpc.controller.road.geodesy import LocalFrame
from smpc.controller.road.lanes import SIGN_KEYS, Lane, LaneMap
from smpc.controller.road.route import Route, StopLine
from smpc.controller.service.config import Setup
from smpc.controller.service.recording.state import read_array
from smpc.controller.settings import Settings
from smpc.firmware_bridge.dbc import parse_dbc
from smpc.firmware_bridge.vehicle.decoder import VehicleDecoder
from smpc.firmware_bridge.vehicle.profile import VehicleProfile

FORMAT_VERSION = 1
METADATA_NAME = "smpc"


@cache
def platform_of_this_run() -> dict[str, str]:
    """Where all of this is the same, playback gives the same bits."""
    processor, code = platform.machine(), 0
    with suppress(OSError), Path("/proc/cpuinfo").open() as file:
        processor += " " + " ".join(re.findall(r"(?:model name|cpu family|model)\s*: (.*)", file.read(1000))[:3])
    for path in sorted(Path(__file__).parents[3].glob("[cf]*/**/*.py")):  # the controller and the bridge
        code = zlib.crc32(path.read_bytes(), code)
    libraries = {name: version(name) for name in ("numpy", "scipy", "daqp", "osqp", "piqp", "pymap3d")}
    return {
        "smpc": __version__,
        "code": f"{code:08x}",
        "python": platform.python_version(),
        "cpu": processor,
        **libraries,
    }


def describe_setup(setup: Setup, configuration: Mapping[str, Any] | None) -> dict[str, Any]:
    route, vehicle = setup.route, setup.vehicle
    return {
        "platform": platform_of_this_run(),
        "configuration": configuration,
        "controller": setup.settings.model_dump(mode="json"),
        "weights": setup.weights and {"sha256": setup.weights.digest, "content": setup.weights.content},
        "wiring": asdict(setup.wiring),
        "nav": {"format": setup.nav_format, "latency_s": setup.nav_latency_s},
        "vehicle": vehicle and {"profile": vehicle.profile.model_dump(mode="json"), "dbc": vehicle.dbc_text()},
        "route": {
            "origin_deg": [route.frame.lat_deg, route.frame.lon_deg],
            "points_m": route.curve.points_m,
            "values": route.values,
            "stop_lines": route.stop_lines,
        },
        "lanes": [{**vars(lane), "curve": lane.curve.points_m} for lane in setup.lanes.values()],
    }


def rebuild_road(stored: Mapping[str, Any]) -> tuple[Route, LaneMap]:
    given = stored["route"]
    route = Route(
        LocalFrame(*given["origin_deg"]),
        Curve(read_array(given["points_m"])),
        {name: read_array(column) for name, column in given["values"].items()},
        tuple(StopLine(*line) for line in given["stop_lines"]),
    )
    return route, {lane["id"]: _rebuild_lane(lane) for lane in stored["lanes"]}


def _rebuild_lane(stored: Mapping[str, Any]) -> Lane:
    lines = tuple(StopLine(*line) for line in stored.get("stop_lines", ()))
    signs = {key: tuple(stored.get(key, ())) for key in SIGN_KEYS}
    return Lane(**{**stored, **signs, "curve": Curve(read_array(stored["curve"])), "stop_lines": lines})


def _logged_weights(stored: Mapping[str, Any], settings: Settings) -> Weights | None:
    """None where the log has none, or an override asks for others."""
    named = stored["controller"].get("prediction", {}).get("weights")
    if not (stored.get("weights") and settings.prediction.is_learned and settings.prediction.weights == named):
        return None
    return parse_weights(base64.b64decode(stored["weights"]["content"]), "the log's weights")


def rebuild_setup(stored: Mapping[str, Any], overrides: Sequence[str] = ()) -> Setup:
    (route, lanes), vehicle = rebuild_road(stored), stored["vehicle"]
    values = copy.deepcopy(stored["controller"])
    if "weights" not in stored:  # of a release that had no other predictor
        values.setdefault("prediction", {}).setdefault("predictor", "lanes")
    settings = build_model(Settings, values, overrides)
    return Setup(
        settings,
        route,
        lanes,
        Wiring(**stored["wiring"]),
        vehicle and VehicleDecoder(VehicleProfile(**vehicle["profile"]), parse_dbc(vehicle["dbc"], "the log's DBC")),
        stored["nav"]["latency_s"],
        stored["nav"]["format"],
        _logged_weights(stored, settings),
    )


def fixed_parts(setup: Setup) -> dict[str, object]:
    """By the names under which a checkpoint refers to them."""
    settings = setup.settings
    parts = {"settings": settings, "prediction": settings.prediction, "dilemma": settings.prediction.dilemma}
    return {**parts, "route": setup.route, "curve": setup.route.curve, "wiring": setup.wiring}
