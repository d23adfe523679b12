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
from typing import Any, NamedTuple, TextIO

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.files.text import InputError, writing
from smpc.controller.road.route import Route
from smpc.controller.service.recording.header import rebuild_road
from smpc.tools.logs.bench_facts import drive_zero_s, facts_of
from smpc.tools.logs.reader import Log, open_log
from smpc.tools.report.drawing import road_of, scene_of
from smpc.tools.report.figures import Figures
from smpc.tools.report.verdict import Verdict

_HERE = Path(__file__).parent
_SCRIPTS = ("data.js", "scene.js", "plots.js", "main.js")
_TICKS_PER_PIECE = 300


class Written(NamedTuple):
    metrics: dict[str, Any]
    verdict: dict[str, Any]


def report_folder(folder: Path) -> Path:
    """`report.html` from the newest run in the folder's `log`."""
    write_report(open_log(folder / "log"), folder / "report.html", 0.0, None, lambda _: None)
    return folder / "report.html"


def write_report(
    log: Log, path: Path, start_s: float, end_s: float | None, advance: Callable[[float], None]
) -> Written:
    """The times count as the drive's other files do. A start of 0 also takes in what came before."""
    header, figures, facts = log.header(), Figures(), facts_of(log)
    before, after = (_HERE / "page.html").read_text(encoding="utf-8").split("<!-- data -->")
    lead_in_s = drive_zero_s(log, facts) - log.zero_s
    with writing(path) as page, log.expecting_our_content():
        # Settings are read as logged. Today's schema need not accept those of another version.
        step_s, road, route = header["controller"]["smpc"]["step_s"], road_of(header), rebuild_road(header)[0]
        verdict = Verdict(route, road["size"], facts)
        logged = np.array(facts.logged_drive).T if facts and facts.logged_drive else None
        page.write(before.replace("/* style */", (_HERE / "page.css").read_text(encoding="utf-8")))
        for ticks, marks in _pieces(log, lead_in_s, start_s or -math.inf, end_s, advance):
            figures.add(ticks)
            series = [_series(tick, route, verdict.add(tick)) for tick in ticks]
            scenes = [scene_of(tick, step_s) for tick in ticks]
            if logged is not None:
                _add_logged_drive(logged, header["controller"]["vehicle"]["delay_s"], series, scenes)
            _embed(page, "series", {"ticks": series, "marks": marks})
            _embed(page, "scenes", scenes)
        if not (metrics := figures.result())["ticks"]:
            raise InputError(f"{log.source}: no tick lies in this part of the log. Check --start and --end.")
        judged = verdict.result()
        metrics["least_gap_m"] = round(verdict.least_gap_m, 2) if math.isfinite(verdict.least_gap_m) else None
        about = {"run": log.segments[0].run, "version": header["platform"]["smpc"], "leadIn": round(lead_in_s, 2)}
        about |= {"shadow": header["wiring"]["shadow"], "verdict": judged}
        if logged is not None:
            about["loggedPath"] = logged[1:3].T.round(2).tolist()
        _embed(page, "facts", {**about, **road, "metrics": metrics, "warnings": log.warnings})
        page.write(
            after.replace("/* script */", "\n".join((_HERE / name).read_text(encoding="utf-8") for name in _SCRIPTS))
        )
    return Written(metrics, judged)


def _add_logged_drive(
    logged: Floats, delay_s: float, series: list[dict[str, Any]], scenes: list[dict[str, Any]]
) -> None:
    """`logged` has rows of t, x, y, yaw and speed. A tick's own pose lies one delay ahead."""
    times_s = np.array([values["t"] for values in series]) + delay_s
    rows = (logged[1], logged[2], np.unwrap(logged[3]), logged[4])
    states = np.column_stack([np.interp(times_s, logged[0], row) for row in rows]).round(3).tolist()
    for time_s, values, scene, (*pose, speed_mps) in zip(times_s, series, scenes, states, strict=True):
        if not logged[0, 0] <= time_s <= logged[0, -1]:
            continue
        scene["logged"], values["speedLogged"] = pose, speed_mps
        values["fromLogged"] = scene["ego"] and round(math.dist(scene["ego"][:2], pose[:2]), 3)


def _pieces(
    log: Log, lead_in_s: float, start_s: float, end_s: float | None, advance: Callable[[float], None]
) -> Iterator[tuple[list[dict[str, Any]], list[tuple[float, str]]]]:
    segments = log.between(max(start_s + lead_in_s, 0.0), None if end_s is None else end_s + lead_in_s)
    ticks, marks = [], []
    for index, segment in enumerate(segments):
        for topic, fields in log.records(segment, {"/tick", "/mark", "/checkpoint"}):
            fields["t"] = round(fields["t"] - log.zero_s - lead_in_s, 3)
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


def _series(tick: Mapping[str, Any], route: Route, gap_m: float | None) -> dict[str, Any]:
    """Without a plan, as in a fallback, the route's limit and the nearest lane take the reference's place."""
    reference, ego, branches = tick.get("reference"), tick["ego"], tick.get("branches", ())
    if reference is None and (s_m := tick["s_m"]) is not None:
        lane_m = route.lane_offset_m(s_m, route.nearest_lane(s_m, tick["offset_m"]))
        reference = {"speed_mps": float(route.value("speed_mps", s_m)), "offset_m": float(lane_m)}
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
        "gap": gap_m,
        "latency": tick["tick_ms"],
    }
    branched = {name: tick["probabilities"][name] for name in (branches[0]["modes"] if branches else ())}
    numbers = {name: None if value is None else round(value, 3) for name, value in values.items()}
    facts = {"t": tick["t"], "state": tick["state"], "faults": tick["faults"], "modes": branched}
    return {**facts, "checked": (tick.get("last_check") or {}).get("cause"), **numbers}
