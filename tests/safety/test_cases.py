"""Drives that an earlier controller got wrong. Each file's header says how to run it, and what is right."""

from pathlib import Path

import pytest
from support import drive

CASES = sorted(Path(__file__).with_name("cases").glob("*.yaml"))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_case(path, seed):
    comments = (line[2:] for line in path.read_text().splitlines() if line.startswith("# "))
    header = dict(line.split(": ", 1) for line in comments if ": " in line)
    outcome = drive(path, seed=seed, fault=header["Run"].removeprefix("--fault ") if "Run" in header else None)
    summary, end = outcome.summary(), outcome.rig.referee.samples[-1].ego
    seen = summary | {
        "clean": not summary["collision"] and "red" not in summary["lights_crossed"].values(),
        "engaged": summary["final_state"] == "engaged" and "no-plan" not in summary["faults"],
        "x": end.x_m,
        "y": end.y_m,
        "speed": end.speed_mps,
    }
    assert eval(header["Right"], {}, seen), seen
