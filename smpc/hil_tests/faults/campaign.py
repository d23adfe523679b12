"""`smpc hil --all`: every case in real time, as a table and as JUnit XML."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from smpc.controller.files.text import InputError
from smpc.hil_tests.faults.case import Case
from smpc.hil_tests.faults.catalogue import CASES
from smpc.hil_tests.realtime.run import run_realtime
from smpc.hil_tests.rig import Rig
from smpc.hil_tests.rig.bench_file import BenchConfig
from smpc.hil_tests.world import World
from smpc.hil_tests.world.by_name import open_world

PLAIN_DRIVES = ("lane-change", "left-turn")


def case_rig(scenario: str, case: Case | None, bench: BenchConfig, seed: int, overrides: Sequence[str]) -> Rig:
    return faulty_rig(open_world(scenario, seed, [*(case.overrides if case else ()), *overrides]), case, bench)


def faulty_rig(world: World, case: Case | None, bench: BenchConfig) -> Rig:
    """With the case and the faults that the scenario names, on the links that they need."""
    fault = world.scenario.fault
    names = (None if case else fault.name), (fault.second.name if fault.second else None)
    named = [CASES[name] for name in names if name in CASES]
    for each in named:
        if reason := why_not(each, bench):
            raise InputError(f"fault {each.name}: {reason}. Leave out --bench.")
    links = {link: kind for each in (*named, case) if each for link, kind in each.links}
    return Rig(world, case, bench.model_copy(update=links), catalogue=CASES)


def why_not(case: Case, bench: BenchConfig) -> str | None:
    """Why this bench cannot run the case, if it cannot."""
    if case.needs == "pty" and (bench.serial or bench.can):
        return "it cannot be made through real adapters"
    if bench.mabx == "real" and (case.needs == "emulated MABX" or "mabx" in dict(case.links)):
        return "it needs the emulated MABX"
    return None


def run_campaign(
    bench: BenchConfig, seed: int, overrides: Sequence[str], out: Path | None, advance: Callable[[float], None]
) -> list[dict[str, Any]]:
    runs = [(name, name, None) for name in PLAIN_DRIVES] + [(name, c.scenario, c) for name, c in CASES.items()]
    rows = []
    for name, scenario, case in runs:
        started_s = time.monotonic()
        row: dict[str, Any] = {"case": name, "skipped": case and why_not(case, bench), "failures": []}
        if not row["skipped"]:
            outcome = run_realtime(case_rig(scenario, case, bench, seed, overrides), out and out / name)
            if out:
                outcome.save(out / name)
            summary = outcome.summary()
            row |= summary.get("injected", {}) | {key: summary[key] for key in ("missed_deadlines", "failures")}
        rows.append(row | {"seconds": round(time.monotonic() - started_s, 1)})
        advance(len(rows) / len(runs))
    return rows


def campaign_lines(rows: list[dict[str, Any]]) -> list[list[str]]:
    keys = "case", "expected", "response", "detected_ms", "reaction_ms", "ending", "missed_deadlines"
    lines = [[*(key.replace("_", " ") for key in keys), "result"]]
    for row in rows:
        result = f"skipped: {row['skipped']}" if row["skipped"] else " ".join(["FAILED.", *row["failures"]])
        cells = ["-" if row.get(key) is None else str(row[key]) for key in keys]
        lines.append([*cells, result if row["skipped"] or row["failures"] else "passed"])
    return lines


def junit_xml(rows: list[dict[str, Any]]) -> str:
    counts = {"tests": len(rows), "failures": sum(bool(r["failures"]) for r in rows), "errors": 0}
    counts["skipped"] = sum(bool(row["skipped"]) for row in rows)
    suite = ElementTree.Element("testsuite", {"name": "smpc hil", **{key: str(n) for key, n in counts.items()}})
    for row in rows:
        test = ElementTree.SubElement(suite, "testcase", classname="hil", name=row["case"], time=str(row["seconds"]))
        if row["skipped"]:
            ElementTree.SubElement(test, "skipped", message=row["skipped"])
        elif row["failures"]:
            ElementTree.SubElement(test, "failure", message=" ".join(row["failures"]))
        ElementTree.SubElement(test, "system-out").text = ", ".join(f"{key}: {value}" for key, value in row.items())
    ElementTree.indent(suite)
    return ElementTree.tostring(suite, "unicode", xml_declaration=True) + "\n"
