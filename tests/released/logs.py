"""What a log holds, as this code reads it and as its report shows it."""

import base64
import json
import re
import zlib
from collections import Counter

from smpc.tools.logs.reader import open_log
from smpc.tools.report.page import write_report

TOPICS = "/checkpoint /input/nav /input/can /input/traffic /request /mark /gains /tick /output".split()  # noqa: SIM905


def report_parts(source, path):
    """The data in a log's report: `facts`, and the lists `ticks`, `marks` and `scenes`."""
    write_report(open_log(source), path, 0.0, None, lambda _: None)
    parts = {"ticks": [], "marks": [], "scenes": []}
    for kind, packed in re.findall(r'<script type="application/octet-stream" class="(\w+)">(.*?)<', path.read_text()):
        value = json.loads(zlib.decompress(base64.b64decode(packed)))
        if kind == "series":
            parts["ticks"] += value["ticks"]
            parts["marks"] += value["marks"]
        elif kind == "scenes":
            parts["scenes"] += value
        else:
            parts[kind] = value
    lead_in_s = parts["facts"].get("leadIn", 0.0)  # on the log's own clock, as the first release counted
    parts["ticks"] = [tick | {"t": tick["t"] + lead_in_s} for tick in parts["ticks"]]
    parts["marks"] = [[time_s + lead_in_s, text] for time_s, text in parts["marks"]]
    return parts


def log_contents(source, scratch):
    log, report = open_log(source), report_parts(source, scratch / "report.html")
    facts, scenes = report["facts"], report["scenes"]
    return {
        "records": [Counter(topic for topic, _ in log.records(segment, TOPICS)) for segment in log.segments],
        "warnings": log.warnings + facts["warnings"],
        "facts": {key: facts[key] for key in ("run", "version", "shadow", "size", "stops", "epsilon", "policy")},
        "metrics": facts["metrics"],
        "lanes": len(facts["lanes"]),
        "marks": report["marks"],
        "states": Counter(tick["state"] for tick in report["ticks"]),
        "faults": Counter(code for tick in report["ticks"] for code in tick["faults"]),
        "every_tenth_tick": report["ticks"][::10],
        "drawn": {key: sum(len(scene[key]) for scene in scenes) for key in ("vehicles", "predictions", "branches")},
        "ticks_explained": sum(bool(scene["why"]) for scene in scenes),
    }
