"""The tick's processor time beside that of another checkout. The two take turns, so a slow spell hits both alike."""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

import smpc
from smpc.controller.files.text import InputError
from smpc.tools.benchmarks.timing.busy import crowded_processor
from smpc.tools.campaign.runner import Progress

_PROBE = Path(__file__).with_name("tick_probe.py")
_TICKS_A_TURN = 5  # after a shorter turn, each would find the caches full of the other's code
_Ticks = list[dict[str, float]]


def _next_tick(probe: "subprocess.Popen[str]") -> dict[str, float] | None:
    assert probe.stdin
    assert probe.stdout
    with suppress(BrokenPipeError):
        os.write(probe.stdin.fileno(), b"\n")
    line = probe.stdout.readline()
    return json.loads(line) if line else None


def _drive(trees: Sequence[Path], scenario: str, seed: int) -> list[_Ticks]:
    """The engaged ticks of each."""
    command, found = [sys.executable, "-P", str(_PROBE), scenario, str(seed)], [_Ticks() for _ in trees]
    with ExitStack() as cleanup:
        pipe = subprocess.PIPE
        probes = [
            cleanup.enter_context(
                subprocess.Popen(
                    command, env=os.environ | {"PYTHONPATH": str(tree)}, stdin=pipe, stdout=pipe, stderr=pipe, text=True
                )
            )
            for tree in trees
        ]
        while any(probe.poll() is None for probe in probes):
            for probe, ticks in zip(probes, found, strict=True):
                ticks += [tick for _ in range(_TICKS_A_TURN) if (tick := _next_tick(probe)) and tick["joint_modes"]]
        for tree, probe, ticks in zip(trees, probes, found, strict=True):
            if probe.returncode or not ticks:
                reason = (probe.communicate()[1].strip() or "it never engaged").splitlines()[-1]
                raise InputError(f"the smpc in {tree} cannot drive {scenario}: {reason}")
    return found


def _figures(ticks: _Ticks, prefix: str) -> dict[str, float]:
    median_ms, p99_ms = np.percentile([tick["ms"] for tick in ticks], [50, 99]).round(2).tolist()
    joint_modes = round(float(np.mean([tick["joint_modes"] for tick in ticks])), 1)
    return {f"{prefix}median_ms": median_ms, f"{prefix}p99_ms": p99_ms, f"{prefix}joint_modes": joint_modes}


def bench_side_by_side(scenarios: Sequence[str], against: Path, seeds: range, advance: Progress) -> dict[str, Any]:
    """The times are only reported."""
    if not (against / "smpc" / "__main__.py").is_file():
        raise InputError(f"{against}: no checkout of smpc. Give the folder that holds smpc/ and pyproject.toml.")
    trees, rows = (Path(smpc.__file__).resolve().parents[1], against.resolve()), list[dict[str, Any]]()
    with crowded_processor(0):
        for scenario in scenarios:
            ours, theirs = _Ticks(), _Ticks()
            for done, seed in enumerate(seeds, 1):
                for ticks, more in zip((ours, theirs), _drive(trees, scenario, seed), strict=True):
                    ticks += more
                advance((len(rows) + done / len(seeds)) / len(scenarios))
            row = _figures(ours, "") | _figures(theirs, "its_")
            ratio = round(row["median_ms"] / row["its_median_ms"], 2)
            rows.append({"scenario": Path(scenario).name, "ratio": ratio, **row})
    return {"rows": rows, "passed": True}
