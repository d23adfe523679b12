"""The bench's own processor time per drive: all but the controller's stack and its gain worker.

A cold drive is a whole `smpc sim` process, from the interpreter's start to its exit. A warm drive is a further one in
the same process, as in a campaign.
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import smpc
from smpc.controller.files.text import InputError

_PROBE = Path(__file__).with_name("overhead_probe.py")


class _Measurement(NamedTuple):
    seconds: dict[str, float]
    commands: set[str]  # the digests of both drives


def bench_overhead(
    scenarios: Sequence[str], against: Path | None, runs: int, advance: Callable[[float], None]
) -> dict[str, Any]:
    """Medians of `runs` processes per scenario, and the same for the checkout `against`. `advance` gets the share done.

    It passes if every drive of a scenario gave the same commands, bit for bit. The times are only reported.
    """
    if runs < 1 or not scenarios:
        raise InputError("nothing to measure. Give a scenario, and one run or more.")
    trees = {"this": Path(smpc.__file__).resolve().parents[1]}
    if against is not None:
        if not (against / "smpc" / "__main__.py").is_file():
            raise InputError(f"{against}: no checkout of smpc. Give the folder that holds smpc/ and pyproject.toml.")
        trees["against"] = against.resolve()

    rows: list[dict[str, Any]] = []
    with tempfile.TemporaryDirectory(prefix="smpc-bytecode-") as bytecode:
        for tree in trees.values():
            _measure(tree, scenarios[0], bytecode)  # not counted: it compiles the bytecode
        for scenario in scenarios:
            measured: dict[str, list[_Measurement]] = {name: [] for name in trees}
            for run in range(runs):
                for name, tree in trees.items():  # in turn, so that a busy spell of the computer slows both
                    measured[name].append(_measure(tree, scenario, bytecode))
                advance((len(rows) + (run + 1) / runs) / len(scenarios))
            rows.append(_row(scenario, measured["this"], measured.get("against", [])))
    return {"rows": rows, "passed": all(row["same_commands"] for row in rows)}


def overhead_lines(result: dict[str, Any]) -> list[list[str]]:
    keys = "cold_own", "cold_total", "warm_own", "warm_total"
    lines = [["scenario", *(key.replace("_", " ") for key in keys), "commands"]]
    for row in result["rows"]:
        cells = [f"{row['this'][f'{key}_s']:.2f}" for key in keys]
        if row["against"]:
            others = (f" of {row['against'][f'{key}_s']:.2f} ({row['ratios'][key]:.2f})" for key in keys)
            cells = [own + other for own, other in zip(cells, others, strict=True)]
        lines.append([Path(row["scenario"]).name, *cells, "the same" if row["same_commands"] else "DIFFERENT"])
    return lines


def _row(scenario: str, ours: list[_Measurement], theirs: list[_Measurement]) -> dict[str, Any]:
    this_s, against_s = _medians_s(ours), _medians_s(theirs) if theirs else None
    digests = {digest for measurement in ours + theirs for digest in measurement.commands}
    return {
        "scenario": scenario,
        "this": this_s,
        "against": against_s,
        "ratios": against_s and {key.removesuffix("_s"): round(this_s[key] / against_s[key], 3) for key in this_s},
        "same_commands": len(digests) == 1,
    }


def _medians_s(measurements: list[_Measurement]) -> dict[str, float]:
    keys = measurements[0].seconds
    return {key: round(statistics.median(each.seconds[key] for each in measurements), 4) for key in keys}


def _measure(tree: Path, scenario: str, bytecode: str) -> _Measurement:
    # With bytecode in a folder of our own, both trees have it cached, whoever may write to them.
    environment = os.environ | {"PYTHONPATH": str(tree), "PYTHONPYCACHEPREFIX": bytecode}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    before_s = _children_s()
    probe = subprocess.run(
        [sys.executable, "-P", str(_PROBE), scenario], env=environment, capture_output=True, text=True, check=False
    )
    process_s = _children_s() - before_s
    if probe.returncode or not probe.stdout:
        reason = (probe.stderr.strip() or f"exit status {probe.returncode}").splitlines()[-1].removeprefix("smpc: ")
        raise InputError(f"the smpc in {tree} cannot drive {scenario}: {reason}")
    report = json.loads(probe.stdout)
    if Path(report["package"]) != tree / "smpc":
        raise InputError(f"{tree}: Python took smpc from {report['package']} instead. Uninstall that one.")
    cold, warm = report["cold"], report["warm"]
    cold_s = process_s - warm["total_s"]  # so the interpreter's start and exit count
    seconds = {
        "cold_own_s": cold_s - cold["controller_s"],
        "cold_total_s": cold_s,
        "warm_own_s": warm["total_s"] - warm["controller_s"],
        "warm_total_s": warm["total_s"],
    }
    return _Measurement(seconds, {cold["commands"], warm["commands"]})


def _children_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
