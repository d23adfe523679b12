"""Streams a log into the page, so memory does not grow with its length.

All data goes in compressed and in base64: users' text cannot be taken for markup, and the browser unpacks only the
part of the scene that it shows.
"""

import base64
import json
import math
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from smpc.controller.files.text import InputError, writing
from smpc.controller.road.lanes import lanes_of_route
from smpc.controller.service.recording.header import rebuild_road
from smpc.tools.logs.reader import Log, open_log
from smpc.tools.report.explain import candidate_rows, explain
from smpc.tools.report.figures import Figures

_HERE = Path(__file__).parent
_SCRIPTS = ("data.js", "scene.js", "plots.js", "main.js")
_TICKS_PER_PIECE = 300
_ROAD_EVERY = 4  # points


def report_folder(folder: Path) -> Path:
    """`report.html` from the newest run in the folder's `log`."""
    write_report(open_log(folder / "log"), folder / "report.html", 0.0, None, lambda _: None)
    return folder / "report.html"


def write_report(
    log: Log, path: Path, start_s: float, end_s: float | None, advance: Callable[[float], None]
) -> dict[str, Any]:
    header, figures = log.header(), Figures()
    before, after = (_HERE / "page.html").read_text(encoding="utf-8").split("<!-- data -->")
    with writing(path) as page, log.expecting_our_content():
        # Settings are read as logged. Today's schema need not accept those of another version.
        step_s, road = header["controller"]["smpc"]["step_s"], _road(header)
        page.write(before.replace("/* style */", (_HERE / "page.css").read_text(encoding="utf-8")))
        for ticks, marks in _pieces(log, start_s, end_s, advance):
            figures.add(ticks)
            _embed(page, "series", {"ticks": [_series(tick) for tick in ticks], "marks": marks})
            _embed(page, "scenes", [_scene(tick, step_s) for tick in ticks])
        if not (metrics := figures.result())["ticks"]:
            raise InputError(f"{log.source}: no tick lies in this part of the log. Check --start and --end.")
        about = {"run": log.segments[0].run, "version": header["platform"]["smpc"]}
        about["shadow"] = header["wiring"]["shadow"]
        _embed(page, "facts", {**about, **road, "metrics": metrics, "warnings": log.warnings})
        page.write(
            after.replace("/* script */", "\n".join((_HERE / name).read_text(encoding="utf-8") for name in _SCRIPTS))
        )
    return metrics


def _pieces(
    log: Log, start_s: float, end_s: float | None, advance: Callable[[float], None]
) -> Iterator[tuple[list[dict[str, Any]], list[tuple[float, str]]]]:
    ticks, marks, segments = [], [], log.between(start_s, end_s)
    for index, segment in enumerate(segments):
        for topic, fields in log.records(segment, {"/tick", "/mark", "/checkpoint"}):
            fields["t"] = round(fields["t"] - log.zero_s, 3)
            if topic == "/checkpoint":
                if fields["lost_records"]:
                    log.warn(f"The recorder lost {fields['lost_records']} records in this run.")
            elif not start_s <= fields["t"] <= (math.inf if end_s is None else end_s):
                continue
            elif topic == "/mark":
                marks.append((fields["t"], fields["text"]))
            else:
                ticks.append(fields)
            if len(ticks) == _TICKS_PER_PIECE:
                yield ticks, marks
                ticks, marks = [], []
        advance((index + 1) / len(segments))
    yield ticks, marks


def _embed(page: TextIO, kind: str, value: object) -> None:
    packed = base64.b64encode(zlib.compress(json.dumps(value, separators=(",", ":")).encode(), 6)).decode()
    page.write(f'<script type="application/octet-stream" class="{kind}">{packed}</script>\n')


def _road(header: Mapping[str, Any]) -> dict[str, Any]:
    (route, other_lanes), settings = rebuild_road(header), header["controller"]
    lanes = [
        {
            "width": lane.width_m,
            "points": np.vstack([lane.curve.points_m[::_ROAD_EVERY], lane.curve.points_m[-1]]).round(2).tolist(),
        }
        for lane in (lanes_of_route(route) | other_lanes).values()
    ]
    stops = [
        [line.light, route.curve.position_m(np.full(2, line.s_m), np.array(route.edges_m(line.s_m))).round(2).tolist()]
        for line in route.stop_lines
    ]
    size = [settings["vehicle"]["length_m"], settings["vehicle"]["width_m"]]
    return {
        "lanes": lanes,
        "stops": stops,
        "size": size,
        "epsilon": settings["smpc"]["epsilon"],
        "policy": settings["smpc"]["policy"],
    }


def _series(tick: Mapping[str, Any]) -> dict[str, Any]:
    reference, ego, branches = tick.get("reference"), tick["ego"], tick.get("branches", ())
    guaranteed = tick["plan"] == "feasible"
    values = {
        "speed": tick["measured_speed_mps"],
        "allowed": reference and reference["speed_mps"],
        "accel": tick["accel_mps2"],
        "accelSent": tick["sent_accel_mps2"],
        "accelEstimated": ego and ego[4],
        "yaw": tick["yaw_rate_radps"],
        "yawMeasured": tick["measured_yaw_rate_radps"],
        "error": reference and tick["offset_m"] - reference["offset_m"],
        "risk": 100
        * (
            tick["dropped_probability"]
            + tick.get("confusion_probability", 0.0)
            + sum(b["probability"] * b["risk"] for b in branches)
        )
        if guaranteed
        else None,
        "riskLikeliest": 100 * max(branches, key=lambda b: b["probability"])["risk"] if guaranteed else None,
        "latency": tick["tick_ms"],
    }
    branched = {name: tick["probabilities"][name] for name in (branches[0]["modes"] if branches else ())}
    numbers = {name: None if value is None else round(value, 3) for name, value in values.items()}
    facts = {"t": tick["t"], "state": tick["state"], "faults": tick["faults"], "modes": branched}
    return {**facts, "checked": (tick.get("last_check") or {}).get("cause"), **numbers}


def _scene(tick: Mapping[str, Any], step_s: float) -> dict[str, Any]:
    """Every second step is enough for the eye."""
    return {
        "ego": tick["ego"],
        "vehicles": tick["vehicles"],
        "lights": tick["lights"],
        "candidates": candidate_rows(tick),
        "predictions": [
            [vehicle, name, mode["probability"], mode["steps"][::2]]
            for vehicle, modes in tick.get("predictions", {}).items()
            for name, mode in modes.items()
        ],
        "branches": [
            [
                branch["modes"],
                branch["probability"],
                branch["risk"],
                [point[:2] for point in branch["steps"][::2]],
                branch["steps"][-1][2],
            ]
            for branch in tick.get("branches", ())
        ],
        "why": explain(tick, step_s),
    }
